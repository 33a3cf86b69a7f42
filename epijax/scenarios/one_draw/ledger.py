"""What was reported of a region beside its curve: all that its draws share."""

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from epijax.compartments import CompartmentModel
from epijax.results import RegionFit
from epijax.scenarios.subject import Subject, missing_inputs

# Rt does not depend on the population; in one this large, nobody runs out.
STAND_IN_POPULATION = 1e15


class Ledger(eqx.Module):
    subject: Subject = eqx.field(static=True)
    last: Int[ArrayLike, ""]
    #: The day of `RegionFit.rt_date`.
    informed: Int[ArrayLike, ""]
    population: Float[ArrayLike, ""]
    #: By signal: the day from which its reports were fitted, and the count before that.
    first: dict[str, Int[ArrayLike, ""]]
    before: dict[str, Float[ArrayLike, ""]]
    #: By signal, the running total of the lumps and revisions that the curve does not hold. In an
    #: outbreak it is that of all the cases, which leaves the total in no doubt.
    aside: dict[str, Float[ArrayLike, " day"]]
    #: Of day 0, in days from 1970-01-01.
    first_date: Float[ArrayLike, ""] = 0.0
    #: False where the population is a stand-in, as nothing says how many were infected.
    scaled: bool = eqx.field(static=True, default=True)
    #: By signal that has a total: the day of its last report, and the total then, once complete.
    totals: dict[str, tuple[Int[ArrayLike, ""], Float[ArrayLike, ""]]] = eqx.field(
        default_factory=dict
    )

    @property
    def padded_days(self) -> int:
        return np.shape(self.aside[self.subject.main])[0]


def ledger_of(region: RegionFit, model: CompartmentModel, days: int) -> Ledger:
    """Padded to `days` days."""
    reports, subject, population = region._draws, Subject.of(region), region.population
    if missing := missing_inputs(region, model):
        unit = float(reports.observations.window().level) if subject.is_unit_free else 1
        population = STAND_IN_POPULATION * unit
    aside = {name: region.set_aside(name).to_numpy() for name in subject.signals}
    if region.model.outbreak:
        aside = {subject.main: np.nan_to_num(reports.observations.rate)}
    return Ledger(
        subject,
        np.asarray(len(region.dates) - 1),
        np.asarray((region.rt_date - region.dates[0]).days),
        np.asarray(population, dtype=float),
        dict(zip(subject.signals, map(np.asarray, reports.leads), strict=True)),
        {one.signal: np.asarray(one.before, dtype=float) for one in reports.observed},
        {name: np.cumsum(np.pad(x, (0, days - len(x)))) for name, x in aside.items()},
        np.asarray(first_date_of(region)),
        not missing,
        region._reported_totals,
    )


def first_date_of(region: RegionFit) -> float:
    return float(np.datetime64(region.dates[0], "D").astype(float))
