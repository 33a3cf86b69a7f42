"""What a member's counts say of the group's curve, with the member's likelihood taken as Gaussian.

A member's spline coefficients are the group's plus a deviation. All is linear algebra on those.
"""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import equinox as eqx
import numpy as np
from jaxtyping import Float
from scipy import linalg, special

from epijax.compilation.calls import Procedure
from epijax.curves.pooled import SIZE_SPREAD, DeviationPrior
from epijax.curves.spline import TAILS
from epijax.model.posterior import Posterior
from epijax.sampling.mode import Mode, derivatives

Vector: TypeAlias = Float[np.ndarray, " coefficient"]
Matrix: TypeAlias = Float[np.ndarray, "coefficient coefficient"]

#: The logs of the daily shocks that are tried for a deviation.
LOG_SIZES = np.linspace(np.log(1e-4), np.log(0.05), 40)
# The prior of a group's usual shock.
USUAL_SIZE, USUAL_SPREAD = 0.002, 1.0
# The deviation's memories that are tried, as standard normal numbers.
_MEMORIES = np.array([-0.5, 0.7, 1.9])
# The errors, from knot to knot, that are tried for a member's reporting. They are no deviation.
_WOBBLES = np.array([0.0, 0.15, 0.4])
# The grids are too coarse to show that less than this share of a prior's spread is left.
_LEAST_DOUBT = 0.3
# The variance of the Gaussian that stands in for a heavy-tailed shock.
_SHOCK_VARIANCE = 1.5


class Evidence(NamedTuple):
    """A member's likelihood as `values` = `rows` @ coefficients + standard normal errors."""

    rows: Float[np.ndarray, "row coefficient"]
    values: Float[np.ndarray, " row"]

    @classmethod
    def at(cls, mode: Mode[Posterior], centre: Vector) -> Procedure["Evidence"]:
        """The posterior's curvature less the prior's, for a member fitted about `centre`."""
        posterior = mode.density
        blind = [
            eqx.tree_at(lambda s: s.reports.span, one, 0 * one.reports.span)
            for one in posterior.signals
        ]
        used = slice(2, 2 + len(centre))
        _, _, gradient, hessian = map(np.asarray, mode.peak.point)
        unseeing = replace(posterior, signals=tuple(blind))
        _, _, prior_gradient, prior = map(np.asarray, (yield from derivatives(unseeing, mode.z)))
        # Other signals tell of the curve only as far as their drifts do not take it up.
        rest = slice(posterior.curve_size, None)
        values, vectors = np.linalg.eigh(hessian[rest, rest])
        taken = hessian[used, rest] @ vectors / np.sqrt(np.maximum(np.abs(values), 1.0))
        values, vectors = np.linalg.eigh((hessian - prior)[used, used] - taken @ taken.T)
        # An outlier bends the likelihood the wrong way, but its pull still counts.
        values = np.abs(values)
        kept = values > 1e-3
        root, vectors = np.sqrt(values[kept]), vectors[:, kept].T
        here = mode.z[used] + centre
        slope = vectors @ (gradient - prior_gradient)[used]
        return cls(root[:, None] * vectors, root * (vectors @ here) - slope / root)

    def blurred(self, covariance: Matrix) -> tuple[Matrix, Vector]:
        """The precision, and that times the mean, of coefficients seen through such an error."""
        rows = self.rows
        weighed = np.linalg.solve(np.eye(len(rows)) + rows @ covariance @ rows.T, rows)
        return rows.T @ weighed, weighed.T @ self.values


