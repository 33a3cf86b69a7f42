"""Finding what a figure was asked for in a table of results."""

from collections.abc import Mapping

import pandas as pd

from epijax.data.text import find, listing, quote, suggest
from epijax.errors import InputError


def choice(variable: str, labels: Mapping[str, str]) -> str:
    """The variable's label."""
    if variable not in labels:
        raise InputError(f"variable must be {listing(labels, 'or')}, not {quote(variable)}.")
    return labels[variable]


def rows_of(table: pd.DataFrame, region: str | None) -> tuple[str, pd.DataFrame]:
    """The region's name and rows. It may be left out if there is only one."""
    names = list(table["region"].unique())
    if not names:
        raise InputError("No region has a result to draw. The summary's notes say why.")
    if region is None and len(names) > 1:
        raise InputError(f"Name a region: {listing(names, 'or')}.")
    match = names[0] if region is None else find(region, names)
    if match is None:
        raise InputError(f"There is no result for {quote(region)}. {suggest(str(region), names)}")
    return match, table[table["region"] == match]
