"""Every check of one region's draws."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from epijax.compilation.calls import Procedure
from epijax.data.text import listing
from epijax.fitting.checks import outliers
from epijax.fitting.checks.convergence import component_flags
from epijax.fitting.checks.denominators import denominator_flags
from epijax.fitting.checks.effects import effect_flags
from epijax.fitting.checks.last_days import last_days_flags
from epijax.fitting.checks.reports import predictive_flags, screening_flags, support_flags
from epijax.fitting.problem import Problem
from epijax.noise import CountNoise, Noise, StockNoise
from epijax.observations.screened import Screened
from epijax.observations.screening import not_counts
from epijax.results.flags import Flag
from epijax.results.predictive import Mixture, Replicates, new_reports
from epijax.results.sampled import Sampled, thin


def checked(
    problem: Problem, sampled: Sampled, alarming: Collection[str]
) -> Procedure[tuple[Sampled, list[Flag]]]:
    """The draws squared with the reported totals, and what the checks found.

    The last report of an `alarming` signal has its own warning, and is not called a lump.
    """
    found, model = component_flags(sampled.curve), sampled.model
    for screened in zip(problem.observed, problem.accounts, sampled.leads, strict=True):
        found += screening_flags(*screened)
    found += _unused_flags(problem) + denominator_flags(problem.counts, sampled)
    found += effect_flags(sampled) + _renewal_flags(problem)
    found += support_flags(sampled.observations, sampled.supported, sampled.today)
    predicted, level, aside = (yield from sampled.predict()), 1.0, []
    for observations in sampled.observed:
        signal = observations.signal
        predictive, noise = predicted[signal], sampled.noises[signal]
        reports = sampled.posterior.observations.reports[signal]
        new = yield from new_reports(predictive, thin(noise, len(predictive.mean)), reports)
        found += predictive_flags(observations, _ranks(observations, new, noise))
        if observations.withheld is not None and not noise.takes_ranges:
            found.append(
                Flag("", f"This noise takes withheld {signal} at the middle of their range.")
            )
        weekday = noise.weekday.mean(axis=(0, 1)) if isinstance(noise, CountNoise) else np.ones(7)
        found += [] if model.outbreak else last_days_flags(observations, weekday)
        if not observations.unit_free and (text := not_counts(problem.counts.signals[signal])):
            found.append(Flag("", text.strip()))
        if observations.is_level or observations.unit_free:
            aside.append(np.zeros(observations.days))
            continue
        if model.signals[signal].noise.as_reported and not model.lags:
            level, said = outliers.match_level(observations, predictive)
        else:
            extra, said = outliers.not_in_curve(observations, predictive, signal in alarming)
            aside.append(extra)
        found += said
    return replace(sampled, level=float(level), set_aside=tuple(aside)), found


def _ranks(observations: Screened, new: Replicates | Mixture, noise: Noise) -> np.ndarray:
    """Of each report among its predictions, in a way that makes them about independent."""
    if isinstance(noise, StockNoise) and isinstance(new, Replicates):
        span = observations.span
        changes = (np.diff(x / span, prepend=0) for x in (new.drawn, observations.middle))
        return Replicates(next(changes)).rank(next(changes))
    if observations.unit_free and observations.withheld is not None:
        return (
            new.rank(observations.count) + new.rank(observations.count + observations.withheld)
        ) / 2
    return new.rank(observations.middle)


def _renewal_flags(problem: Problem) -> list[Flag]:
    main, model, notes = problem.observed[0], problem.model, []
    for event in main.events:
        own = [span for span in main.aside if span.last in event.days]
        notes.append(
            f"A one-off event: {sum(span.total for span in own):,.0f} {main.signal} from "
            f"{np.datetime64(event.day, 'D')}, and more in the days after. Their infections count "
            "as real, with offspring, but not in Rt. If they were a backlog, use --exclude."
        )
    if model.outbreak and problem.settings.disease:
        notes.append("In an outbreak, Rt goes by the cases' own dates: no lag is used.")
    if model.outbreak and main.count[-1] > 0:
        notes.append("The data end on a case. If none has come since, give today's date as --end.")
    if model.outbreak and main.before:
        notes.append(
            f"The {main.before:,.0f} {main.signal} before {main.start} have no dates here and "
            "infect nobody, so the first days' Rt is too high. Give them with their dates."
        )
    unused = [name for name in problem.counts.covariates if name not in model.covariates]
    unused += filter(None, [None if model.imports else problem.counts.imports])
    notes += [f"Not in the model: {listing(unused)}."] * bool(unused)
    return [Flag("", note) for note in notes]


def _unused_flags(problem: Problem) -> list[Flag]:
    given, reasons = problem.settings.model, dict[str, list[str]]()
    for name in problem.counts.signals:
        if name not in problem.model.signals:
            why = "not in the model" if given else "no lag; give --disease or --lag"
            why = "an outbreak has one signal" if problem.model.outbreak else why
            why = "no reports in the window" if name in problem.settings.lags else why
            reasons.setdefault(why, []).append(name)
    return [Flag("", f"Not fitted: {listing(names)} ({why}).") for why, names in reasons.items()]
