"""Fitting one region, from its reports to its draws, status and notes."""

import hashlib
import math
from dataclasses import replace

import jax
import numpy as np

from epijax.compilation.calls import Procedure, run_here
from epijax.curves import Spline, WeibullMixture
from epijax.data import RegionCounts
from epijax.data.text import quote
from epijax.fitting.checks import totals
from epijax.fitting.checks.last_days import last_days_flags
from epijax.fitting.curve_choice import choose, named_mode
from epijax.fitting.job import Borrowing, Job
from epijax.fitting.problem import Problem
from epijax.model.posterior import Posterior, growth_on
from epijax.model.predictive import NewReports
from epijax.observations.screening import TooFewCountsError
from epijax.results import flags
from epijax.results.flags import Flag
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import Sampled
from epijax.results.settings import Settings
from epijax.sampling.chains import Sample, sample
from epijax.sampling.mode import FitError, Mode

_STATISTICS = ("lp", "energy", "acceptance_rate", "n_steps", "diverging", "step_size")
# Gradients for each draw asked for: when the spline is there to fall back on, and when not.
_TRIAL_BUDGET, _FULL_BUDGET = 100, 600


def fit_region(job: Job, settings: Settings) -> RegionFit:
    return run_here(region_procedure(job, settings))


def region_procedure(job: Job, settings: Settings) -> Procedure[RegionFit]:
    """Never raises for a region's own trouble: that becomes its status."""
    counts, borrowing = job.counts, job.borrowing
    try:
        problem = Problem.of(counts, settings, borrowing.window if borrowing else None)
        region = yield from _fit(problem, borrowing)
    except TooFewCountsError as error:
        region = RegionFit(counts, "too_few_deaths", _with_notes(counts, str(error)))
    except Exception as error:
        return failure(job, settings, error)
    return _placed(region, job, settings)


def failure(job: Job, settings: Settings, error: BaseException) -> RegionFit:
    cause = str(error) if isinstance(error, FitError) else f"{type(error).__name__}: {error}"
    notes = _with_notes(job.counts, f"The fit failed. {cause[:500]}")
    return _placed(RegionFit(job.counts, "failed", notes), job, settings)


def _placed(region: RegionFit, job: Job, settings: Settings) -> RegionFit:
    """With its group, and how much it borrowed."""
    if not settings.pool:
        return region
    note, borrowed = job.note, 0.0 if region.fitted else math.nan
    if job.borrowing and region.fitted:
        borrowed = job.borrowing.share(region._draws.today)
        note = f"Pooled: {borrowed:.0%} of today's growth is borrowed from {quote(job.group)}."
    notes = (*region._flags, *[Flag("", note)] * bool(note))
    return replace(region, _flags=notes, group=job.group, is_group=job.is_group, borrowed=borrowed)


def _with_notes(counts: RegionCounts, *first: str) -> tuple[Flag, ...]:
    theirs = (note for one in counts.signals.values() for note in one.notes)
    return tuple(Flag("", note) for note in dict.fromkeys([*first, *theirs]))


def seeded(seed: int, counts: np.ndarray) -> np.random.Generator:
    """Seeded by the data, so that neither a region's name nor its neighbours change its numbers."""
    content = hashlib.sha256(counts.astype("<f8").tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(content)])


def _fit(problem: Problem, borrowing: Borrowing | None) -> Procedure[RegionFit]:
    settings = problem.settings
    rng = seeded(settings.seed, problem.observed[0].count)

    def sampled(mode: Mode, budget: int = _FULL_BUDGET) -> Procedure[Sample]:
        budget = settings.budget(budget)
        sizes = {"chains": settings.chains, "draws": settings.draws, "budget": budget}
        return sample(
            mode, **sizes, rng=rng, precision=settings.precision_for(mode.density.curve_prior)
        )

    if borrowing:
        mode = yield from problem.mode(borrowing.prior, rng, borrowing.start)
        result = yield from sampled(mode)
        return (yield from _finish(problem, mode.density, result, [], borrowing))
    mode, remarks = (yield from named_mode(problem, rng)), []
    if settings.curve == "auto" and not (settings.paper or settings.pool):
        mixture, reason = yield from choose(mode, problem, rng)
        if mixture is not None:
            result = yield from sampled(mixture, _TRIAL_BUDGET)
            if result.diagnostics.ok:
                remarks = [f"Weibull mixture: {reason}."]
                return (yield from _finish(problem, mixture.density, result, remarks))
            reason = "the Weibull mixture did not converge"
        remarks.append(f"Spline: {reason}.")
    result = yield from sampled(mode)
    return (yield from _finish(problem, mode.density, result, remarks))


def _finish(
    problem: Problem,
    posterior: Posterior,
    result: Sample,
    remarks: list[str],
    borrowing: Borrowing | None = None,
) -> Procedure[RegionFit]:
    draws, diagnostics = result.draws, result.diagnostics
    curve = posterior.curve_prior.trim(draws.curve, posterior.window)
    if borrowing and isinstance(curve, Spline):
        curve = borrowing.carried(curve)
    sampled = Sampled(
        problem.observed,
        jax.tree.map(np.ascontiguousarray, curve),
        draws.reportings,
        draws.last_growth,
        {name: getattr(result.trace, name) for name in _STATISTICS},
        problem.lags,
        problem.settings.generation_interval,
        lent=borrowing.supported if borrowing else None,
    )
    if problem.lags or borrowing:
        growth = yield from growth_on(sampled.curves(None), sampled.today)
        sampled = replace(sampled, growth_today=growth.reshape(sampled.growth_today.shape))
    sampled, found = yield from _checked(problem, posterior, sampled)
    first, theirs = [Flag("", remark) for remark in remarks], _with_notes(problem.counts)
    return RegionFit(
        problem.counts,
        "ok" if diagnostics.ok else "unconverged",
        flags.in_order([*first, *flags.convergence_flags(diagnostics), *found, *theirs]),
        posterior.curve_prior.name,
        curve.mass.shape[-1] if isinstance(curve, WeibullMixture) else None,
        diagnostics.rhat,
        diagnostics.ess,
        diagnostics.divergences,
        sampled,
    )


def _checked(
    problem: Problem, posterior: Posterior, sampled: Sampled
) -> Procedure[tuple[Sampled, list[Flag]]]:
    """The draws squared with the reported totals, and what the checks found."""
    found = [
        *problem.flags(),
        *flags.support_flags(sampled.observations, sampled.supported, sampled.today),
    ]
    level, aside = 1.0, []
    for index, observations in enumerate(sampled.observed):
        predictive = yield from sampled.predicting(index, posterior.signals[index])
        noise = sampled.reportings[index].noise
        ranks = NewReports.of(predictive, noise).rank(np.floor(observations.middle))
        found += flags.predictive_flags(observations, ranks)
        weekday = noise.weekday.mean(axis=(0, 1)) if hasattr(noise, "weekday") else np.ones(7)
        found += last_days_flags(observations, weekday)
        if problem.settings.paper and not problem.lags:
            level, said = totals.match_level(observations, predictive)
        else:
            extra, said = totals.not_in_curve(observations, predictive)
            aside.append(extra)
        found += said
    return replace(sampled, level=float(level), set_aside=tuple(aside)), found
