"""Who infects, besides the curve's own earlier days, and under which generation interval."""

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import ArrayLike, Float, Int

from epijax.curves import Curve
from epijax.model.delay import Delay
from epijax.model.infections import Infections
from epijax.model.observations import Observations
from epijax.model.outbreak import LEAST_PRESSURE, Known, cases_by_day, introduced
from epijax.model.transmission import Effects, Implied, Jumping
from epijax.parts import Parameters, Part, Scale, Shapes, Window, library, scale

if TYPE_CHECKING:
    from epijax.model.model import Model


class Sources(Part):
    """The last value of anything by day holds on."""

    #: The pressure of imports; or, if they are `known`, that of all cases up to the last day.
    pressure: Float[ArrayLike, " day"]
    #: Of the known cases, those that no other explains.
    introduced: Float[ArrayLike, " day"] | None
    #: The intervals before the last, each with the day before which it holds.
    earlier: tuple[Float[ArrayLike, " lag"], ...]
    until: tuple[Int[ArrayLike, ""], ...]
    #: Of one draw, each covariate's part of log Rt.
    shifts: Float[ArrayLike, "covariate day"] | None = None

    @property
    def known(self) -> bool:
        return self.introduced is not None

    def by_day(self, day: Any, values: list[Any]) -> Any:
        """Of a value for each interval, that of each day's. The days are the first axis."""
        xp, found = library(self, day, values), values[-1]
        for until, value in zip(self.until[::-1], values[-2::-1], strict=True):
            found = xp.where(day < until, value, found)
        return found

    def tables(self, last: Any) -> list[Any]:
        """Every interval, at one length."""
        tables = [*self.earlier, last]
        xp, length = library(tables), max(map(np.size, tables))
        return [xp.pad(x, (0, length - np.size(x))) for x in tables]


class Events(Part):
    """The chains that follow from gatherings. They raise the curve, and are no part of Rt."""

    #: Beside the curve, if each event's cases infect as others do.
    chains: Float[ArrayLike, "event day"]
    #: Of the log of how much more they infect.
    sd: Scale = scale(0.2)

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"sizes": np.shape(self.chains)[:1]}

    def logs(self, parameters: Parameters) -> Float[Any, "*draw day"]:
        """For NumPy's arrays with leading axes of draws too."""
        xp = library(self, parameters)
        return xp.log(1 + xp.exp(self.sd * parameters["sizes"])[..., None] * self.chains).sum(-2)

    def curve(self, curve: Curve, parameters: Parameters) -> Curve:
        logs = self.logs(parameters)
        return Jumping(curve, logs, library(logs).gradient(logs, axis=-1))


def renewal_parts(model: "Model", seen: Observations) -> dict[str, Part]:
    """By label, the parts that the renewal equation gains. A plain model has none."""
    parts: dict[str, Part] = {} if seen.events is None else {"events": Events(seen.events)}
    prior = model.curve if isinstance(model.curve, Infections) else Infections()
    if not (prior.renews or model.earlier_intervals):
        return parts
    xp, lags = library(model, seen), [*model.earlier_intervals.values()]
    interval: Any = model.generation_interval
    *earlier, last = (Delay.of(lag).probabilities for lag in (*lags, interval))
    until = tuple(date - seen.first_date for date in model.earlier_intervals)
    sources = Sources(np.zeros(1), None, tuple(earlier), until)
    tables = sources.tables(last)
    # Long enough for the pressure to settle, or to die away.
    day, reach = np.arange(seen.days + len(tables[0])), len(tables[0])
    intervals = sources.by_day(day[:, None], tables) * np.ones((len(day), 1))
    cases = _imports(model, prior, seen, np.arange(-reach, len(day)))
    if prior.outbreak:
        local = cases_by_day(reports := seen.reports[model.main])
        cases = cases + xp.pad(local, reach)
    pressure = (cases[day[:, None] + reach - np.arange(reach)] * intervals).sum(axis=1)
    if prior.covariates:
        values, (low, high) = xp.array([seen.columns[x] for x in prior.covariates]), prior.ranges.T  # type: ignore[union-attr]
        # One that is never near 0, such as a temperature, cannot be absent, but can stay as it was.
        may_be_absent = (low <= 1) & (high >= 0)
        values = values - xp.where(may_be_absent, 0, (low + high) / 2)[:, None]
        sds = prior.effect_sd / xp.where(high > low, high - low, 1)
        parts["covariates"] = Effects(values, sds, xp.where(may_be_absent, 0, values[:, 0]))
    first = None
    if prior.outbreak:
        first = xp.append(introduced(local, pressure[: seen.days], reports), 0)
        pressure = pressure + LEAST_PRESSURE
        parts["renewal"] = Known(pressure[: seen.days], interval.mean, interval.sd)
    elif prior is model.curve and prior.centre is None:
        parts["renewal"] = Implied.of(model, seen, intervals, pressure)
    return parts | {"sources": Sources(pressure, first, sources.earlier, until)}


def _imports(model: "Model", prior: Infections, seen: Observations, day: np.ndarray) -> Any:
    """By date of infection. Beyond the window the nearest week's mean holds, but in an outbreak."""
    if prior.imports is None:
        return np.zeros(len(day))
    xp, own = library(model, seen), np.arange(seen.days)
    values, lag = seen.columns[prior.imports], model.signals[model.main].lag
    weeks = own < xp.minimum(7, seen.last + 1), (own <= seen.last) & (own > seen.last - 7)
    before, after = (values @ week / week.sum() * (not prior.outbreak) for week in weeks)
    table = xp.concatenate([before[None], xp.where(own <= seen.last, values, after), after[None]])
    return xp.interp(day + (lag.mean if lag else 0.0), np.arange(-1.0, seen.days + 1), table)
