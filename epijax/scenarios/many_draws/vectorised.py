"""Posterior draws through inversion and simulation, in one compiled call."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from epijax.compartments import HoldRt, Scenario
from epijax.compartments.base import as_arrays
from epijax.compartments.dated import on_date
from epijax.compartments.levers import Action
from epijax.compilation import filter_compiled
from epijax.scenarios.many_draws.draws import Draws, refined
from epijax.scenarios.one_draw.epidemic import Epidemic, Inverted, Stretch
from epijax.scenarios.one_draw.inversion import Timing, admissible
from epijax.scenarios.one_draw.outcomes import outcomes_of

Variables = dict[str, Float[Array, "time draw"]]


class Solved(NamedTuple):
    """Part of a path. Draws that cannot be used are NaN."""

    variables: Variables
    usable: Bool[Array, " draw"]
    #: Unusable for want of accuracy alone, so that finer steps may save it.
    inaccurate: Bool[Array, " draw"]
    days_to_herd_immunity: Float[Array, " draw"] | None = None
    outcomes: dict[str, Float[Array, " draw"]] | None = None


class DrawnPaths(NamedTuple):
    """The variables have the model's own `dead` among them."""

    estimates: Solved
    #: The model's deaths a day, as a share.
    dying: Float[Array, "time draw"]
    #: With a leading axis over the delays.
    replays: Solved | None
    #: For each group, with a leading axis over its scenarios × (no delay, then each delay).
    futures: list[Solved]


def stack_alike(scenarios: Sequence[Scenario]) -> tuple[list[Scenario], list[tuple[int, int]]]:
    """Scenarios of one structure stacked into one, and the group and row each went to."""
    groups: dict[Any, list[Scenario]] = {}
    places = []
    for scenario in as_arrays(list(scenarios)):
        leaves, structure = jax.tree.flatten(scenario)
        key = structure, tuple(x.shape if eqx.is_array(x) else x for x in leaves)
        group = groups.setdefault(key, [])
        # Scenarios without numbers are all the same scenario, and make one row.
        row = len(group) if any(map(eqx.is_array, leaves)) else 0
        places.append((list(groups).index(key), row))
        group.append(scenario)

    def stack(*leaves: Any) -> Any:
        return np.stack(leaves) if eqx.is_array(leaves[0]) else leaves[0]

    return [jax.tree.map(stack, *group) for group in groups.values()], places


@filter_compiled
def draw_paths(
    draws: Draws,
    groups: list[Scenario],
    delays: Float[Array, " delay"],
    timing: Timing,
    days_ahead: int,
    precision: str = "float64",
    outcomes: bool = False,
) -> DrawnPaths:
    """Every draw's inversion, its replay under each delay, and each scenario after each.

    Scenarios with one delay share its replay. Delays and scenarios are looped over and draws
    are vectorised, so the steps are the same for a whole vector and its state stays in cache.
    Replays and scenarios are returned in `precision`.
    """
    inverted = draws.map(lambda epidemic: epidemic.invert(timing))

    def solved(stretch: Stretch, possible: Array) -> Solved:
        usable = stretch.ok & possible
        masked = {
            name: jnp.where(usable, values, jnp.nan).astype(precision)
            for name, values in stretch.variables.items()
            if name != "dead"
        }
        return Solved(masked, usable, possible & ~usable)

    def replay_all(delay: Array) -> tuple[Solved, Stretch]:
        def one(epidemic: Epidemic, inverted: Inverted) -> tuple[Solved, Stretch]:
            stretch = epidemic.earlier(inverted, timing._replace(delay=delay))
            return solved(epidemic.from_reports(stretch, inverted), inverted.path.ok), stretch

        return draws.map(one, inverted)

    accurate = inverted.past.accurate & jnp.ones_like(inverted.path.ok)
    starts = jax.tree.map(lambda x: x[None], inverted.estimates._replace(ok=accurate))
    replays = None
    if groups and len(delays):
        replays, stretches = jax.lax.map(replay_all, delays)
        starts = jax.tree.map(lambda *x: jnp.concatenate(x), starts, stretches)
    delays = jnp.concatenate([jnp.zeros(1), delays])

    def futures(group: Scenario) -> Solved:
        stacked, static = eqx.partition(group, eqx.is_array)
        shown = not isinstance(group, Action) or group.shown

        def run_all(index: Array) -> Solved:
            row, column = jnp.divmod(index, len(delays))
            scenario = eqx.combine(jax.tree.map(lambda x: x[row], stacked), static)
            delayed = timing._replace(delay=delays[column])

            def one(epidemic: Epidemic, inverted: Inverted, before: Stretch) -> Solved:
                ahead = epidemic.anchored(scenario, inverted, timing)
                stretch = epidemic.later(before, inverted.scale, ahead, days_ahead, delayed)
                after_reports = (delayed.delay == 0) & (timing.begin == timing.last)
                before = epidemic.from_reports(before, inverted)
                stretch = epidemic.from_reports(stretch, inverted, after_reports)
                # With no scale the compartments are a stand-in, on which a lever does not rest.
                result = solved(
                    stretch, before.ok & admissible(before.end) | (not draws.ledger.scaled)
                )
                if outcomes:
                    found = outcomes_of(epidemic, before, stretch, delayed)
                    found = {n: jnp.where(result.usable, x, jnp.nan) for n, x in found.items()}
                    result = result._replace(
                        outcomes=found, variables=result.variables if shown else {}
                    )
                if not isinstance(ahead, HoldRt):
                    return result
                model = on_date(epidemic.dated, timing.begin + delayed.delay)
                days = ahead.days_to_herd_immunity(model, before.end)
                return result._replace(
                    days_to_herd_immunity=jnp.where(result.usable, days, jnp.nan)
                )

            return draws.map(one, inverted, jax.tree.map(lambda x: x[column], starts))

        rows = max((len(leaf) for leaf in jax.tree.leaves(stacked)), default=1)
        return jax.lax.map(run_all, jnp.arange(rows * len(delays) if shown else 1))

    estimates = Solved(inverted.estimates.variables, accurate, ~accurate)
    dying = inverted.path.daily_deaths
    return DrawnPaths(estimates, dying, replays, [futures(group) for group in groups])


def draw_estimates(draws: Draws) -> dict[str, Float[np.ndarray, "time draw"]]:
    """Every draw's inversion alone."""

    def run(substeps: int) -> tuple[Any, float]:
        last = draws.ledger.last
        timing = Timing(last, last, last, np.zeros(()), np.asarray(substeps))
        drawn = draw_paths(draws, [], np.zeros(0), timing, 0, "float64")
        return drawn.estimates.variables, float(drawn.estimates.inaccurate.mean())

    return refined(run)
