"""The best use of a budget of mitigation, by projected gradient descent through the solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.compartments import (
    CompartmentModel,
    Constant,
    DailyPath,
    Scenario,
    Temporary,
    Trajectory,
    solve,
)
from epijax.compartments.base import State, as_arrays, is_distribution, require, with_fields
from epijax.compartments.dated import on_date
from epijax.compartments.levers import Action
from epijax.compilation import filter_compiled, filter_compiled_loop
from epijax.errors import InputError
from epijax.parts import library
from epijax.scenarios.arguments import checked_model, require_whole
from epijax.scenarios.many_draws.draws import Draws, placeholder, rates_per_draw, refined
from epijax.scenarios.one_draw.epidemic import Epidemic, Inverted
from epijax.scenarios.one_draw.inversion import Timing

OBJECTIVES = ("deaths", "peak", "peak_deaths")
PLANNING_DRAWS = 100
# The cap must hold in this share of the draws.
_CAP_LEVEL = 0.95
# Breaking the cap by 1% costs as much as 20% more of the objective.
_CAP_PENALTY = 20.0
_PATH_STEPS, _WINDOW_STEPS, _TRIAL_STARTS = 250, 40, 30


@dataclass(frozen=True)
class Limits:
    """What a plan may do, and what it is for. See `plan_mitigation`."""

    level: float
    budget: float | None
    floor: float
    window: float | None
    objective: str
    cap: float | None
    horizon: int
    aftermath: int

    def __post_init__(self) -> None:
        require_whole("horizon", self.horizon)
        require_whole("aftermath", self.aftermath)
        require("level", self.level, "above 0", lambda x: x > 0)
        rule = f"zero or more, and below the level of {self.level:g}"
        require("floor", self.floor, rule, lambda x: (x >= 0) & (x < self.level))
        if self.budget is None and self.window is None:
            raise InputError("Give a budget of mitigation, the length of a window, or both.")
        if self.budget is not None:
            require("budget", self.budget, "above 0", lambda x: x > 0)
        if self.window is not None:
            rule = f"above 0 and at most the horizon of {self.horizon} days"
            require("window", self.window, rule, lambda x: (x > 0) & (x <= self.horizon))
        if self.cap is not None:
            require("cap", self.cap, "a share between 0 and 1", lambda x: (x > 0) & (x < 1))
        if self.objective not in OBJECTIVES:
            raise InputError(f"objective must be {', '.join(OBJECTIVES)}, not {self.objective!r}.")


def plan_mitigation(
    model: CompartmentModel,
    state: State,
    level: float,
    *,
    budget: float | None = None,
    floor: float = 0.0,
    window: float | None = None,
    objective: str = "deaths",
    cap: float | None = None,
    horizon: int = 180,
    aftermath: int = 365,
    first_date: float = 0,
) -> Scenario:
    """The cuts from β/γ = `level` that minimise the objective's mean over draws of `state`.

    `budget` bounds the sum of the daily cuts, and β/γ stays at or above `floor`. With `window`,
    the plan is one even cut of that many days, and its start is chosen. Cuts end by `horizon`,
    and outcomes count for `aftermath` days more, so that merely postponing a wave gains nothing.
    The objective is "deaths", "peak" (prevalence) or "peak_deaths". Prevalence stays under `cap`
    in 95% of the draws if it can. The state may hold draws, and the rates distributions.
    `first_date` is the state's, as in `solve`.
    """
    model = checked_model(model)
    limits = Limits(level, budget, floor, window, objective, cap, horizon, aftermath)
    uncertain = any(map(is_distribution, model.parameters.values()))
    count = max(map(np.size, state.values()))
    count = PLANNING_DRAWS if uncertain and count == 1 else count
    state = {name: np.broadcast_to(np.asarray(x, dtype=float), count) for name, x in state.items()}
    return best_plan(model, rates_per_draw(model, count), state, limits, first_date)


def best_plan(
    model: CompartmentModel,
    rates: dict[str, Float[Any, " draw"]],
    state: dict[str, Float[Any, " draw"]],
    limits: Limits,
    first_date: float = 0,
    levered: "Levered | None" = None,
) -> Scenario:
    """`plan_mitigation` for draws of the rates and the state; or for cuts on top of a lever."""
    problem = _Problem(
        placeholder(model),
        rates,
        state,
        np.asarray(float(first_date)),
        np.asarray(float(limits.level)),
        None if limits.cap is None else np.asarray(float(limits.cap)),
        limits.objective,
        limits.horizon + limits.aftermath,
        levered,
    )
    substeps = refined(lambda substeps: (substeps, float(_failing(problem, substeps))))
    if _failing(problem, substeps) > 0.01:
        raise InputError(f"β/γ = {limits.level:g} is too fast to solve at these rates; lower it.")
    depth, budget = float(limits.level - limits.floor), float(limits.budget or np.inf)
    if limits.window is None:
        cuts = _best_path(problem, *as_arrays((depth, budget)), limits.horizon, substeps)
        return DailyPath(np.append(limits.level - np.asarray(cuts), limits.level), "best path")
    during = limits.level - min(depth, budget / limits.window)
    shape = as_arrays((during, limits.window, limits.horizon - limits.window))
    start = _best_start(problem, *shape, substeps)
    return Temporary(limits.level, during, round(float(start), 2), limits.window)


def cuts_in(plan: Scenario, level: ArrayLike, days: int) -> Float[Any, " day"]:
    """By day, how far a plan is below the level. For NumPy's numbers or JAX's."""
    xp, day = library(plan, level), np.arange(days)
    if isinstance(plan, Temporary):
        begun, ended = (xp.clip(day + 1 - x, 0, 1) for x in (plan.start, plan.start + plan.length))
        return (level - plan.during) * (begun - ended)
    if isinstance(plan, DailyPath):
        return xp.pad(level - plan.values, (0, days - np.size(plan.values)))
    return xp.zeros(days)


class Levered(eqx.Module):
    """A fit's draws under a lever."""

    draws: Draws
    inverted: Inverted
    action: Action

    def paths(self, cuts: Float[Array, " day"], substeps: int) -> Trajectory:
        last = self.draws.ledger.last
        timing = Timing(last, last, last + len(cuts) - 1, 0.0, substeps)

        def one(epidemic: Epidemic, inverted: Inverted) -> Trajectory:
            course = epidemic.anchored(replace(self.action, lowered=cuts), inverted, timing)
            found = epidemic.later(inverted.estimates, inverted.scale, course, len(cuts), timing)
            daily = found.variables[f"daily_{epidemic.subject.counted}"]
            return Trajectory(found.variables, daily, daily, daily, daily, found.ok)  # type: ignore[call-arg]

        return jax.tree.map(jnp.transpose, self.draws.map(one, self.inverted))


