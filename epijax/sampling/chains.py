"""Warm-up, sampling, and sampling further until the chains converge or the budget is spent."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array

from epijax.compilation import signature
from epijax.compilation.calls import Procedure, either_library, if_accelerated, run_here
from epijax.compilation.workers import announce, meanwhile
from epijax.sampling.diagnostics import MIN_ESS, Diagnostics, interpreted, judged, verdict_of
from epijax.sampling.geometry import adapted, whiten
from epijax.sampling.mode import Mode
from epijax.sampling.newton import unit_peak
from epijax.sampling.nuts import MAX_DEPTH, STRETCH, Leg, Target, Trace, legs_call
from epijax.sampling.one_graph import first_attempt, stages_of
from epijax.sampling.schedule import (
    FIRST_STEP_SIZE,
    Adaptation,
    acceptances,
    depth_after,
    tuning,
    warm_up,
)

_MOST_EXTENSIONS = 8
# With more parameters, the warm-up has under five draws for each.
_LARGE = 64
# Beyond this many numbers, further draws are thinned: chains that need them repeat themselves.
_MOST_KEPT = 1_000_000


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
        self.bent = self.target.geometry.funnel is None
        self.step_size, self.depth, self.gradients = FIRST_STEP_SIZE, MAX_DEPTH, 0

    def begin(self, draws: int) -> Procedure[Sample]:
        """The warm-up and the first attempt: one call on an accelerator, with the same keys."""
        (chains, size), ahead = self.v.shape, copy.deepcopy(self.rng)
        keys = _keys(ahead, len(stages_of(self.bent, size, draws)), chains)
        announce("warming up")
        if found := (yield if_accelerated(judged_attempt, self.target, self.v, keys, _Kept(draws))):
            state, trace, gradients, judgement = found
            self.target, self.rng = replace(self.target, geometry=state.geometry), ahead
            self.v, self.step_size, self.depth = state.v, float(state.step_size), int(state.depth)
            self.gradients = int(gradients.sum())
            return _sample(trace, judgement)
        for stage, how in warm_up(self.bent, size):
            yield from self.adapt((yield from self.advance(*stage)), how)
        return (yield from self.attempt(0, draws))

    def attempt(self, number: int, draws: int) -> Procedure[Sample]:
        tuned = yield from self.advance(*tuning(self.bent, number))
        self.depth = int(depth_after(self.bent, tuned.n_steps))
        announce("drawing again, with shorter steps" if number else "drawing")
        return (yield from self.judge((yield from self.advance(draws, depth=self.depth))))

    def judge(self, trace: Trace) -> Procedure[Sample]:
        return _sample(trace, (yield either_library(judged, self.target.density, trace.z)))

    def advance(self, steps: int, accept: float = 0.0, depth: int = MAX_DEPTH) -> Procedure[Trace]:
        traces = []
        for done in range(0, steps, STRETCH):
            count, keys = min(STRETCH, steps - done), _keys(self.rng, len(self.v))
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


def _keys(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.integers(2**32, size=(*shape, 2), dtype=np.uint32)


def _sample(trace: Trace, judgement: tuple[Any, ...]) -> Sample:
    draws, diagnostics = verdict_of(judgement, trace.diverging)
    return Sample(draws, trace, diagnostics)


class _Kept(eqx.Module):
    draws: int = eqx.field(static=True)


def judged_attempt(target: Target, v: Array, keys: Array, kept: _Kept) -> tuple[Any, ...]:
    state, trace, gradients = first_attempt(target, v, keys, kept.draws)
    return state, trace, gradients, judged(target.density, trace.z)


def _join(traces: list[Trace]) -> Trace:
    if len(traces) == 1:
        return traces[0]
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))


def _thinned(trace: Trace, stride: int) -> Trace:
    """Every `stride`th step, without the two thirds of it that serve only to fit a geometry."""
    trace = trace._replace(v=trace.v[..., :0], gradient=trace.gradient[..., :0])
    return Trace(*(x[:, stride - 1 :: stride].copy() for x in trace))


def compile_meanwhile(density: Any, precision: str) -> None:
    """While the search for the mode is compiled, which would leave the other cores idle."""

    def rehearsal() -> Procedure[None]:
        mode = Mode(density, unit_peak(density, np.zeros(density.size)))
        trace = yield from _Chains(mode, precision, 1, np.random.default_rng(0)).advance(1, depth=1)
        yield from interpreted(density, trace.z)

    meanwhile(signature(density), lambda: run_here(rehearsal()))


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
    to what was seen. Slow mixing adds half as many steps again.
    """
    state = _Chains(mode, precision, chains, rng)
    bent, last = state.bent, len(acceptances(state.bent)) - 1
    # A large model's warm-up had too few draws for its geometry. So its chains that seem apart are
    # mostly slow, which a better geometry mends and shorter steps would worsen.
    large = not bent and len(mode.z) > _LARGE
    for attempt in range(last + 1):
        result = yield from (state.attempt(attempt, draws) if attempt else state.begin(draws))
        latest, trace, stride = result.trace, _thinned(result.trace, 1), 1
        for _ in range(_MOST_EXTENSIONS):
            verdict = result.diagnostics
            if verdict.ok or state.gradients + stride * trace.n_steps.sum() > budget:
                return result
            # A funnel mixes well unless a wall, which shorter steps get round, is holding it.
            held = not bent and verdict.divergences and verdict.ess < MIN_ESS
            apart = verdict.rhat > (1.2 if large else 1.04)
            if attempt < last and (held or apart or not verdict.smooth):
                break
            announce("drawing more")
            del result
            if large:
                yield from state.adapt(latest, Adaptation(0, np.inf, True))
            latest = yield from state.advance(trace.lp.shape[1] // 2 * stride, depth=state.depth)
            trace = _join([trace, _thinned(latest, stride)])
            if trace.z.size > _MOST_KEPT and trace.lp.shape[1] >= 2 * draws:
                trace, stride = _thinned(trace, 2), 2 * stride
            result = yield from state.judge(trace)
        if result.diagnostics.ok or state.gradients + stride * trace.n_steps.sum() > budget:
            break
        yield from state.adapt(latest, Adaptation(0, 4 + 0.1 * len(mode.z), not bent))
    return result
