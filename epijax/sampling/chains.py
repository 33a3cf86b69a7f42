"""Warm-up, sampling, and sampling further until the chains converge or the budget is spent."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Int

from epijax.compilation.calls import Procedure, either_library
from epijax.sampling.diagnostics import MIN_ESS, Diagnostics, diagnosed
from epijax.sampling.geometry import adapted, whiten
from epijax.sampling.mode import Mode
from epijax.sampling.nuts import MAX_DEPTH, STRETCH, Leg, Target, Trace, legs_call

_MOST_EXTENSIONS = 5
# A depth is allowed if trees would keep their lanes busy for this share of it.
_LEAST_BUSY = 0.85
_LEAST_DEPTH = 3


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
        self.step_size = 0.3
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

    @property
    def bent(self) -> bool:
        """With no funnel the posterior is taken as bent: the mode and gradients say less of it."""
        return self.target.geometry.funnel is None

    def adapt(self, trace: Trace, margin: float, use_gradients: bool) -> Procedure[None]:
        seen = trace.v, trace.gradient if use_gradients else None, trace.lp
        geometry, self.v = yield either_library(adapted, self.target.geometry, *seen, margin)
        self.target = replace(self.target, geometry=geometry)

    def warm_up(self) -> Procedure[None]:
        first, depth = (70, 5) if self.bent else (40, _LEAST_DEPTH)
        trace = yield from self.advance(first, 0.8, depth)
        yield from self.adapt(Trace(*(x[:, 15:] for x in trace)), 10 + self.v.shape[1], True)
        if self.bent:
            yield from self.adapt((yield from self.advance(150, 0.8, 7)), 10, False)
        else:
            trace = yield from self.advance(80, 0.75, depth)
            yield from self.adapt(trace, 10 + self.v.shape[1], True)


def _join(traces: list[Trace]) -> Trace:
    if len(traces) == 1:
        return traces[0]
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))


def busy_depth(gradients: Int[np.ndarray, "chain step"]) -> int:
    """The deepest cap that trees of these sizes would mostly fill."""
    sizes = 2 ** np.arange(_LEAST_DEPTH + 1, MAX_DEPTH + 1) - 1
    busy = np.minimum(gradients.reshape(-1, 1), sizes).mean(axis=0) / sizes
    return _LEAST_DEPTH + int(np.sum(busy >= _LEAST_BUSY))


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

    On a device every chain waits for the deepest tree, so the first attempt caps the depth by
    what tuning showed. The cap is fixed before the kept draws, and so leaves their target alone.
    """

    def judge(trace: Trace) -> Procedure[Sample]:
        found = yield from diagnosed(mode.density, trace.z, int(trace.diverging.sum()))
        return Sample(found[0], trace, found[1])

    state = _Chains(mode, precision, chains, rng)
    yield from state.warm_up()
    targets = (0.88, 0.92, 0.95, 0.99) if state.bent else (0.72, 0.9, 0.95, 0.99)
    for target in targets:
        first = target == targets[0]
        tuning = yield from state.advance(40, target, 4 if first and not state.bent else MAX_DEPTH)
        depth = busy_depth(tuning.n_steps[:, 20:]) if first and not state.bent else MAX_DEPTH
        trace = yield from state.advance(draws, depth=depth)
        result = yield from judge(trace)
        for _ in range(_MOST_EXTENSIONS):
            verdict = result.diagnostics
            if verdict.ok or state.gradients + trace.n_steps.sum() > budget:
                return result
            # A funnel mixes well unless a wall, which shorter steps get round, is holding it.
            held = not state.bent and verdict.divergences and verdict.ess < MIN_ESS
            if target < targets[-1] and (held or not verdict.smooth or verdict.rhat > 1.04):
                break
            more = yield from state.advance(trace.lp.shape[1] // 2, depth=depth)
            trace = _join([trace, more])
            result = yield from judge(trace)
        if result.diagnostics.ok or state.gradients + trace.n_steps.sum() > budget:
            break
        yield from state.adapt(trace, 4 + 0.1 * len(mode.z), use_gradients=not state.bent)
    return result
