"""One object for any distribution of days."""

from collections.abc import Callable
from dataclasses import InitVar
from numbers import Integral
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Float

from epijax.checks import check_whole
from epijax.errors import InputError
from epijax.lags import families
from epijax.parts import traced

LONGEST = 365
# All tables up to this length are padded to it, so that their lags stack.
_USUAL_DAYS = 128
_TAIL = 1e-4
# Published tables are rounded, or cut off a little early.
_SUM_TOLERANCE = 0.02


class Lag(eqx.Module):
    """The chances of 0, 1, 2, ... days: a lag, a generation interval or a reporting delay.

    Give the probabilities, or a SciPy distribution, or use `gamma`, `lognormal`, `weibull` or
    `fixed`. `mean_sd` is the uncertainty of the mean, in days; it widens a fit's bands.
    `source` is shown in the report.

    As a pytree its leaves are `mean`, `sd` and `mean_sd`, and a table of a static length. The
    `probabilities` follow the first two, so slopes reach them.
    """

    mean: Float[ArrayLike, ""]
    #: Of the whole days, so a little more than that of a continuous distribution.
    sd: Float[ArrayLike, ""]
    mean_sd: Float[ArrayLike, ""]
    #: The name of the continuous distribution that was rounded to days, if one was.
    family: str = eqx.field(static=True)
    source: str = eqx.field(static=True)
    _table: Float[ArrayLike, " day"]
    # Whether the table's last zeros are padding, and not the user's.
    _padded: bool = eqx.field(static=True)
    # Whether a model has a parameter for the mean, which a traced `mean_sd` could not decide.
    _uncertain: bool = eqx.field(static=True)
    if not TYPE_CHECKING:
        # No field, but `dataclasses.replace` must pass it on.
        probabilities: InitVar[Any]

    def __init__(
        self,
        probabilities: Any,
        *,
        mean_sd: Any = 0.0,
        source: str = "",
        family: str = "",
        **_fields: Any,
    ) -> None:
        # `dataclasses.replace` passes every field. The others follow from the probabilities.
        for name in () if "_table" in _fields else _fields:
            raise TypeError(f"Lag takes no {name!r}. For a mean and an sd, use Lag.gamma.")
        if hasattr(probabilities, "cdf"):
            probabilities, family = _from_scipy(probabilities)
        table = _checked(probabilities)
        self._padded = not traced(table) and bool(table[-1])
        if self._padded:
            length = _USUAL_DAYS if len(table) <= _USUAL_DAYS else LONGEST + 1
            table = np.pad(table, (0, length - len(table)))
        self._table, (self.mean, self.sd) = table, families.moments(table)
        if _fields:
            # A mean or an sd that was moved from the old table's stays moved.
            was, asked = families.moments(_fields["_table"]), (_fields["mean"], _fields["sd"])
            if traced(was, asked):
                self.mean, self.sd = asked
            elif not np.allclose(was, asked):
                self.mean, self.sd = np.array(asked, float)
        self.mean_sd, self.family, self.source = mean_sd, family, source
        if not traced(mean_sd):
            self.mean_sd = np.float64(_number("mean_sd", mean_sd, zero=True))
        self._uncertain = traced(mean_sd) or bool(mean_sd)
        if not traced(self) and (self.mean_sd > self.mean / 2 or (self.mean_sd and not self.sd)):
            raise InputError(
                f"mean_sd must be at most half the mean ({self.mean:.3g} days), and 0 for a "
                f"fixed number of days; got {mean_sd}."
            )

    @classmethod
    def gamma(cls, mean: Any, sd: Any, *, days: int | None = None, **more: Any) -> "Lag":
        """A gamma distribution, differentiable in its mean and sd.

        It is cut off after `days`: by default where 1 in 10,000 is left, or at 128 under a trace.
        """
        return cls(_rounded(families.gamma, mean, sd, days), family="gamma", **more)

    @classmethod
    def lognormal(cls, mean: Any, sd: Any, *, days: int | None = None, **more: Any) -> "Lag":
        """As `gamma`. The mean and sd are of the days, not of their log."""
        return cls(_rounded(families.lognormal, mean, sd, days), family="lognormal", **more)

    @classmethod
    def weibull(cls, mean: Any, sd: Any, *, days: int | None = None, **more: Any) -> "Lag":
        """As `gamma`."""
        return cls(_rounded(families.weibull, mean, sd, days), family="weibull", **more)

    @classmethod
    def fixed(cls, days: int) -> "Lag":
        """Always this many days."""
        return cls(np.arange(check_whole("days", days, 0, LONGEST) + 1) == days)

    @property
    def probabilities(self) -> Float[ArrayLike, " day"]:
        """Of 0, 1, 2, ... days. Under a trace they may end in zeros."""
        if traced(self._table, self.mean, self.sd):
            tilted = families.with_moments(self._table, self.mean, self.sd, self.family)
            return families.unless_fixed(tilted, self._table, self.mean)
        table, *wanted = (np.asarray(x, float) for x in (self._table, self.mean, self.sd))
        if self._padded:
            table = table[..., : np.nonzero(table)[-1].max() + 1]
        if np.allclose(families.moments(table), wanted, rtol=1e-6, atol=0):
            return table
        moved = families.with_moments(table, wanted[0], wanted[1], self.family)
        if not np.allclose(families.moments(moved), wanted, rtol=1e-3):
            raise InputError(
                f"This lag's days cannot be stretched to a mean of {self.mean} and an sd of "
                f"{self.sd}. Make a new Lag."
            )
        return moved

    def describe(self) -> str:
        """In words, such as "gamma, mean 7 days, sd 3"."""
        mean, sd = float(self.mean), float(self.sd)
        if sd < 1e-6:
            return f"{mean:.0f} days"
        sd = max(sd**2 - bool(self.family) / 6, 0) ** 0.5
        unsure = f" (± {self.mean_sd:.2g})" if self.mean_sd else ""
        family = self.family or "as given"
        return f"{family}, mean {round(mean, 1):g} days{unsure}, sd {round(sd, 1):g}"


