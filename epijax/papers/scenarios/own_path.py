"""The paper's own curve of deaths, rebuilt from its Tables 3 and 4, to test the simulation alone.

Those give the change in log β/γ and in the log of the susceptible share over each ten days. The
curve is the paper's equation 6, fitted to them through its closed forms, with no solver of ours.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import least_squares

from epijax.compartments import SIR
from epijax.curves import Curve, SigmoidPrior
from epijax.parts import Window

_STEP, _STARTS = 10, 8
# The last printed digit of each change.
_DIGITS = 1e-3, 1e-4


def own_curve(
    transmission: Float[np.ndarray, " step"],
    susceptible: Float[np.ndarray, " step"],
    model: SIR,
    population: float,
    deaths_before: float,
    days: int,
) -> Curve:
    """The most probable sigmoid pair that has the changes in those two logs. It needs float64."""
    recovery, fatality, prior = model.recovery_rate, model.fatality_rate, SigmoidPrior()
    times = np.arange(_STEP * len(transmission) + 0.05, step=0.1)
    window = Window(days, -susceptible.mean() / _STEP * fatality * population, days)

    def misfit(z: Array) -> Array:
        log, growth = jax.jvp(prior.curve(z, window).log_incidence, (times,), (1 + 0 * times,))
        dying = jnp.exp(log) / population
        dead = deaths_before / population + 0.1 * (jnp.cumsum(dying) - (dying + dying[0]) / 2)
        exposed = (1 - (dead + dying / recovery) / fatality) / (1 - dead)
        logs = jnp.log(jnp.stack([(1 + growth / recovery) / exposed, exposed])[:, :: 10 * _STEP])
        errors = (jnp.diff(logs) - np.stack([transmission, susceptible])).T / np.array(_DIGITS)
        return jnp.nan_to_num(jnp.append(errors, z), nan=1e4)

    errors, slopes = jax.jit(misfit), jax.jit(jax.jacfwd(misfit))
    starts = 0.5 * np.random.default_rng(0).normal(size=(_STARTS, prior.size(window)))
    fits = (least_squares(errors, z, lambda z: np.nan_to_num(slopes(z))) for z in starts)
    return prior.curve(min(fits, key=lambda one: one.cost).x, window)
