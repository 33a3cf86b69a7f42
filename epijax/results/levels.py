"""The levels of the quantiles in results and tables."""

import numbers
from collections.abc import Iterable
from typing import Any

from epijax.errors import InputError

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)


def column_name(level: float) -> str:
    """A quantile's column in a table: q05, q50 or q97.5."""
    return f"q{100 * level:02.10g}"


def checked_quantiles(quantiles: Any) -> tuple[float, ...]:
    """Each level once, in ascending order."""
    levels = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not levels or not all(isinstance(x, numbers.Real) and 0 <= float(x) <= 1 for x in levels):
        raise InputError(
            f"quantiles must be numbers from 0 to 1, such as [0.1, 0.5, 0.9], not {quantiles!r}."
        )
    return tuple(sorted(set(map(float, levels))))
