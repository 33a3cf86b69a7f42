"""Several priors for the curve, of which each region's data choose one."""

import equinox as eqx

from epijax.checks import check_choice
from epijax.curves.prior import CurvePrior
from epijax.curves.spline_prior import SplinePrior
from epijax.curves.weibull import PaperWeibullPrior, WeibullPrior
from epijax.errors import InputError

Mixtures = tuple[WeibullPrior | PaperWeibullPrior, ...]


def mixtures(most: int, family: type = WeibullPrior) -> Mixtures:
    """From one component to `most`. One and two, the usual answers, share a compiled graph."""
    return tuple(family(count, slots=max(2, count)) for count in range(1, most + 1))


class CurveChoice(eqx.Module):
    """The `spline`, unless a mixture is clearly better. With its defaults, it is `curve="auto"`.

    The `mixtures` are tried in turn, for as long as the `criterion`, "bic" or "evidence", prefers
    each to the last. With no spline, one of them is always taken.
    """

    spline: SplinePrior | None = eqx.field(default_factory=SplinePrior)
    mixtures: Mixtures = eqx.field(default_factory=lambda: mixtures(2), converter=tuple)
    criterion: str = eqx.field(static=True, default="bic")

    def __check_init__(self) -> None:
        check_choice("criterion", self.criterion, ("bic", "evidence"))
        kinds = [isinstance(one, WeibullPrior | PaperWeibullPrior) for one in self.mixtures]
        if not (kinds and all(kinds) and isinstance(self.spline, SplinePrior | None)):
            raise InputError(
                "A CurveChoice takes a SplinePrior or None, and one or more Weibull priors. Give "
                "any other prior to the model itself."
            )

    @property
    def usual(self) -> CurvePrior:
        """The prior to take where there are no data to choose by."""
        return self.spline or self.mixtures[-1]
