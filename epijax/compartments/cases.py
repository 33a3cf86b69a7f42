"""An SEIR model in daily steps, inverted from active cases.

After Buckman, Glick, Lansing, Petrosky-Nadeau and Seitelman, "Replicating and Projecting the
Path of COVID-19 with a Model-Implied Reproduction Number". Quantities are numbers of people,
because the behavioural rule is not free of scale. The paper's Rt is β/γ: `transmission` here.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from epijax.compartments.base import require

# The fitted trajectory may start at up to exp(this) times its end-of-sample target.
_LARGEST_FALL = 12.0


class CasesPath(NamedTuple):
    """People at the end of each day, with that day's β/γ and closing ratio θ.

    `active` and `closed` count only the cases that show symptoms, which are those reported.
    """

    susceptible: Float[Array, "*day"]
    exposed: Float[Array, "*day"]
    active: Float[Array, "*day"]
    asymptomatic: Float[Array, "*day"]
    closed: Float[Array, "*day"]
    transmission: Float[Array, "*day"]
    closing_ratio: Float[Array, "*day"]


class CasesSEIR(eqx.Module):
    """The rates γ and σ, and the share of infections that never show symptoms (the appendix)."""

    recovery_rate: Float[ArrayLike, ""] = 1 / 20
    incubation_rate: Float[ArrayLike, ""] = 1 / 5.1
    asymptomatic_share: Float[ArrayLike, ""] = 0.0
    initial_exposed_ratio: Float[ArrayLike, ""] = 4.0

    def __check_init__(self) -> None:
        for name in ("recovery_rate", "incubation_rate"):
            require(
                name, getattr(self, name), "above 0 and at most 1", lambda x: (x > 0) & (x <= 1)
            )
        share, ratio = self.asymptomatic_share, self.initial_exposed_ratio
        require("asymptomatic_share", share, "at least 0 and below 1", lambda x: (x >= 0) & (x < 1))
        require("initial_exposed_ratio", ratio, "zero or more", lambda x: x >= 0)

    def invert(
        self,
        active: Float[ArrayLike, " day"],
        closed: Float[ArrayLike, " day"],
        population: Float[ArrayLike, ""],
    ) -> CasesPath:
        """The path that gives exactly these active cases (equations 6 and A.6).

        Each day's θ is the constant that would give the closed cases up to that day. β/γ and θ
        are NaN on the first day, and β/γ also after a day with no one infected or susceptible.
        """
        active, closed = jnp.asarray(active, dtype=float), jnp.asarray(closed, dtype=float)
        reported = 1 - self.asymptomatic_share
        infected = active / reported
        onsets = infected[1:] - (1 - self.recovery_rate) * infected[:-1]
        exposed = _after(self.initial_exposed_ratio * infected[0], onsets / self.incubation_rate)
        infections = exposed[1:] - (1 - self.incubation_rate) * exposed[:-1]
        at_first = population - exposed[0] - infected[0] - closed[0] / reported
        susceptible = at_first - _after(0.0, jnp.cumsum(infections))
        contacts = self.recovery_rate * infected * jnp.maximum(susceptible, 0) / population
        expected_closed = self.recovery_rate * jnp.cumsum(active)
        return CasesPath(
            susceptible,
            exposed,
            active,
            infected - active,
            closed,
            _after(jnp.nan, _ratio(infections, contacts[:-1])),
            _after(jnp.nan, _ratio(closed[1:] - closed[0], expected_closed[:-1])),
        )

    def project(
        self,
        last: CasesPath,
        population: Float[ArrayLike, ""],
        days: int,
        response: Float[ArrayLike, ""] = 0.0,
        convergence: Float[ArrayLike, ""] = 0.07,
    ) -> CasesPath:
        """The `days` after the single day `last`.

        Each day β/γ is multiplied by active cases to the power −η, the `response` (equation 7),
        and θ moves towards 1 at the speed κ, the `convergence` (equation 5).
        """

        def step(before: CasesPath, _: None) -> tuple[CasesPath, CasesPath]:
            transmission = before.transmission * jnp.exp(-response * _alarm(before.active))
            ratio = before.closing_ratio * (1 + convergence * (1 - before.closing_ratio))
            risk = transmission * self.recovery_rate * (before.active + before.asymptomatic)
            # A whole day at a very high β could infect more people than there are.
            infections = before.susceptible * jnp.minimum(risk / population, 1.0)
            exposed = (1 - self.incubation_rate) * before.exposed + infections
            onsets, staying = self.incubation_rate * exposed, 1 - self.recovery_rate
            now = CasesPath(
                before.susceptible - infections,
                exposed,
                staying * before.active + (1 - self.asymptomatic_share) * onsets,
                staying * before.asymptomatic + self.asymptomatic_share * onsets,
                before.closed + ratio * self.recovery_rate * before.active,
                transmission,
                ratio,
            )
            return now, now

        last = CasesPath(*(jnp.asarray(value, dtype=float) for value in last))
        return jax.lax.scan(step, last, length=days)[1]


def fit_response(
    path: CasesPath, target: Float[ArrayLike, ""], sample: Bool[ArrayLike, " day"] = True
) -> tuple[Float[Array, ""], Float[Array, " day"]]:
    """η, and the trajectory of β/γ that it gives; `sample` is False on any padding at the end.

    η ≥ 0 minimises the squared distance from the implied β/γ, among the trajectories of
    equation 7 that end at `target`.
    """
    sample = jnp.broadcast_to(sample, path.active.shape)
    alarm = _after(0.0, jnp.cumsum(jnp.where(sample[1:], _alarm(path.active[:-1]), 0.0)))
    total = jnp.maximum(alarm[-1], 1.0)
    used = sample & ~jnp.isnan(path.transmission)
    implied = jnp.where(used, path.transmission, 0.0)

    def trajectory(fall: Array) -> Array:
        return target * jnp.exp(fall * (alarm[-1] - alarm) / total)

    def loss(fall: Array) -> Array:
        return jnp.sum((trajectory(fall) - implied) ** 2, where=used)

    def newton(_: int, fall: Array) -> Array:
        slope, curvature = jax.value_and_grad(jax.grad(loss))(fall)
        convex = curvature > 0
        step = jnp.where(convex, slope / jnp.where(convex, curvature, 1.0), 0.0)
        return jnp.clip(fall - step, 0.0, _LARGEST_FALL)

    # The loss need not be convex, so Newton's method only polishes the best point of a grid.
    grid = jnp.linspace(0.0, _LARGEST_FALL, 121)
    fall = jax.lax.fori_loop(0, 8, newton, grid[jnp.argmin(jax.vmap(loss)(grid))])
    return fall / total, trajectory(fall)


def fit_convergence(path: CasesPath, sample: Bool[ArrayLike, " day"] = True) -> Float[Array, ""]:
    """κ, by least squares on the daily changes of θ (equation 5); NaN if θ stays at 0 or 1."""
    known = sample & ~jnp.isnan(path.closing_ratio)
    ratio = jnp.where(known, path.closing_ratio, 0.0)
    pull = jnp.where(known[1:], ratio[:-1] * (1 - ratio[:-1]), 0.0)
    return _ratio(jnp.sum(pull * jnp.diff(ratio)), jnp.sum(pull**2))


def _alarm(active: Array) -> Array:
    # Below one case the paper's rule would turn round, and raise β/γ without end.
    return jnp.log(jnp.maximum(active, 1.0))


def _after(first: ArrayLike, rest: Array) -> Array:
    return jnp.concatenate([jnp.full(1, first, rest.dtype), rest])


def _ratio(top: Array, bottom: Array) -> Array:
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1.0), jnp.nan)