class _Problem(eqx.Module):
    model: CompartmentModel
    rates: dict[str, Float[ArrayLike, " draw"]]
    state: dict[str, Float[ArrayLike, " draw"]]
    first_date: Float[ArrayLike, ""]
    level: Float[ArrayLike, ""]
    cap: Float[ArrayLike, ""] | None
    objective: str = eqx.field(static=True)
    days: int = eqx.field(static=True)
    levered: "Levered | None"

    def paths(self, scenario: Scenario, cuts: Float[Array, " day"], substeps: int) -> Any:
        times, added = np.arange(self.days + 1.0), jnp.pad(-cuts, (0, self.days + 1 - len(cuts)))
        if self.levered is not None:
            return self.levered.paths(
                cuts_in(scenario, self.level, self.days + 1) - added, substeps
            )

        def one(rates: dict[str, Array], state: State) -> Any:
            model = on_date(with_fields(self.model, rates), self.first_date)
            return solve(model, state, scenario, times, added=added, substeps=substeps)

        return jax.vmap(one)(self.rates, self.state)

    def loss(
        self, scenario: Scenario, cuts: Float[Array, " day"], sharpness: Any, substeps: int
    ) -> Float[Array, ""]:
        paths = self.paths(scenario, cuts, substeps)
        if self.objective == "deaths":
            harm = paths.state["dead"][:, -1] - paths.state["dead"][:, 0]
        else:
            peaking = paths.state["infected"] if self.objective == "peak" else paths.daily_deaths
            harm = _peak(peaking, sharpness)
        loss = jnp.log(harm.mean())
        if self.cap is None:
            return loss
        prevalence = jnp.quantile(_peak(paths.state["infected"], sharpness), _CAP_LEVEL)
        return loss + _CAP_PENALTY * jax.nn.relu(jnp.log(prevalence / self.cap))


