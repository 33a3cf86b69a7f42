"""NumPyro's functional NUTS on epijax's log density and geometry, compiled once for all regions.

It has epijax's options for XLA. With a third argument it is also compiled as one native loop, as
epijax's sampler is.
"""

import sys

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from shapes import ACCEPTANCE, CHAINS, DRAWS, WARM_UP, coefficients, compete, model_in_float32

from epijax.compilation import compiled, compiled_loop


def whitened(density, geometry):
    def potential(v):
        z, log_jacobian = geometry(v)
        return density.potential(z) - log_jacobian

    return potential


@(compiled_loop if sys.argv[3:] else compiled)
@jax.enable_x64(False)
def chain(model, start, seed):
    begin, advance = hmc(potential_fn_gen=whitened)
    state = begin(
        start,
        WARM_UP,
        step_size=0.3,
        target_accept_prob=ACCEPTANCE,
        model_args=model,
        rng_key=jax.random.key(seed),
    )

    def step(state, _):
        state = advance(state, model_args=model)
        return state, state.z

    return jax.lax.scan(step, state, length=WARM_UP + DRAWS)[1][WARM_UP:]


def fit(problem):
    model = model_in_float32(problem)
    starts = np.random.default_rng(0).normal(size=(CHAINS, problem["total"])).astype("float32")
    return coefficients(
        np.stack([chain(model, v, np.int32(i)) for i, v in enumerate(starts)]), problem
    )


if __name__ == "__main__":
    compete(fit)
