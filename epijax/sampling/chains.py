"""Warm-up, sampling, and sampling further until the chains converge or the budget is spent."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epijax.compilation.calls import Procedure, either_library
from epijax.sampling.diagnostics import MIN_ESS, Diagnostics, diagnosed
from epijax.sampling.geometry import adapted, whiten
from epijax.sampling.mode import Mode
from epijax.sampling.nuts import MAX_DEPTH, STRETCH, Leg, Target, Trace, legs_call
from epijax.sampling.schedule import (
    FIRST_STEP_SIZE,
    Adaptation,
    acceptances,
    depth_after,
    tuning,
    warm_up,
)

_MOST_EXTENSIONS = 5


@dataclass(frozen=True, eq=False)
class Sample:
    """The kept draws (chain x draw), with the sampler's statistics and the verdict."""

    draws: Any
    trace: Trace
    diagnostics: Diagnostics


class _Chains:
    """Chains, which share one geometry and one step size."""

    def __init__(self, mode: Mode, precision: str, chains: int, rng: np.random.Generator) -> None:
        self.target, self.rng = Target(mode.density, whiten(mode), precision), rng
        self.v = rng.normal(size=(chains, len(mode.z)))
        self.step_size = FIRST_STEP_SIZE
        self.gradients = 0

    def advance(self, steps: int, accept: float = 0.0, depth: int = MAX_DEPTH) -> Procedure[Trace]:
        traces = []
        for done in range(0, steps, STRETCH):
            count, chains = min(STRETCH, steps - done), len(self.v)
            keys = self.rng.integers(2**32, size=(chains, 2), dtype=np.uint32)
            legs = Leg(self.v, keys, self.step_size, accept, count, depth)
            trace = yield legs_call(self.target, legs)
            trace = Trace(*(x[:, :count] for x in trace))
            self.v = np.array(trace.v[:, -1])
            self.step_size = float(np.median(trace.step_size[:, -1]))
            self.gradients += int(trace.n_steps.sum())
            traces.append(trace)
        return _join(traces)

    def adapt(self, trace: Trace, how: Adaptation) -> Procedure[None]:
        geometry, self.v = yield either_library(adapted, self.target.geometry, *how.seen(trace))
        self.target = replace(self.target, geometry=geometry)


def _join(traces: list[Trace]) -> Trace:
    if len(traces) == 1:
        return traces[0]
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))


def sample(
    mode: Mode,
    *,
    chains: int,
    draws: int,
    budget: int,
    rng: np.random.Generator,
    precision: str = "float64",
) -> Procedure[Sample]:
    """Sample near `mode`. While that has not converged, go on for up to `budget` gradients.

    Divergences, or chains far apart, start it again with shorter steps and a geometry fitted
    to what was seen. Slow mixing adds half as many draws again.
    """

    def judge(trace: Trace) -> Procedure[Sample]:
        found = yield from diagnosed(mode.density, trace.z, int(trace.diverging.sum()))
        return Sample(found[0], trace, found[1])

    state = _Chains(mode, precision, chains, rng)
    bent = mode.density.funnel is None
    for stage, how in warm_up(bent, len(mode.z)):
        yield from state.adapt((yield from state.advance(*stage)), how)
    targets = acceptances(bent)
    for attempt, target in enumerate(targets):
        stage = tuning(bent, attempt)
        depth = int(depth_after(stage, (yield from state.advance(*stage))))
        trace = yield from state.advance(draws, depth=depth)
        result = yield from judge(trace)
        for _ in range(_MOST_EXTENSIONS):
            verdict = result.diagnostics
            if verdict.ok or state.gradients + trace.n_steps.sum() > budget:
                return result
            # A funnel mixes well unless a wall, which shorter steps get round, is holding it.
            held = not bent and verdict.divergences and verdict.ess < MIN_ESS
            if target < targets[-1] and (held or not verdict.smooth or verdict.rhat > 1.04):
                break
            more = yield from state.advance(trace.lp.shape[1] // 2, depth=depth)
            trace = _join([trace, more])
            result = yield from judge(trace)
        if result.diagnostics.ok or state.gradients + trace.n_steps.sum() > budget:
            break
        yield from state.adapt(trace, Adaptation(0, 4 + 0.1 * len(mode.z), not bent))
    return result
