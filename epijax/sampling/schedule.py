"""The stages before the kept draws, which `fit` and the one graph both follow.

A posterior with no funnel is taken as `bent`: its mode and its gradients say less of it.
"""

from typing import Any, NamedTuple

import numpy as np

from epijax.sampling.nuts import MAX_DEPTH, Trace

FIRST_STEP_SIZE = 0.3
# A depth is allowed if trees would keep their lanes busy for this share of it.
_LEAST_BUSY = 0.85
_LEAST_DEPTH, _BENT_DEPTH = 3, 4


class Stage(NamedTuple):
    steps: int
    #: To tune the step size for; 0 keeps it fixed.
    acceptance: float
    depth: int


class Adaptation(NamedTuple):
    """How the geometry is fitted to a stage, less its first `skipped` steps."""

    skipped: int
    margin: float
    gradients: bool

    def seen(self, trace: Trace) -> tuple[Any, ...]:
        """The further arguments of `adapted`."""
        v, gradient, lp = (x[:, self.skipped :] for x in (trace.v, trace.gradient, trace.lp))
        return v, gradient if self.gradients else None, lp, self.margin


def warm_up(bent: bool, size: int) -> list[tuple[Stage, Adaptation]]:
    opening = Adaptation(15, 10 + size, True)
    if bent:
        return [
            (Stage(70, 0.8, _BENT_DEPTH), opening),
            (Stage(150, 0.8, _BENT_DEPTH), Adaptation(0, 10, False)),
        ]
    return [
        (Stage(40, 0.8, _LEAST_DEPTH), opening),
        (Stage(80, 0.75, _LEAST_DEPTH), opening._replace(skipped=0)),
    ]


def acceptances(bent: bool) -> tuple[float, ...]:
    """One for each attempt."""
    return (0.88, 0.92, 0.95, 0.99) if bent else (0.72, 0.9, 0.95, 0.99)


def tuning(bent: bool, attempt: int) -> Stage:
    """Each attempt's shorter steps are allowed deeper trees."""
    return Stage(40, acceptances(bent)[attempt], min(4 + 2 * attempt, MAX_DEPTH))


def depth_after(bent: bool, gradients: Any) -> Any:
    """For the kept draws: the deepest that the later of tuning's trees would mostly fill.

    On a device every chain waits for the deepest tree. The cap is fixed before the kept draws, and
    so leaves their target alone.
    """
    least = _BENT_DEPTH if bent else _LEAST_DEPTH
    sizes, later = 2 ** np.arange(least + 1, MAX_DEPTH + 1) - 1, gradients[:, 20:].reshape(-1, 1)
    return least + (later.clip(max=sizes).mean(axis=0) / sizes >= _LEAST_BUSY).sum()
