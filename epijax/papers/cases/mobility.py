"""Whether a series such as mobility moves ahead of transmission, or behind it."""

import numpy as np
import pandas as pd

from epijax.data.text import find, listing
from epijax.errors import InputError
from epijax.scenarios.arguments import require_whole

_LEAST_PAIRS = 14


def lead_lag(
    transmission: pd.DataFrame, mobility: pd.DataFrame, *, longest: int = 28
) -> pd.DataFrame:
    """Mobility against Rt or β/γ `lead` days later: region, lead, correlation and days.

    Both tables have a row per date and a column per region. At a positive `lead`, mobility moves
    first. What is correlated is the week-on-week change in each series' centred weekly mean, as
    levels that share a trend correlate at any lead. It is NaN with under 14 pairs of days. It
    describes timing, and shows no cause.
    """
    require_whole("longest", longest)
    for name, table in (("transmission", transmission), ("mobility", mobility)):
        if not isinstance(table.index, pd.DatetimeIndex) or not table.index.is_unique:
            raise InputError(f"Give {name} as a table with a row per date and a column per region.")
    rows = []
    for region in transmission:
        match = find(str(region), map(str, mobility))
        if match is None:
            continue
        rt = _weekly_change(transmission[region])
        moves = _weekly_change(mobility.rename(columns=str)[match])
        for lead in range(-longest, longest + 1):
            pairs = pd.DataFrame({"rt": rt, "moves": moves.shift(lead, freq="D")}).dropna()
            usable = len(pairs) >= _LEAST_PAIRS and pairs.nunique().min() > 1
            correlation = pairs["rt"].corr(pairs["moves"]) if usable else np.nan
            rows.append((region, lead, correlation, len(pairs)))
    if not rows:
        raise InputError(
            f"No region has both series: there is transmission for {listing(transmission)}, and "
            f"mobility for {listing(mobility)}. Make the names agree."
        )
    return pd.DataFrame(rows, columns=["region", "lead", "correlation", "days"])


def _weekly_change(series: pd.Series) -> pd.Series:
    daily = series.sort_index().asfreq("D").interpolate(limit=6, limit_area="inside")
    return daily.rolling(7, center=True).mean().diff(7).round(9)


def best_leads(correlations: pd.DataFrame) -> pd.DataFrame:
    """Each region's row of `lead_lag` with the highest correlation."""
    known = correlations.dropna()
    return known.loc[known.groupby("region", sort=False)["correlation"].idxmax()].reset_index(
        drop=True
    )
