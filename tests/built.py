from dataclasses import dataclass, field
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

from epijax.curves import WeibullMixture
from epijax.data.kinds import Kind
from epijax.fitting.given_lags import as_interval
from epijax.lags import Lag
from epijax.model.observer import Observer
from epijax.results import Fit
from epijax.results.settings import Settings


@dataclass
class BuiltRegion:
    """What the paths need of a RegionFit: two waves, with seeded scatter for draws."""

    name: str
    population: float | None = 8e6
    days: int = 90
    second_wave: float = 2500
    count: int = 40
    status: str = "ok"
    deaths_before: float = 25.0
    #: By signal, its ratio to the first.
    shares: dict = field(default_factory=lambda: {"deaths": 1.0})
    lags: dict = field(default_factory=dict)
    generation_interval: Lag | None = None
    #: By day, of the first signal.
    lumps: dict = field(default_factory=dict)
    serious_notes: tuple = ()
    #: By signal: its kind, if it is no count; and the stay of a stock, or of admissions.
    kinds: dict = field(default_factory=dict)
    stays: dict = field(default_factory=dict)
    _reported_totals: dict = field(default_factory=dict)

    @property
    def counts(self):
        kinds = {name: Kind.parse(self.kinds.get(name, "count")) for name in self.shares}
        return SimpleNamespace(signals={name: SimpleNamespace(kind=kinds[name]) for name in kinds})

    @property
    def model(self):
        signals = {name: SimpleNamespace(stay=None, beds=None) for name in self.shares}
        for name, stay in self.stays.items():
            setattr(signals[name], "stay" if name in self.kinds else "beds", stay)
        return SimpleNamespace(signals=signals, covariates=(), imports=None, outbreak=False)

    @property
    def signals(self):
        return tuple(self.shares)

    @property
    def signal(self):
        return self.signals[0]

    @property
    def lagged(self):
        return bool(self.lags)

    @property
    def rt_date(self):
        return self.dates[-1 - self._draws.leads[0]]

    @property
    def _draws(self):
        observed = [
            SimpleNamespace(
                signal=name,
                before=self.deaths_before * np.ravel(share)[0] * (name not in self.kinds),
                rate=np.full(self.days, share),
                window=lambda: SimpleNamespace(level=1.0),
            )
            for name, share in self.shares.items()
        ]
        leads = [round(self.lags[name].mean) if self.lags else 0 for name in self.shares]
        plain = not (self.lags or self.generation_interval or self.stays)
        own = {"observed": observed, "observations": observed[0], "curves": self.curves}
        return SimpleNamespace(leads=leads, is_plain=plain, **own)

    def set_aside(self, signal):
        lumps = pd.Series(self.lumps if signal == self.signal else {}, dtype=float)
        return lumps.reindex(range(self.days), fill_value=0.0).set_axis(self.dates)

    def observers(self, draws=None):
        shares = {name: np.full(self.days, share) for name, share in self.shares.items()}
        lags = {name: lag.probabilities for name, lag in self.lags.items()}
        interval = self.generation_interval and self.generation_interval.probabilities
        stays = {n: x.probabilities for n, x in self.stays.items() if n in self.kinds}
        beds = {n: x.probabilities for n, x in self.stays.items() if n not in self.kinds}
        one = Observer(lags, shares, interval, stays=stays, beds=beds)
        return jax.tree.map(lambda leaf: np.tile(leaf, (self.count, 1))[:draws], one)

    @property
    def fitted(self):
        return self.status == "ok"

    @property
    def dates(self):
        return pd.date_range("2020-03-15", periods=self.days, name="date")

    def curves(self, draws=None):
        centre = np.array([[3000, self.second_wave], [40, 110], [3.5, 4], [-8, -5]])
        scatter = np.exp(0.02 * np.random.default_rng(0).normal(size=(self.count, 4, 2)))
        curves = WeibullMixture(*np.moveaxis(centre * scatter, 1, 0))
        return jax.tree.map(lambda leaf: leaf[:draws], curves)


@pytest.fixture(scope="session")
def built():
    """A Fit whose curves are known, with a region for each kind of trouble."""
    regions = [
        BuiltRegion("Plain"),
        BuiltRegion("Shorter", days=70),
        BuiltRegion("Plunging", days=48, second_wave=0),
        BuiltRegion("Crowded", population=6e5),
        BuiltRegion("Uncounted", population=None),
        BuiltRegion("Empty", status="too_few_deaths"),
    ]
    return Fit({region.name: region for region in regions}, Settings())


def fit_of(region):
    return Fit({region.name: region}, Settings(generation_interval=region.generation_interval))


def with_lags(**changes):
    """Cases, and deaths whose ratio to them halves."""
    usual = {
        "shares": {"cases": 1.0, "deaths": np.linspace(0.04, 0.02, 90)},
        "lags": {"cases": Lag.gamma(7, 3), "deaths": Lag.gamma(15, 5)},
        "generation_interval": as_interval(Lag.gamma(4, 2)),
    }
    return BuiltRegion("Lagged", **{"population": 4e5} | usual | changes)