def as_lag(given: Any, what: str) -> Lag:
    """From a whole number of days, or from what `Lag` takes. `what` names it in errors."""
    try:
        if isinstance(given, Integral):
            return Lag.fixed(int(given))
        return given if isinstance(given, Lag) else Lag(given)
    except InputError as error:
        raise InputError(f"{what}: {error.text}") from None


def is_uncertain(lag: Lag) -> bool:
    return lag._uncertain or (not traced(lag.mean_sd) and bool(lag.mean_sd))


def _number(name: str, value: Any, *, zero: bool = False) -> float:
    plain = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu"
    if not plain or not 0 <= value <= LONGEST or not (value or zero):
        least = "from 0 to" if zero else "above 0 and at most"
        raise InputError(f"{name} must be a number of days, {least} {LONGEST}; got {value!r}.")
    return float(value)


def _rounded(family: Callable[..., families.Cdf], mean: Any, sd: Any, days: int | None) -> Any:
    mean, sd = (x if traced(x) else _number(n, x) for n, x in (("mean", mean), ("sd", sd)))
    if days is not None:
        return families.by_day(family(mean, sd), check_whole("days", days, 2, LONGEST + 1))
    if traced(mean, sd):
        return families.by_day(family(mean, sd), _USUAL_DAYS)
    return families.by_day(family(mean, sd), _length(family(mean, sd)))


def _length(cdf: families.Cdf) -> int:
    left = 1 - np.asarray(cdf(np.arange(1.0, LONGEST + 1)))
    if not left[-1] < 0.01:
        raise InputError(f"Over 1% of that distribution lies beyond {LONGEST} days. Is it in days?")
    return min(int(np.sum(left > _TAIL)) + 2, LONGEST + 1)


def _from_scipy(distribution: Any) -> tuple[Any, str]:
    try:
        below = float(distribution.cdf(-1e-9))
    except TypeError:
        raise InputError("Give the distribution its parameters, as in stats.gamma(4).") from None
    if not below <= 1e-3:
        raise InputError(f"Days cannot be negative, but {below:.1%} of that distribution is.")
    days = _length(distribution.cdf)
    whole = np.asarray(distribution.cdf(np.arange(days)))
    if np.array_equal(whole, distribution.cdf(np.arange(days) + 0.5)):
        return np.diff(whole, prepend=0.0), ""
    name = getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)
    return families.by_day(distribution.cdf, days), name


def _checked(probabilities: Any) -> Any:
    if traced(probabilities):
        return probabilities
    rule = "A lag is the probabilities of 0, 1, 2, ... days"
    try:
        values = np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{rule}, or a SciPy distribution; got {probabilities!r}.") from None
    if values.ndim != 1 or not 0 < len(values) <= LONGEST + 1:
        raise InputError(f"{rule}, up to {LONGEST}. For one number of days, use Lag.fixed.")
    if wrong := np.flatnonzero(~(values >= 0)).tolist():
        raise InputError(f"{rule}, but that of day {wrong[0]} is {values[wrong[0]]:g}.")
    if not abs(values.sum() - 1) <= _SUM_TOLERANCE:
        raise InputError(f"{rule}, but these add up to {values.sum():.4g}. Divide by their sum.")
    # A table that was stored comes back bit for bit.
    return values.copy() if abs(values.sum() - 1) < 1e-12 else values / values.sum()