def _peak(values: Float[Array, "draw day"], sharpness: Any) -> Float[Array, " draw"]:
    """The maximum, with the slope of a soft one: a flattened peak has many days near its top."""
    top = jax.lax.stop_gradient(values.max(axis=1, keepdims=True))
    weights = jax.lax.stop_gradient(jax.nn.softmax(sharpness * values / top, axis=1))
    return top[:, 0] + jnp.sum(weights * (values - jax.lax.stop_gradient(values)), axis=1)


@filter_compiled
def _failing(problem: _Problem, substeps: int) -> Float[Array, ""]:
    return 1 - problem.paths(Constant(problem.level), jnp.zeros(0), substeps).ok.mean()


@filter_compiled
def _best_start(
    problem: _Problem, during: Array, length: Array, latest: Array, substeps: int
) -> Float[Array, ""]:
    def loss(start: Array, sharpness: Any) -> Array:
        scenario = Temporary(problem.level, during, start, length)
        return problem.loss(scenario, jnp.zeros(0), sharpness, substeps)

    trials = jnp.linspace(0, latest, _TRIAL_STARTS)
    stride = latest / _TRIAL_STARTS / 2
    return _descend(loss, trials, lambda start: jnp.clip(start, 0, latest), stride, _WINDOW_STEPS)


@filter_compiled_loop
def _best_path(
    problem: _Problem, depth: Array, budget: Array, horizon: int, substeps: int
) -> Float[Array, " day"]:
    def loss(cuts: Array, sharpness: Any) -> Array:
        return problem.loss(Constant(problem.level), cuts, sharpness, substeps)

    def allowed(cuts: Array) -> Array:
        return _within_budget(cuts, depth, budget)

    # Windows that spend the budget at the floor, and at a half and a quarter of that depth.
    depths = depth / jnp.array([1.0, 2.0, 4.0])[:, None, None]
    day = jnp.arange(horizon) - jnp.floor(jnp.linspace(0, horizon - 1, _TRIAL_STARTS))[:, None]
    trials = jnp.where(day >= 0, jnp.clip(budget - day * depths, 0, depths), 0).reshape(-1, horizon)
    # A quarter of the length, as a vector, of the deepest of them.
    stride = jnp.sqrt(depth * jnp.minimum(budget, depth * horizon)) / 4
    return _descend(loss, trials, allowed, stride, _PATH_STEPS)


def _within_budget(cuts: Float[Array, " day"], depth: Array, budget: Array) -> Array:
    """The nearest allowed cuts: all lowered by one amount, found by bisection, and clipped."""

    def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bounds
        middle = (low + high) / 2
        over = jnp.clip(cuts - middle, 0, depth).sum() > budget
        return jnp.where(over, middle, low), jnp.where(over, high, middle)

    _, lowered = jax.lax.fori_loop(0, 50, halve, (jnp.zeros(()), jnp.maximum(cuts.max(), 0)))
    return jnp.clip(cuts - lowered, 0, depth)


def _descend(
    loss: Callable[[Array, Any], Array],
    trials: Array,
    allowed: Callable[[Array], Array],
    stride: Array,
    steps: int,
) -> Array:
    """The best point seen on the way down from the best of the trials.

    Gradients are normalised, as peaks and the cap put kinks in the loss. Adam would not do: it
    scales each day apart, and so loses which days deserve the budget.
    """
    import optax  # slow to import, and a cached graph does not need it

    optimiser = optax.chain(
        optax.normalize_by_update_norm(eps=1e-30),
        optax.ema(0.8),
        optax.scale_by_learning_rate(optax.exponential_decay(1.0, steps, 0.01)),
    )

    def step(carry: tuple[Array, Any], sharpness: Array) -> tuple[tuple[Array, Any], Any]:
        point, memory = carry
        value, gradient = jax.value_and_grad(loss)(point, sharpness)
        update, memory = optimiser.update(gradient, memory)
        return (allowed(point + stride * update), memory), (point, value)

    first = trials[jnp.nanargmin(jax.lax.map(lambda trial: loss(trial, 1.0), trials))]
    sharpness = np.geomspace(20, 1000, steps)
    _, (points, values) = jax.lax.scan(step, (first, optimiser.init(first)), sharpness)
    return points[jnp.nanargmin(values)]
