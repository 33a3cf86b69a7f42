"""The regions that a fit will have, what each depends on, and the jobs that make them."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from epijax.data import Counts, RegionCounts
from epijax.data.text import quote
from epijax.fitting.job import Job
from epijax.fitting.pooling.common_curve import Run, borrowings
from epijax.fitting.pooling.groups import Group, groups_of
from epijax.fitting.problem import Problem
from epijax.fitting.procedure import seeded
from epijax.observations.screening import TooFewCountsError
from epijax.results.settings import Settings


class Plan:
    """Without pooling, each region is in no group."""

    def __init__(self, counts: Counts, settings: Settings, run: Run) -> None:
        self._settings, self._run = settings, run
        self._groups, self._alone = groups_of(counts) if settings.pool else ([], [*counts.values()])

    def regions(self) -> Iterator[tuple[RegionCounts, str]]:
        """In order, each with the digest of the other data that its fit depends on."""
        for group in self._groups:
            digest = group.digest()
            yield group.total, "group"
            yield from ((member, digest) for member in group.members)
        yield from ((one, "") for one in self._alone)

    def jobs(self, wanted: Collection[str]) -> Iterator[Job]:
        """A group's first stage runs when its turn comes, so that one group is in memory."""
        for group in self._groups:
            if group.name in wanted:
                yield Job(group.total, group.name, is_group=True)
            if any(member.name in wanted for member in group.members):
                yield from (job for job in self._members(group) if job.counts.name in wanted)
        note = "In no group of two or more, so fitted alone." * self._settings.pool
        yield from (Job(one, note=note) for one in self._alone if one.name in wanted)

    def _members(self, group: Group) -> list[Job]:
        jobs = {one.name: Job(one, group.name) for one in group.members}
        try:
            total = Problem.of(group.total, self._settings)
            ends = [
                s.last[-1] for one in group.members for s in one.signals.values() if len(s.last)
            ]
            end = max(total.window[1], int(max(ends).astype("datetime64[D]").astype(int)))
            total = Problem.of(group.total, self._settings, (total.window[0], end))
            problems = []
            # By content, so that neither the names nor the order of the members change a number.
            for member in sorted(group.members, key=lambda one: one.count.tobytes()):
                with suppress(TooFewCountsError):
                    problems.append(Problem.of(member, self._settings, total.window))
            rng = seeded(self._settings.seed, total.observed[0].count)
            found = list(borrowings(total, problems, rng, self._run))
        except Exception as error:
            few = isinstance(error, TooFewCountsError)
            why = "has too few counts" if few else f"failed ({type(error).__name__}: {error})"
            note = f"Fitted alone, as the curve of {quote(group.name)} {why}."
            return [replace(job, note=note) for job in jobs.values()]
        for problem, borrowing in zip(problems, found, strict=True):
            jobs[problem.counts.name] = Job(problem.counts, group.name, borrowing=borrowing)
        return list(jobs.values())
