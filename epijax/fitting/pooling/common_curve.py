"""The first stage: a group's common curve, from what each member says of it.

The group's total is only the first guess. It would count a large member's own deviation as common,
so each member is then weighed by how closely it follows the others.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.compilation import compiled
from epijax.compilation.calls import Procedure, run_here, whole
from epijax.curves import SplinePrior, Window
from epijax.curves.pooled import CommonPrior, DeviationPrior
from epijax.curves.spline import coefficient_count
from epijax.fitting.job import Borrowing
from epijax.fitting.pooling.messages import (
    USUAL_SIZE,
    Deviation,
    Evidence,
    usual_log_size,
)
from epijax.fitting.problem import Problem
from epijax.model.posterior import Posterior
from epijax.noise import CountNoise
from epijax.results.flags import supported_days
from epijax.results.sampled import lead_of
from epijax.sampling.chains import sample
from epijax.sampling.mode import Mode, find_mode, polish

# Times that the members' likelihoods are taken afresh, and that messages pass for each of those.
_ROUNDS, _PASSES = 3, 2
# Reporting that a whole group shares goes astray for weeks. So the error that it puts on the common
# curve's coefficients is taken as this many times its daily scatter.
_WOBBLE = 4.0
_DRAWS, _CHAINS, _BUDGET = 250, 4, 100_000

#: Takes procedures to their ends, on threads or on a device.
Run = Callable[[Iterable[Procedure[None]]], Iterable[None]]


class CommonCurve(eqx.Module):
    """The spline's prior times the members' messages, which are Gaussian about `centre`."""

    prior: SplinePrior
    window: Window
    centre: Float[np.ndarray, " coefficient"]
    precision: Float[np.ndarray, "coefficient coefficient"]
    pull: Float[np.ndarray, " coefficient"]

    @property
    def hierarchical(self) -> bool:
        return True

    def potential(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        gap = z[2:] - self.centre
        data = jnp.dot(gap, self.precision @ gap / 2 - self.pull)
        return data - self.prior.log_density(z, self.window)

    def interpret(self, z: Float[Array, " size"]) -> tuple[Array, Array]:
        return z, jnp.diff(z[2:])


@dataclass
class _Member:
    problem: Problem
    deviation: Deviation
    z: np.ndarray | None = None
    evidence: Evidence | None = None
    scatter: float = 0.0

    def linearise(self, prior: DeviationPrior, moved: np.ndarray) -> Procedure[None]:
        """Find the mode about the group's new curve, which is `moved` from the last."""
        posterior = self.problem.posterior(self.deviation.prior(prior))
        if self.z is None:
            self.z = posterior.starts(self.problem.observed, np.random.default_rng(0))[0]
        elif self.evidence is not None:
            self.z[2 : 2 + len(moved)] -= moved - self.deviation.response(self.evidence) @ moved
        self.z[:2] = 0
        try:
            mode = yield from polish(posterior, self.z)
            self.z, self.scatter = mode.z.copy(), (yield from _scatter(mode))
            self.evidence = yield from Evidence.at(mode, prior.centre[: len(moved)])
        except Exception:
            # One member's trouble must not stop the group. Its own fit will report it.
            self.z = self.evidence = None


