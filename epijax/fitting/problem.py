"""One region under one set of settings: its observations, and its posterior for any curve."""

from dataclasses import dataclass

import numpy as np

from epijax.compilation.calls import Procedure
from epijax.curves import CurvePrior, SplinePrior
from epijax.curves.spline import InfectionsPrior
from epijax.data import RegionCounts
from epijax.data.text import listing
from epijax.lags import Lag
from epijax.model.posterior import Posterior
from epijax.observations.calendar import holidays_in
from epijax.observations.screened import Screened
from epijax.observations.screening import DAILY_WITH_LAGS, Account, Screen, observe
from epijax.results.flags import Flag, screening_flags
from epijax.results.sampled import lead_of
from epijax.results.settings import Settings
from epijax.sampling.mode import Mode, find_mode

_FINE_SPACING = 5


@dataclass(frozen=True, eq=False)
class Problem:
    counts: RegionCounts
    settings: Settings
    observed: list[Screened]
    accounts: list[Account]

    @classmethod
    def of(
        cls, counts: RegionCounts, settings: Settings, window: tuple[int, int] | None = None
    ) -> "Problem":
        exclude = np.array(settings.exclude, "datetime64[D]").astype(int).reshape(-1, 2)
        screen = Screen(
            settings.threshold,
            settings.paper,
            {name: lead_of(lag) for name, lag in settings.lags.items()},
            exclude.tolist(),
            holidays_in(counts, settings.holidays),
            window,
        )
        return cls(counts, settings, *observe(counts, screen))

    @property
    def window(self) -> tuple[int, int]:
        """The first and the last day, counted from 1970-01-01."""
        main = self.observed[0]
        return main.origin, main.origin + main.days - 1

    @property
    def lags(self) -> dict[str, Lag]:
        """Of the signals that are fitted."""
        given = self.settings.lags
        return {one.signal: given[one.signal] for one in self.observed if given}

    @property
    def spline(self) -> SplinePrior:
        if not self.lags:
            return SplinePrior()
        daily = self.observed[0].days <= DAILY_WITH_LAGS
        return InfectionsPrior(_FINE_SPACING) if daily else InfectionsPrior()

    def posterior(self, prior: CurvePrior) -> Posterior:
        settings = self.settings
        return Posterior.of(prior, self.observed, self.lags, settings.regimes, settings.paper)

    def mode(
        self, prior: CurvePrior, rng: np.random.Generator, start: np.ndarray | None = None
    ) -> Procedure[Mode[Posterior]]:
        posterior = self.posterior(prior)
        return find_mode(
            posterior, posterior.starts(self.observed, rng) if start is None else start[None]
        )

    def flags(self) -> list[Flag]:
        """What was done to the reports, and which signals were left out."""
        found = [
            flag
            for one, account in zip(self.observed, self.accounts, strict=True)
            for flag in screening_flags(one, account, lead_of(self.lags.get(one.signal)))
        ]
        fitted = {one.signal for one in self.observed}
        if unused := [name for name in self.counts.signals if name not in fitted]:
            why = "no reports in the window" if self.lags else "no lag; give --disease or --lag"
            found.append(Flag("", f"Not fitted: {listing(unused)} ({why})."))
        return found
