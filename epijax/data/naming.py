"""What else a region goes by: its code, and its name for people."""

import re
from collections.abc import Iterable, Mapping

from epijax.data.text import find, fold


def key(name: str) -> str:
    """Names match whatever their case and accents, and codes whatever their leading zeros."""
    if number := re.fullmatch(r"0*(\d+)(\.0)?", name):
        return number[1]
    return fold(name) or name


def is_code(name: str) -> bool:
    """As 06, CA, DE-BB or E12000001, which tell most readers nothing."""
    return bool(re.fullmatch(r"[A-Z]{0,3}([-_][A-Z]{1,3})?[\d._-]*", name))


def region_called(name: str, regions: Iterable[str], *others: Mapping[str, str]) -> str | None:
    """The region of that name; or else the only one that has it among its `others`."""
    regions = list(regions)
    if (found := find(name, regions)) is not None:
        return found
    wanted = key(name)
    matches = {
        one
        for one in regions
        if any(key(called) == wanted for called in (one, *(x[one] for x in others if one in x)))
    }
    return matches.pop() if len(matches) == 1 else None
