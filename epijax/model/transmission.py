"""What else sets Rt than its own smooth process: covariates, imports, and intervals by date.

The renewal equation is never run inside the likelihood. The curve is sampled, and the prior is put
on the Rt that it implies.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.curves import Curve, Spline
from epijax.curves.spline import basis_by_day
from epijax.lags.renewal import preceding, renewed
from epijax.model.observations import Observations
from epijax.parts import Parameters, Part, Shapes, Window, library

if TYPE_CHECKING:
    from epijax.model.model import Model

_NEWTON_STEPS = 25


class Effects(Part):
    """The covariates' part of log Rt, and the `baseline` about which the rest of it wanders."""

    #: Each less its value at the baseline.
    values: Float[ArrayLike, "covariate day"]
    #: Of the effect of one unit.
    sds: Float[ArrayLike, " covariate"]
    #: Of the `values`, that at which each stays in its counterfactual.
    held: Float[ArrayLike, " covariate"]

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"effects": np.shape(self.sds), "baseline": ()}

    def sizes(self, parameters: Parameters) -> Float[Any, "*draw covariate"]:
        return self.sds * parameters["effects"]

    def log_rt(self, parameters: Parameters) -> Float[Any, "*draw day"]:
        return parameters["baseline"][..., None] + self.sizes(parameters) @ self.values


class Jumping(Curve):
    """A curve times the exp of `logs`. Its growth leaves out the jumps, and so follows Rt."""

    curve: Curve
    logs: Float[ArrayLike, " day"]
    slopes: Float[ArrayLike, " day"]

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        log, slope = (on_day_of(x, t) for x in (self.logs, self.slopes))
        return self.curve.log_incidence(t) + log + slope * (t - jax.lax.stop_gradient(t))

    def daily(self, days: int) -> Float[Array, " day"]:
        if days != np.size(self.logs):
            return super().daily(days)
        return self.curve.daily(days) * jnp.exp(self.logs)


def on_day_of(table: Float[ArrayLike, " day"], t: Float[Array, "*time"]) -> Float[Array, "*time"]:
    return jnp.take(table, jnp.floor(t + 0.5).astype(int), mode="clip")


class Implied(Part):
    """The growth that a spline's prior is put on: log Rt less the effects, over the interval.

    A cause is a covariate or a change of interval. A spline cannot jump as those do, so the curve
    has each one's response in the linearised renewal equation as a further basis function.
    """

    #: Each response, as a spline and the rest.
    coefficients: Float[ArrayLike, "cause coefficient"]
    logs: Float[ArrayLike, "cause day"]
    slopes: Float[ArrayLike, "cause day"]
    #: From the coefficients to the size of each change of interval, which goes with the growth.
    changes: Float[ArrayLike, "change coefficient"]
    #: At the knots: the response less the covariate; the linearised log pressure; the weight of
    #: each day in the pressure, those before the window included; and the pressure of imports.
    responses: Float[ArrayLike, "cause knot"]
    linear: Float[ArrayLike, "knot coefficient"]
    weights: Float[ArrayLike, "knot earlier+day"]
    imported: Float[ArrayLike, " knot"]
    #: Of the first interval.
    mean: Float[ArrayLike, ""]
    spacing: int = eqx.field(static=True)

    @classmethod
    def of(cls, model: "Model", seen: Observations, intervals: Any, imported: Any) -> "Implied":
        """`intervals` are by day, and `imported` is the pressure of imports by day."""
        prior: Any = model.curve
        xp, spacing = library(model, seen), prior.knot_days(seen.window)
        day, reach = np.arange(seen.days), intervals.shape[1]
        intervals, basis = intervals[: seen.days], basis_by_day(seen.days, spacing)
        means, centres = intervals @ np.arange(reach), (np.arange(basis.shape[1]) - 2) * spacing
        causes = [seen.columns[name] - seen.columns[name][0] for name in prior.covariates]  # type: ignore[index]
        changes = []
        for date in model.earlier_intervals:
            first = date - seen.first_date
            causes.append(1.0 * ((day >= first) & (first > 0) & (first <= seen.last)))
            shorter = -xp.diff(means) @ xp.diff(causes[-1])
            # The growth between the last coefficients that the change has not moved.
            just_before = xp.maximum(1 - abs((centres - first) / spacing + 2), 0)
            changes.append(-shorter * xp.diff(just_before, prepend=0) / spacing)
        forcing = xp.array(causes).reshape(-1, seen.days)
        whole = renewed(forcing, intervals)
        smooth, knots = whole[:, np.clip(centres, 0, day[-1])], day[::spacing]
        back = knots[:, None] - np.arange(-reach, seen.days)
        rows, within = np.clip(back, 0, reach - 1), (back >= 0) & (back < reach)
        extended = np.vstack(
            [basis[0] + np.outer(np.arange(-reach, 0), basis[1] - basis[0]), basis]
        )
        covariates = forcing * (np.arange(len(causes)) < len(prior.covariates))[:, None]
        return cls(
            smooth,
            whole - smooth @ basis.T,
            forcing / means - smooth @ np.gradient(basis, axis=0).T,
            xp.array(changes).reshape(-1, len(centres)),
            (whole - covariates)[:, knots],
            (intervals[0][rows] * within) @ extended,
            intervals[knots[:, None], rows] * within,
            imported[knots],
            means[0],
            spacing,
        )

    def _sizes(self, spline: Spline, effects: Any) -> Any:
        changes = spline.coefficients @ self.changes.T  # type: ignore[union-attr]
        xp = library(spline, effects, self)
        return changes if effects is None else xp.concatenate([effects, changes], axis=-1)

    def curve(self, spline: Spline, effects: Any) -> Curve:
        """For NumPy's arrays with leading axes of draws too."""
        if not np.size(self.logs):
            return spline
        sizes = self._sizes(spline, effects)
        return Jumping(spline, sizes @ self.logs, sizes @ self.slopes)

    def growth(self, spline: Spline, effects: Any, window: Window) -> Float[Array, " growth"]:
        """From each coefficient to the next. With no cause or import it is near the spline's own.

        So the prior keeps one term for each coefficient, without which its roughness collapses.
        """
        sizes, daily = (
            self._sizes(spline, effects),
            self.curve(spline, effects).daily(window.padded_days),
        )
        smooth = spline.coefficients - sizes @ self.coefficients
        days = jnp.concatenate([preceding(daily, np.shape(self.weights)[1] - len(daily)), daily])
        pressure = jnp.log(self.weights @ days + self.imported + 1e-30)
        gap = (self.linear @ smooth + sizes @ self.responses - pressure) / self.mean
        # Before the window and after it, the nearest knot's gap holds.
        gap = jnp.concatenate([gap[:1], gap, jnp.zeros(len(smooth) - len(gap) - 2)])
        left = window.days - (np.arange(len(gap)) - 1) * self.spacing
        last = jnp.where((left > 0) & (left <= self.spacing), gap, 0).sum()
        return jnp.diff(smooth) / self.spacing + jnp.where(left > 0, gap, last)


def solved(
    shocks: Callable[[Array], Array], wanted: Float[Array, " coefficient"], start: Array
) -> Float[Array, " coefficient"]:
    """The coefficients that have the `wanted` shocks, by Newton's method."""

    def step(_: int, x: Array) -> Array:
        return x - jnp.linalg.solve(jax.jacfwd(shocks)(x), shocks(x) - wanted)

    return jax.lax.fori_loop(0, _NEWTON_STEPS, step, start)
