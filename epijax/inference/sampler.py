"""Warm-up, sampling, and sampling further until the chains converge or the budget is spent.

These are generators: they yield a `Request` and are sent its `Trace`. So one procedure serves
a thread that runs each chain at once, and a device that runs many regions' chains together.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from epijax.inference.compiled import compiled_loop
from epijax.inference.diagnostics import MIN_ESS, Diagnostics, diagnose
from epijax.inference.geometry import Geometry, whiten
from epijax.inference.mode import Mode
from epijax.inference.model import Draws, Posterior, unpack
from epijax.inference.nuts import MAX_DEPTH, STRETCH, Leg, Trace, run_leg

_MOST_EXTENSIONS = 5


class Request(NamedTuple):
    """A leg for each chain of one region."""

    posterior: Posterior
    geometry: Geometry
    legs: Leg


T = TypeVar("T")
Procedure = Generator[Request, Trace, T]

_run_leg = compiled_loop(run_leg)


def run_here(procedure: Procedure[T]) -> T:
    """Run a procedure's chains one after another: on a CPU that beats `vmap`."""
    try:
        request = next(procedure)
        while True:
            legs = (Leg(*leg) for leg in zip(*request.legs, strict=True))
            try:
                traces = [_run_leg(request.posterior, request.geometry, leg) for leg in legs]
            except Exception as error:
                request = procedure.throw(error)
            else:
                request = procedure.send(Trace(*map(np.stack, zip(*traces, strict=True))))
    except StopIteration as finished:
        return finished.value


@dataclass(frozen=True, eq=False)
class Sample:
    """The kept draws (chain x draw), with the sampler's statistics and the verdict."""

    draws: Draws
    trace: Trace
    diagnostics: Diagnostics


class _Chains:
    """A region's chains, which share one geometry and one step size."""

    def __init__(self, mode: Mode, chains: int, rng: np.random.Generator) -> None:
        self.posterior, self.geometry, self.rng = mode.posterior, whiten(mode), rng
        self.v = rng.normal(size=(chains, len(mode.z)))
        self.step_size = 0.3
        self.gradients = 0

    def advance(self, steps: int, target: float = 0.0, depth: int = MAX_DEPTH) -> Procedure[Trace]:
        traces = []
        for done in range(0, steps, STRETCH):
            count, chains = min(STRETCH, steps - done), len(self.v)
            keys = self.rng.integers(2**32, size=(chains, 2), dtype=np.uint32)
            settings = (np.full(chains, x) for x in (self.step_size, target, count, depth))
            trace = yield Request(self.posterior, self.geometry, Leg(self.v, keys, *settings))
            trace = Trace(*(x[:, :count] for x in trace))
            self.v = np.array(trace.v[:, -1])
            self.step_size = float(np.median(trace.step_size[:, -1]))
            self.gradients += int(trace.n_steps.sum())
            traces.append(trace)
        return _join(traces)

    @property
    def bent(self) -> bool:
        """Parametric curves have bent posteriors, of which the mode and gradients say less."""
        return self.geometry.funnel is None

    def adapt(self, trace: Trace, margin: float, use_gradients: bool) -> None:
        """Fit the geometry to the chains whose log density is within `margin` of the best.

        The others sit in a remote tail or a mode of no weight, and start again from the best.
        """
        level = np.asarray(trace.lp[:, trace.lp.shape[1] // 2 :].mean(axis=1))
        best = np.nanargmax(level)
        kept = level > level[best] - margin
        self.v[~kept] = self.v[best]
        v, gradients = (np.concatenate(x[kept]) for x in (trace.v, trace.gradient))
        self.geometry, shift, scale = self.geometry.adapt(v, gradients if use_gradients else None)
        self.v = np.linalg.solve(scale, (self.v - shift).T).T

    def warm_up(self) -> Procedure[None]:
        trace = yield from self.advance(70, 0.8, depth=5)
        self.adapt(Trace(*(x[:, 15:] for x in trace)), 10 + self.v.shape[1], use_gradients=True)
        if self.bent:
            self.adapt((yield from self.advance(150, 0.8, depth=7)), 10, use_gradients=False)


def _join(traces: list[Trace]) -> Trace:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *traces)


def _judge(posterior: Posterior, trace: Trace) -> Sample:
    draws = unpack(posterior, np.asarray(trace.z))
    quantities = np.concatenate([draws.log_deaths, draws.growth], axis=-1)
    return Sample(draws, trace, diagnose(quantities, int(trace.diverging.sum())))


def sample(
    mode: Mode, *, chains: int, draws: int, budget: int, rng: np.random.Generator
) -> Procedure[Sample]:
    """Sample near `mode`. While that has not converged, go on for up to `budget` gradients.

    Divergences, or chains far apart, start it again with shorter steps and a geometry fitted
    to what was seen. Slow mixing adds half as many draws again.
    """
    state = _Chains(mode, chains, rng)
    yield from state.warm_up()
    targets = (0.88, 0.92, 0.95, 0.99) if state.bent else (0.8, 0.95, 0.99)
    for target in targets:
        yield from state.advance(40, target)
        trace = yield from state.advance(draws)
        result = _judge(mode.posterior, trace)
        for _ in range(_MOST_EXTENSIONS):
            verdict = result.diagnostics
            if verdict.ok or state.gradients + trace.n_steps.sum() > budget:
                return result
            # A spline mixes well unless a wall, which shorter steps get round, is holding it.
            held = not state.bent and verdict.divergences and verdict.ess < MIN_ESS
            if target < targets[-1] and (held or not verdict.smooth or verdict.rhat > 1.04):
                break
            trace = _join([trace, (yield from state.advance(trace.lp.shape[1] // 2))])
            result = _judge(mode.posterior, trace)
        if result.diagnostics.ok or state.gradients + trace.n_steps.sum() > budget:
            break
        state.adapt(trace, 4 + 0.1 * len(mode.z), use_gradients=not state.bent)
    return result
