"""The jobs of a pooled fit: each group's own row, then its members, once they have borrowed."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from epijax.checks import day_number
from epijax.data import Counts, RegionCounts
from epijax.data.faults import fault_in
from epijax.data.region import last_reported
from epijax.data.text import quote
from epijax.fitting.job import Job
from epijax.fitting.pooling.first_stage import Run, borrowings
from epijax.fitting.pooling.groups import groups_of
from epijax.fitting.problem import Problem
from epijax.model import Infections
from epijax.model.model import ranged
from epijax.observations.screening import TooFewCountsError
from epijax.results.settings import Settings


def pooled_jobs(counts: Counts, job: Callable[[RegionCounts], Job]) -> list[list[Job]]:
    """By family: a group's row and its members, or one region that is in no group."""
    (groups, alone), families = groups_of(counts), []
    for group in groups:
        row, digest = replace(job(group.total), group=group.name, is_group=True), group.digest()
        if row.model.covariates:
            # Its members' covariates differ, and their sum says nothing of any effect.
            kept = ("imports", "outbreak", "offspring_dispersion")
            curve = Infections(**{name: getattr(row.model.curve, name) for name in kept})
            priors = {n: x for n, x in row.model.priors.items() if not n.startswith("covariates.")}
            model = replace(row.model, curve=curve, pooling=None, priors=priors)
            row = replace(row, counts=replace(row.counts, covariates={}), model=model)
        members = (replace(job(one), group=group.name, depends_on=digest) for one in group.members)
        families.append([replace(row, depends_on="group"), *members])
    note = "In no group of two or more, so fitted alone."
    return families + [[replace(job(one), note="" if fault_in(one) else note)] for one in alone]


def ready(
    family: list[Job], wanted: Collection[str], settings: Settings, run: Run
) -> Iterator[Job]:
    """Those wanted. A group's first stage runs when its turn comes, so one group is in memory."""
    first, *members = family
    if first.name in wanted:
        yield first
    if any(job.name in wanted for job in members):
        yield from (job for job in _borrowing(first, members, settings, run) if job.name in wanted)


def _total(row: Job, members: list[Job], settings: Settings) -> Problem:
    """On the days from its own first to the last of any member."""
    first, last = Problem.of(row.counts, row.model, settings).window
    end = last_reported(job.counts for job in members)
    window = first, max(last, day_number(end, "last date"))
    return Problem.of(row.counts, row.model, settings, window)


def _borrowing(row: Job, members: list[Job], settings: Settings, run: Run) -> list[Job]:
    model, problems = members[0].model, []
    try:
        total = None if model.covariates else _total(row, members, settings)
        window = total.window if total else None
        # By content, so that neither the names nor the order of the members change a number.
        for job in sorted(members, key=lambda job: job.counts.count.tobytes()):
            with suppress(TooFewCountsError):
                problems.append(Problem.of(job.counts, job.model, settings, window))
        if not total:
            # An effect must be in one unit throughout the group.
            curve: Any = ranged(model, *(x.posterior().observations for x in problems)).curve
            problems = [one.with_curve(curve) for one in problems]
        lent = borrowings(total, problems, model.pooling, run)  # type: ignore[arg-type]
        found = {one.counts.name: pair for one, pair in zip(problems, lent, strict=True)}
    except Exception as error:
        few = isinstance(error, TooFewCountsError)
        why = "has too few counts" if few else f"failed ({type(error).__name__}: {error})"
        shared = f"the {'effects' if model.covariates else 'curve'} of {quote(row.name)}"
        note = f"Fitted alone, as {shared} {why}."
        return [replace(job, note=note) for job in members]
    return [
        replace(job, model=found[job.name][0], borrowing=found[job.name][1])
        if job.name in found
        else job
        for job in members
    ]
