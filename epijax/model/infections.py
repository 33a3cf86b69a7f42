"""The prior of a curve of infections."""

import equinox as eqx

from epijax.curves import SplinePrior
from epijax.parts import Scale, Window, scale

# Knots are this many days apart in a window of up to that many days, and otherwise a week.
_FINE_SPACING, _FINE_DAYS = 5, 448


class Infections(SplinePrior):
    """A `SplinePrior` for infections, which turn more sharply than reports that a lag has smoothed.

    By default knots are 5 days apart, or 7 in a window of over 448 days.
    """

    spacing: int | None = eqx.field(static=True, default=None)  # type: ignore[assignment]
    least_shock: Scale = scale(0.0035, "0 or more")
    shock: Scale = scale(0.0035)
    shock_sd: Scale = scale(0.6, "0 or more")
    memory: Scale = scale(30.0)
    momentum: Scale = scale(0.0, "between -1 and 1")
    surge: Scale = scale(0.03)
    fading: int = eqx.field(static=True, default=1, kw_only=True)
    recent_days: int | None = eqx.field(static=True, default=None, kw_only=True)

    def knot_days(self, window: Window) -> int:
        return self.spacing or (_FINE_SPACING if window.padded_days <= _FINE_DAYS else 7)
