"""The curves that the rivals fit, written with SciPy and no part of epijax."""

import numpy as np
from scipy.interpolate import BSpline

CHAINS, WARM_UP, DRAWS = 4, 500, 1000
_ANGLES = 2 * np.pi / 7 * np.outer(np.arange(7), [1, 2, 3])
CONTRASTS = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * np.sqrt(2 / 7)


def basis(days, derivative=0):
    """The quintic B-splines with weekly knots, on each day."""
    count = -(-days // 7) + 5
    return BSpline(7.0 * np.arange(-5, count + 1), np.eye(count), 5)(np.arange(days), derivative)


def weibull(xp, z, days):
    """Each component's log deaths, less the log level, and its growth: (..., component, day)."""
    peak_z, width_z, lead_z, height_z = (part[..., None] for part in xp.split(z, 4, axis=-1))
    components = z.shape[-1] // 4
    usual = days * (np.arange(components)[:, None] + 0.5) / components
    peak = usual * xp.exp(0.8 * peak_z)
    width = 0.35 * xp.sqrt(peak * usual) * xp.exp(0.7 * width_z)
    lead = 1 + 8 * xp.exp(lead_z)
    b = 0.5 + xp.sqrt(0.25 + ((peak + lead) / width) ** 2)
    a = (peak + lead) * (1 - 1 / b) ** (-1 / b)
    pinned = ((peak**-4.0 + days**-4.0) ** -0.25 + lead) / a
    age = (np.arange(days) + lead) / a
    logs = 1.2 * height_z + (b - 1) * xp.log(age / pinned) - age**b + pinned**b
    return logs, (b - 1 - b * age**b) / (a * age)


def growth(z, problem):
    """The growth rate on each day, for draws of the curve's numbers."""
    if not problem["components"]:
        return z[..., 2:] @ basis(problem["days"], 1).T
    logs, rates = weibull(np, z, problem["days"])
    weights = np.exp(logs - logs.max(axis=-2, keepdims=True))
    return (weights * rates).sum(axis=-2) / weights.sum(axis=-2)
