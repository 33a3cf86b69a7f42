"""What earlier reports lead one to expect of others, which a flexible curve would follow."""

from typing import NamedTuple

import numpy as np
from scipy import special

# Of Newton's method, in a line's log level and its slope.
_LONGEST_STEP = np.array([1, 0.1])


class Expected(NamedTuple):
    total: float
    #: The standard error of the reports' total about it, as a share of it.
    error: float


class Line(NamedTuple):
    """Of log counts over their exposure."""

    level: float
    slope: float
    information: np.ndarray
    dispersion: float
    deviance: float


def line_through(time: np.ndarray, count: np.ndarray, exposure: np.ndarray) -> Line:
    """By quasi-Poisson regression."""
    design = np.stack([np.ones(len(time)), time], axis=1)
    line = np.array([np.log(max(count.sum(), 0.5) / exposure.sum()), 0.0])
    for _ in range(12):
        mean = exposure * np.exp(design @ line)
        information = design.T * mean @ design + np.diag([0, 25.0])
        score = design.T @ (count - mean) - [-0.5 * (not count.any()), 25 * line[1]]
        step = np.linalg.solve(information, score)
        line += np.minimum(np.maximum(step, -_LONGEST_STEP), _LONGEST_STEP)
        if step @ score < 1e-4:
            break
    dispersion = max(np.sum((count - mean) ** 2 / np.maximum(mean, 1)) / (len(count) - 2), 1.0)
    deviance = 2 * special.kl_div(count, mean).sum()
    return Line(float(line[0]), float(line[1]), information, dispersion, deviance)


def expected_of(
    time: np.ndarray,
    count: np.ndarray,
    exposure: np.ndarray,
    fitted: np.ndarray,
    asked: np.ndarray,
    rising: bool,
) -> Expected:
    """Of those `asked`, by a quasi-Poisson line through the `fitted` reports.

    From time 0 the line goes on only if it is `rising`, or only if it falls. Else it is held level.
    """
    level, slope, information, dispersion, _ = line_through(
        time[fitted], count[fitted], exposure[fitted]
    )
    onward = time[asked] * ((slope > 0) == rising)
    ahead = np.array([1.0, onward.mean()])
    total = float(exposure[asked] @ np.exp(level + slope * onward))
    variance = ahead @ np.linalg.solve(information, ahead) + 1 / max(total, 1e-9)
    return Expected(total, float(np.sqrt(dispersion * variance)))