class Deviation:
    """One member's deviation: how large it is, and which of its shocks are in the tails."""

    def __init__(self, prior: DeviationPrior, count: int) -> None:
        self._level = prior.linear_form(count)[0]
        self._choices = [prior.linear_form(count, memory)[1] for memory in _MEMORIES]
        self._memory, self._paths, self._doubts = _MEMORIES[1], self._choices[1], np.ones(2)
        self._variances = np.full(self._paths.shape[1], _SHOCK_VARIANCE)
        self._wobble = 0.0
        self.log_size = float(np.log(3 * USUAL_SIZE))
        self.log_likelihoods = np.zeros(len(LOG_SIZES))

    def prior(self, group: DeviationPrior) -> DeviationPrior:
        """For the member's own fit, which would otherwise take its wobble for a deviation."""
        doubts = tuple(np.maximum(self._doubts, _LEAST_DOUBT))
        return replace(group, usual=np.exp(self.log_size), memory=self._memory, doubts=doubts)

    def _shape(self, paths: Matrix) -> Matrix:
        return paths * self._variances @ paths.T

    def covariance(self) -> Matrix:
        return self._level + np.exp(2 * self.log_size) * self._shape(self._paths)

    def message(self, evidence: Evidence) -> tuple[Matrix, Vector]:
        """The precision that the member adds to the group's curve, and that times its mean."""
        own = self.covariance()
        return evidence.blurred(own + self._wobble**2 * np.eye(len(own)))

    def response(self, evidence: Evidence) -> Matrix:
        """How the member's curve moves when the group's does."""
        precision, _ = evidence.blurred(self.covariance())
        return np.eye(len(precision)) - self.covariance() @ precision

    def update(self, evidence: Evidence, mean: Vector, covariance: Matrix, usual: float) -> None:
        """Given the group's curve as the other members see it, and their usual log size."""
        rows = evidence.rows
        if not len(rows):
            self.log_size = usual
            return
        fixed = np.eye(len(rows)) + rows @ (covariance + self._level) @ rows.T
        gaps, shapes = evidence.values - rows @ mean, map(self._shape, self._choices)
        logs = np.array(
            [
                [_log_likelihoods(gaps, seen, fixed + x**2 * rows @ rows.T) for x in _WOBBLES]
                for seen in (rows @ shape @ rows.T for shape in shapes)
            ]
        )
        logs -= _MEMORIES[:, None, None] ** 2 / 2
        self.log_likelihoods = np.logaddexp.reduce(logs.reshape(-1, len(LOG_SIZES)))
        logs -= 0.5 * ((LOG_SIZES - usual) / SIZE_SPREAD) ** 2
        chances = special.softmax(logs)
        memories, sizes = chances.sum(axis=(1, 2)), chances.sum(axis=(0, 1))
        self._memory, self.log_size = memories @ _MEMORIES, float(sizes @ LOG_SIZES)
        size_variance = sizes @ (LOG_SIZES - self.log_size) ** 2 / SIZE_SPREAD**2
        self._doubts = np.sqrt([size_variance, memories @ (_MEMORIES - self._memory) ** 2])
        self._paths = self._choices[np.abs(_MEMORIES - self._memory).argmin()]
        self._wobble = float(chances.sum(axis=(0, 2)) @ _WOBBLES)
        own = self.covariance() + covariance + self._wobble**2 * np.eye(len(mean))
        precision, pull = evidence.blurred(own)
        pull = self._paths.T @ (pull - precision @ mean)
        shocks = np.exp(self.log_size) * self._variances * pull
        # A step of EM for Student's t: a shock that was large may be large.
        self._variances = _SHOCK_VARIANCE + shocks**2 / (TAILS + 1)


def _log_likelihoods(gaps: Vector, shape: Matrix, fixed: Matrix) -> Float[np.ndarray, " size"]:
    """Of Gaussian gaps whose covariance is `fixed` + size² · `shape`, at each of `LOG_SIZES`."""
    spreads, vectors = linalg.eigh(shape, fixed)
    totals = 1 + np.exp(2 * LOG_SIZES)[:, None] * np.maximum(spreads, 0)
    varying = np.sum(np.log(totals) + (gaps @ vectors) ** 2 / totals, axis=1)
    return -0.5 * (varying + np.linalg.slogdet(fixed)[1])


def usual_log_size(deviations: list[Deviation]) -> float:
    """The posterior mean of the centre of the members' log sizes."""
    about = np.exp(-0.5 * ((LOG_SIZES[:, None] - LOG_SIZES) / SIZE_SPREAD) ** 2)
    about /= about.sum(axis=0)
    logs = -0.5 * ((LOG_SIZES - np.log(USUAL_SIZE)) / USUAL_SPREAD) ** 2
    for one in deviations:
        # A member may go wholly its own way, and then says nothing of the rest.
        logs += np.log(np.exp(one.log_likelihoods - one.log_likelihoods.max()) @ about + 1e-4)
    return float(np.average(LOG_SIZES, weights=np.exp(logs - logs.max())))
