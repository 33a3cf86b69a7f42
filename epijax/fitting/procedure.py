"""Fitting one region, from its reports to its draws, status and notes."""

import math
from dataclasses import replace

import jax
import numpy as np

from epijax.compilation.calls import Procedure, run_here
from epijax.curves import CurveChoice, WeibullMixture, relabelled
from epijax.curves.weibull import unmasked
from epijax.data import RegionCounts
from epijax.data.faults import fault_in
from epijax.data.text import quote
from epijax.errors import InputError
from epijax.fitting.checks.alarm import alarm_flags
from epijax.fitting.checks.convergence import convergence_flags
from epijax.fitting.checks.region import checked
from epijax.fitting.curve_choice import Tried, choose, first_mode
from epijax.fitting.job import Job
from epijax.fitting.problem import Problem, screen_for
from epijax.model.pooling import EFFECTS
from epijax.model.posterior import Posterior
from epijax.observations.screening import TooFewCountsError
from epijax.results.flags import Flag, in_order
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import Sampled, growth_on
from epijax.results.settings import Settings
from epijax.sampling.chains import Sample, compile_meanwhile, sample
from epijax.sampling.diagnostics import interpreted
from epijax.sampling.mode import FitError, Mode

_STATISTICS = ("lp", "energy", "acceptance_rate", "n_steps", "diverging", "step_size")
# Gradients for each draw asked for: when the spline is there to fall back on, and when not.
_TRIAL_BUDGET, FULL_BUDGET = 100, 600


def fit_region(job: Job, settings: Settings) -> RegionFit:
    return run_here(region_procedure(job, settings))


def region_procedure(job: Job, settings: Settings) -> Procedure[RegionFit]:
    """Never raises for a region's own trouble: that becomes its status."""
    counts, borrowing = job.counts, job.borrowing
    if fault := fault_in(counts):
        return failure(job, settings, FitError(fault))
    alarms = {}
    try:
        alarms = _alarms(job, settings)
        problem = Problem.of(counts, job.model, settings, borrowing.window if borrowing else None)
        start, tried = borrowing.start if borrowing else None, Tried()
        mode, result, remarks = yield from _sampled(problem, start, tried)
        region = yield from _finish(job, problem, mode.density, result, remarks, alarms)
        choices = (scores._replace(chosen=one is mode) for one, scores in tried.items())
        region = replace(region, choices=tuple(choices))
    except TooFewCountsError as error:
        flags = Flag("", str(error)), *alarms, *_with_notes(counts)
        region = RegionFit(counts, "too_few_deaths", flags)
    except Exception as error:
        return failure(job, settings, error)
    return _placed(region, job, settings)


def failure(job: Job, settings: Settings, error: BaseException) -> RegionFit:
    cause = (
        str(error)
        if isinstance(error, FitError | InputError)
        else f"{type(error).__name__}: {error}"
    )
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
        if job.borrowing.window is None:
            note = f"Pooled: the effects of covariates are shared with {quote(job.group)}."
    notes = (*region._flags, *[Flag("", note)] * bool(note))
    return replace(region, _flags=notes, group=job.group, is_group=job.is_group, borrowed=borrowed)


def _with_notes(counts: RegionCounts, *first: str) -> tuple[Flag, ...]:
    theirs = (note for one in counts.signals.values() for note in one.notes)
    lateness = (one.completeness for one in counts.signals.values())
    warnings = (Flag(*warning) for done in lateness if done for warning in done.warnings)
    return (*(Flag("", note) for note in dict.fromkeys([*first, *theirs])), *warnings)


def _alarms(job: Job, settings: Settings) -> dict[Flag, str]:
    """Each with its signal."""
    screen, signals = screen_for(job.counts, job.model, settings), job.counts.signals
    names = (name for name in job.model.signals if name in signals)
    return {flag: name for name in names for flag in alarm_flags(signals[name], screen)}


def _sampled(
    problem: Problem, start: np.ndarray | None, tried: Tried
) -> Procedure[tuple[Mode[Posterior], Sample, list[str]]]:
    """The mode of the curve that is taken, its draws, and why it was."""
    settings, choice = problem.settings, problem.model.curve

    def draws(mode: Mode[Posterior], budget: int) -> Procedure[Sample]:
        return sample(
            mode,
            chains=settings.chains,
            draws=settings.draws,
            budget=settings.budget(budget),
            rng=problem.rng("sampling"),
            precision=settings.precision or mode.density.precision,
        )

    if (posterior := problem.posterior()).curve_prior.hierarchical:
        compile_meanwhile(posterior, settings.precision or posterior.precision)
    mode = yield from (first_mode(problem, tried) if start is None else problem.mode(start))
    remarks = []
    if isinstance(choice, CurveChoice) and choice.spline is not None:
        mixture, reason = yield from choose(mode, problem, choice, tried)
        if mixture is not None:
            result = yield from draws(mixture, _TRIAL_BUDGET)
            if result.diagnostics.ok:
                return mixture, result, [f"Weibull mixture: {reason}."]
            reason = "the Weibull mixture did not converge"
        remarks.append(f"Spline: {reason}.")
    return mode, (yield from draws(mode, FULL_BUDGET)), remarks


def _finish(
    job: Job,
    problem: Problem,
    posterior: Posterior,
    result: Sample,
    remarks: list[str],
    alarms: dict[Flag, str],
) -> Procedure[RegionFit]:
    z, meaning, diagnostics = np.asarray(result.trace.z), result.draws, result.diagnostics
    flags = [*(Flag("", remark) for remark in remarks), *convergence_flags(diagnostics)]
    if borrowing := job.borrowing:
        z = borrowing.carried(z)
        meaning = yield from interpreted(posterior, z)
        flags += convergence_flags(borrowing.diagnostics, f"What {quote(job.group)} shares")
        diagnostics = diagnostics.with_stage(borrowing.diagnostics)
    prior = unmasked(posterior.curve_prior)
    curve = relabelled(jax.device_get(prior.trim(meaning.curve, posterior.window)))
    drifts = problem.drifts(z)
    sampled = Sampled(
        problem.with_curve(prior).model,
        problem.observed,
        posterior.named(z) | drifts,
        jax.tree.map(np.ascontiguousarray, curve),
        meaning.noises,
        meaning.last_growth,
        {name: getattr(result.trace, name) for name in _STATISTICS},
        lent=borrowing.supported if borrowing else None,
    )
    if borrowing and borrowing.effects is not None:
        effects = {EFFECTS: np.resize(borrowing.effects, sampled.parameters[EFFECTS].shape)}
        sampled = replace(sampled, group_effects=posterior.effects(sampled.parameters | effects))
    if drifts or sampled.today < sampled.observations.days - 1:
        growth = yield from growth_on(sampled.curves(None), sampled.today)
        sampled = replace(sampled, growth_today=growth.reshape(sampled.growth_today.shape))
    sampled, found = yield from checked(problem, sampled, alarms.values())
    return RegionFit(
        problem.counts,
        "ok" if diagnostics.ok else "unconverged",
        in_order([*flags, *alarms, *found, *_with_notes(problem.counts)]),
        prior.name,
        curve.mass.shape[-1] if isinstance(curve, WeibullMixture) else None,
        diagnostics.rhat,
        diagnostics.ess,
        diagnostics.divergences,
        sampled,
    )