def borrowings(
    total: Problem, problems: list[Problem], rng: np.random.Generator, run: Run
) -> Iterator[Borrowing]:
    """What each of the members borrows."""
    first = run_here(total.mode(total.spline, rng))
    window = first.density.window
    count = coefficient_count(int(window.days), total.spline.spacing)
    z, usual = first.z[: first.density.curve_size], np.log(USUAL_SIZE)

    scatter = run_here(_scatter(first))

    def prior_about(z: np.ndarray) -> DeviationPrior:
        centre = np.pad(z[2 : 2 + count], (0, len(z) - 2 - count))
        return DeviationPrior(total.spline.spacing, centre=centre, usual=np.exp(usual))

    members = [_Member(problem, Deviation(prior_about(z), count)) for problem in problems]
    moved = np.zeros(count)
    for _ in range(_ROUNDS):
        prior = prior_about(z)
        list(run([one.linearise(prior, moved) for one in members]))
        # Scatter that is small beside Poisson's cannot be told from it.
        own = sum(one.scatter**2 for one in members) + window.level / 2
        wobble = _WOBBLE * np.sqrt(max(scatter**2 - own, 0)) / window.level
        heard = [(one.deviation, one.evidence) for one in members if one.evidence is not None]
        for _ in range(_PASSES):
            mode = _common(CommonPrior(total.spline.spacing), window, z, heard, wobble)
            z = mode.z
            _update(mode, count, heard, usual, wobble)
            usual = usual_log_size([deviation for deviation, _ in heard])
        moved = z[2 : 2 + count] - prior.centre[:count]
    mode = _common(CommonPrior(total.spline.spacing), window, z, heard, wobble)
    sampling = sample(mode, chains=_CHAINS, draws=_DRAWS, budget=_BUDGET, rng=rng)
    draws = run_here(sampling).draws.reshape(-1, len(z))
    final = prior_about(draws.mean(axis=0))
    errors = rng.permutation(draws)[: _CHAINS * _DRAWS, 2 : 2 + count] - final.centre[:count]
    leads = [lead_of(total.lags.get(one.signal)) for one in total.observed]
    supported = supported_days(total.observed, leads)
    used = slice(2, 2 + count)
    damping = np.eye(count) - wobble**2 * mode.density.precision[:count, :count]
    gain = np.linalg.inv(mode.peak.precision)[used, used] @ damping
    for one in members:
        response = sway = np.eye(count)
        if one.evidence is not None:
            response = one.deviation.response(one.evidence)
            sway = sway - gain @ one.deviation.message(one.evidence)[0]
        if one.z is not None:
            moved = (final.centre - prior.centre)[:count]
            one.z[used] -= moved - response @ moved
            one.z[:2] = 0
        own = one.deviation.prior(final)
        yield Borrowing(total.window, own, errors, response, sway, supported, one.z)


@compiled
def _variation(posterior: Posterior, z: Float[Array, " size"]) -> Float[Array, ""]:
    return cast(CountNoise, posterior.parts(z)[1][0].noise).variation


def _scatter(mode: Mode[Posterior]) -> Procedure[float]:
    """The standard deviation, beyond Poisson's, of an ordinary day's count."""
    return float((yield whole(_variation, mode.density, mode.z)) * mode.density.window.level)


def _common(
    prior: SplinePrior,
    window: Window,
    z: np.ndarray,
    heard: list[tuple[Deviation, Evidence]],
    wobble: float,
) -> Mode[CommonCurve]:
    precision, pull = np.zeros((len(z) - 2,) * 2), np.zeros(len(z) - 2)
    for deviation, evidence in heard:
        added, pulled = deviation.message(evidence)
        precision[: len(added), : len(added)] += added
        pull[: len(added)] += pulled
    damping = np.linalg.inv(np.eye(len(pull)) + wobble**2 * precision)
    density = CommonCurve(
        prior, window, z[2:], damping @ precision, damping @ (pull - precision @ z[2:])
    )
    return run_here(find_mode(density, z[None]))


def _update(
    mode: Mode[CommonCurve],
    count: int,
    heard: list[tuple[Deviation, Evidence]],
    usual: float,
    wobble: float,
) -> None:
    """Size each deviation against the common curve with that member's own message taken out."""
    used, density = slice(2, 2 + count), mode.density
    mean, data = mode.z[used], density.precision[:count, :count]
    told = sum(deviation.message(evidence)[0] for deviation, evidence in heard)
    values, vectors = np.linalg.eigh(np.asarray(mode.peak.precision)[used, used] - data)
    precision = vectors * np.maximum(values, 1e-3) @ vectors.T + told
    for deviation, evidence in heard:
        added, pulled = deviation.message(evidence)
        covariance = np.linalg.inv(precision - added)
        theirs = mean - covariance @ (pulled - added @ mean)
        deviation.update(evidence, theirs, covariance + wobble**2 * np.eye(count), usual)
