"""One region under one model: its screened reports, and its posterior for any curve."""

import hashlib
import zlib
from collections import OrderedDict
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np
from jaxtyping import Bool, Float

from epijax.compilation.calls import Procedure
from epijax.curves import CurvePrior
from epijax.data import RegionCounts
from epijax.model import Model
from epijax.model.drift import Contrasts
from epijax.model.posterior import Posterior
from epijax.model.starts import starts
from epijax.observations.calendar import holidays_in
from epijax.observations.screened import Screened
from epijax.observations.screening import Account, Screen, screened
from epijax.observations.support import supported_days
from epijax.results.region_model import interval_on, leads_of, posterior_given, set_from
from epijax.results.settings import Settings
from epijax.sampling.mode import Mode, find_mode

# Through a longer lag than this, in days, no gathering would show as a spike.
_LONGEST_EVENT_LAG = 14


def seeded(seed: int, counts: np.ndarray, *stream: int) -> np.random.Generator:
    """Seeded by the data, so that neither a region's name nor its neighbours change its numbers."""
    content = hashlib.sha256(counts.astype("<f8").tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(content), *stream])


def screen_for(
    counts: RegionCounts, model: Model, settings: Settings, window: tuple[int, int] | None = None
) -> Screen:
    prompt = not model.lags or model.lags[model.main].mean <= _LONGEST_EVENT_LAG

    def having(what: str) -> set[str]:
        return {name for name, signal in model.signals.items() if attrgetter(what)(signal)}

    return Screen(
        settings.threshold,
        model.signals[model.main].noise.as_reported,
        leads_of(model) if model.lags else {},
        np.array(settings.exclude, "datetime64[D]").astype(int).reshape(-1, 2).tolist(),
        holidays_in(counts, settings.holidays),
        window,
        having("noise.unit_free"),
        having("stay"),
        having("per"),
        model.imports,
        model.covariates,
        model.outbreak,
        partial(interval_on, model) if model.generation_interval and prompt else None,
    )


@dataclass(frozen=True, eq=False)
class Problem:
    counts: RegionCounts
    #: With the priors that the region's data set.
    model: Model
    settings: Settings
    observed: list[Screened]
    accounts: list[Account]
    #: Whether the posterior keeps the parameters that only their prior informs.
    whole: bool = False

    @classmethod
    def of(
        cls,
        counts: RegionCounts,
        model: Model,
        settings: Settings,
        window: tuple[int, int] | None = None,
    ) -> "Problem":
        observed, accounts = screened(counts, screen_for(counts, model, settings, window))
        return cls(counts, set_from(model, observed), settings, observed, accounts)

    @property
    def window(self) -> tuple[int, int]:
        """The first and the last day, counted from 1970-01-01."""
        main = self.observed[0]
        return main.origin, main.origin + main.days - 1

    @property
    def supported(self) -> Bool[np.ndarray, " day"]:
        return supported_days(
            self.observed, list(leads_of(self.model).values()), self.model.outbreak
        )

    def rng(self, stage: str) -> np.random.Generator:
        """Each stage has its own, so that choosing a curve changes none of that curve's draws."""
        return seeded(self.settings.seed, self.observed[0].seed, zlib.crc32(stage.encode()))

    def with_curve(self, prior: CurvePrior) -> "Problem":
        return replace(self, model=replace(self.model, curve=prior))

    @cached_property
    def _whole(self) -> Posterior:
        return posterior_given(self.model, self.observed)

    @cached_property
    def _contrasts(self) -> Contrasts | None:
        """If the shares have a drift in common, of which the reports say nothing."""
        shares = self._whole.parts.get("drift")
        return None if self.whole or not shares or shares.anchored else Contrasts(**vars(shares))

    def posterior(self) -> Posterior:
        """What the sampler is given."""
        if self._contrasts is None:
            return self._whole
        parts = OrderedDict(self._whole.parts, drift=self._contrasts)
        if len(self._contrasts.drifts) == 1:
            del parts["drift"]
        return replace(self._whole, parts=parts)

    def drifts(self, z: Float[np.ndarray, "chain draw size"]) -> dict[str, np.ndarray]:
        """The model's own steps for the sampler's draws, if it was given their contrasts."""
        if (part := self._contrasts) is None:
            return {}
        posterior = self.posterior()
        own = posterior.own("drift", posterior.named(z)) if "drift" in posterior.parts else {}
        shape = *z.shape[:2], len(part.knots(posterior.window)) - 1
        steps = part.completed(own, shape, self.rng("drift"))
        return {f"drift.{signal}": np.asarray(x) for signal, x in steps.items()}

    def starts(self, posterior: Posterior) -> Float[np.ndarray, "start size"]:
        return starts(posterior, self.rng("mode"))

    def mode(self, start: np.ndarray | None = None) -> Procedure[Mode[Posterior]]:
        posterior = self.posterior()
        return find_mode(posterior, self.starts(posterior) if start is None else start[None])
