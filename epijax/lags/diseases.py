"""Published generation intervals and lags, by disease. docs/signals.md says how they were made."""

import math
from typing import NamedTuple

from epijax.lags.interval import from_day_1
from epijax.lags.lag import Lag


class _Stage(NamedTuple):
    what: str
    mean: float
    sd: float
    #: The standard error of the mean.
    error: float
    source: str


_CHALLEN = (
    'Challen et al. (2020), "Meta-analysis of the SARS-CoV-2 serial interval and the impact of '
    'parameter uncertainty on the COVID-19 reproduction number"'
)
_LINTON = (
    'Linton et al. (2020), "Incubation period and other epidemiological characteristics of 2019 '
    'novel coronavirus infections with right truncation"'
)
_BI = (
    'Bi et al. (2020), "Epidemiology and transmission of COVID-19 in 391 cases and 1286 of their '
    'close contacts in Shenzhen, China"'
)
_PELLIS = (
    'Pellis et al. (2020), "Challenges in control of COVID-19: short doubling time and long delay '
    'to effect of interventions"'
)
_FERGUSON = (
    'Ferguson et al. (2005), "Strategies for containing an emerging influenza pandemic in '
    'Southeast Asia"'
)
_LESSLER = 'Lessler et al. (2009), "Incubation periods of acute respiratory viral infections"'
_VINK = 'Vink, Bootsma and Wallinga (2014), "Serial intervals of respiratory infectious diseases"'
_WIDMER = (
    'Widmer et al. (2014), "Respiratory syncytial virus- and human metapneumovirus-associated '
    'emergency department and hospital burden in adults"'
)
_WHO = 'WHO Ebola Response Team (2015), "West African Ebola epidemic after one year"'
_MADEWELL = (
    'Madewell et al. (2023), "Serial interval and incubation period estimates of monkeypox virus '
    'infection in 12 jurisdictions"'
)


def _assumed(event: str, mean: float) -> _Stage:
    """A stage with no published mean and sd, and so with a wide error."""
    return _Stage(f"onset to {event}", mean, 0.8 * mean, 0.3 * mean, "assumed, with no source")


class _Disease(NamedTuple):
    interval: _Stage
    incubation: _Stage
    #: By signal, from onset to the event. Cases with no such stage go by date of onset.
    after_onset: dict[str, _Stage | None]


_DISEASES = {
    "covid-19": _Disease(
        _Stage("generation interval", 4.8, 1.7, 0.28, _CHALLEN),
        _Stage("incubation", 5.6, 2.8, 0.33, _LINTON),
        {
            "cases": _Stage("onset to confirmation", 5.5, 3.8, 0.0, _BI),
            "admissions": _Stage("onset to admission", 5.14, 4.2, 0.0, _PELLIS),
            "deaths": _Stage("onset to death", 14.5, 6.7, 1.15, _LINTON),
        },
    ),
    "influenza": _Disease(
        _Stage("serial interval", 2.6, 1.5, 0.0, _FERGUSON),
        _Stage("incubation", 1.52, 0.66, 0.06, _LESSLER),
        {"cases": None, "admissions": _assumed("admission", 4), "deaths": _assumed("death", 10)},
    ),
    "rsv": _Disease(
        _Stage("serial interval", 7.5, 2.1, 0.0, _VINK),
        _Stage("incubation", 4.5, 0.98, 0.26, _LESSLER),
        {
            "cases": None,
            "admissions": _assumed("admission", 4.5)._replace(
                source=f"the median in {_WIDMER}, with an assumed spread"
            ),
        },
    ),
    "measles": _Disease(
        _Stage("serial interval", 11.7, 2.2, 0.65, _VINK),
        _Stage("incubation", 12.77, 2.67, 0.39, _LESSLER),
        {"cases": None},
    ),
    "ebola": _Disease(
        _Stage("serial interval", 14.2, 9.6, 0.56, _WHO),
        _Stage("incubation", 10.3, 8.2, 0.2, _WHO),
        {"cases": None, "deaths": _Stage("onset to death", 8.2, 6.4, 0.13, _WHO)},
    ),
    "mpox": _Disease(
        _Stage("serial interval", 8.5, 5.0, 0.66, _MADEWELL),
        _Stage("incubation, to rash", 7.5, 4.9, 0.97, _MADEWELL),
        {"cases": None},
    ),
}
DISEASES = tuple(_DISEASES)


def _in_turn(*stages: _Stage | None) -> Lag:
    """Independent stages, one after another, as the gamma of their summed mean and variance."""
    given = [stage for stage in stages if stage]
    return Lag.gamma(
        sum(stage.mean for stage in given),
        math.hypot(*(stage.sd for stage in given)),
        mean_sd=math.hypot(*(stage.error for stage in given)),
        source="; ".join(f"{stage.what}: {stage.source}" for stage in given),
    )


def published(disease: str) -> tuple[Lag, dict[str, Lag]]:
    """The disease's generation interval, and the lag of each signal that it has one for."""
    interval, incubation, after_onset = _DISEASES[disease]
    lags = {signal: _in_turn(incubation, stage) for signal, stage in after_onset.items()}
    return from_day_1(_in_turn(interval)), lags
