"""Making one forecast of several members' paths."""

import numpy as np
from jaxtyping import Float

# How far from the members' middle one may lie at full weight, in mean deviations of a forecast.
_TOLERANCE = 1.0


def combine(
    members: Float[np.ndarray, "member draw week"], last: float | None = None
) -> tuple[Float[np.ndarray, "draw week"], Float[np.ndarray, " member"]]:
    """Paths whose quantiles are a weighted mean of the members' quantiles, and the weights.

    The weights are equal, but Huber's for a member far from the rest: however far it overshoots,
    it moves the ensemble by a bounded amount. Each path keeps the ranks of one member's path, so
    that weeks depend on each other as they do in the members. The `last` member's weight may be
    given. It then keeps it, however far it is from the others.
    """
    count, draws, _ = members.shape
    quantiles = np.sort(members, axis=1)
    judged = quantiles if last is None else quantiles[:-1]
    middle = np.median(judged, axis=0)
    allowed = _TOLERANCE * np.abs(middle - middle[draws // 2]).mean() + 0.5
    weights = allowed / np.maximum(np.abs(judged - middle).mean(axis=(1, 2)), allowed)
    weights /= weights.sum()
    weights = weights if last is None else np.append(weights * (1 - last), last)
    ranks = _ranks(_ranks(members)[np.arange(draws) % count, np.arange(draws)])
    return np.take_along_axis(np.tensordot(weights, quantiles, 1), ranks, axis=0), weights


def _ranks(paths: Float[np.ndarray, "*member draw week"]) -> np.ndarray:
    return np.argsort(np.argsort(paths, axis=-2, kind="stable"), axis=-2)
