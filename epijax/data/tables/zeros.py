"""Dates that have no row: zeros that a table leaves out, or reports that were never made."""

import numpy as np
import pandas as pd

from epijax.data.files.grid import Mask
from epijax.data.kinds import COUNT
from epijax.data.region import DAY
from epijax.data.tables.dates import Days
from epijax.data.tables.records import Records
from epijax.data.tables.table import Floats, count, firsts
from epijax.data.text import listing, plural
from epijax.errors import InputError

#: Beside a count of up to these, a zero is likely, and is still plausible.
_LIKELY, _PLAUSIBLE = 5, 10


def omits_zeros(records: Records, values: Floats) -> bool:
    """Whether there is a row only where something happened. Where ones are common, zeros are."""
    if records.kind != COUNT:
        return False
    told = records.options.gaps
    if records.listed or records.lists_reports:
        if told == "unobserved":
            raise InputError("A list has rows only where something happened. Leave out --gaps.")
        return True
    if told:
        return told == "zero"
    # At their lower bound, withheld counts are neither ones nor zeros.
    if records.table.value is not None or records.triangle or records.widths:
        return False
    ones, zeros = int((values == 1).sum()), int((values == 0).sum())
    if records.by_people:
        return ones > 0 and zeros <= ones / 5
    return ones >= max(10, len(values) / 10) and zeros <= ones / 10


def with_zeros(
    rows: pd.DataFrame, records: Records, values: Floats, dates: Days, step: int
) -> pd.DataFrame:
    """The regions' rows, with the zeros left out from the first of `dates` to the last."""
    everywhere = omits_zeros(records, values)
    if step not in (1, 7) or not (everywhere or _may_omit_zeros(records, values)):
        return rows
    region, every = rows["region"].to_numpy(), np.arange(dates[0], dates[-1] + DAY, step * DAY)
    first, last = (rows[side].to_numpy("datetime64[D]") for side in ("first", "last"))
    place, offset = np.divmod((last - dates[0]) // DAY, step)
    length = (last - first)[firsts(region)]
    odd = (offset > 0) | (last - first != length[region]) | (last - first >= step * DAY)
    absent = np.zeros((count(region), len(every)), bool)
    absent[(np.bincount(region) > 0) & (np.bincount(region, odd) == 0)] = True
    absent[region, place] = False
    zero = absent
    if absent.any() and not everywhere:
        shown = np.full(absent.shape, np.nan, np.float32)
        shown[region, place] = rows["value"]
        zero = _beside_small_counts(shown, absent, weekly=step == 7)
    if not zero.any():
        return rows
    _remark(records, zero, whole=bool((zero == absent).all()), unit="week" if step == 7 else "day")
    owner, place = np.nonzero(zero)
    added = {"region": owner, "first": every[place] - length[owner], "last": every[place]}
    order = np.lexsort((np.r_[last, every[place]], np.r_[region, owner]))
    kept = {name: rows[name].to_numpy() for name in rows} | {"first": first, "last": last}
    return pd.DataFrame(
        {
            name: np.r_[own, added.get(name, np.zeros(len(owner)))][order]
            for name, own in kept.items()
        }
    )


def _may_omit_zeros(records: Records, values: Floats) -> bool:
    """Whether a plain table of counts has small ones, and no zero at all."""
    plain = records.kind == COUNT and records.table.value is None and records.timeline.known is None
    if not plain or records.options.gaps or records.widths or records.by_site or records.per:
        return False
    return not (values == 0).any() and bool(((values > 0) & (values <= 3)).any())


def _beside_small_counts(shown: np.ndarray, absent: Mask, weekly: bool) -> Mask:
    """The absent cells that are zeros, by region and date. A large region's gap is none."""
    table = pd.DataFrame(shown.T)
    nearest = np.fmin(table.ffill().to_numpy(), table.bfill().to_numpy()).T
    lone, unreported = len(np.unique(np.nonzero(shown > 0)[0])) == 1, np.isnan(shown).all(axis=0)
    # A date that every region lacks may be one with no report, so it proves little.
    telling = absent & (~unreported | (lone and weekly))
    starts = telling & ~np.pad(telling, ((0, 0), (1, 0)))[:, :-1]
    if starts.sum() < (3 if lone else 1) or np.mean(nearest[starts] <= _LIKELY) < 0.5:
        return np.zeros_like(absent)
    zero = absent & (nearest <= _PLAUSIBLE)
    return zero & ~(unreported & (zero != absent).any(axis=0))


def _remark(records: Records, zero: Mask, whole: bool, unit: str) -> None:
    reading, signal = records.table.reading, records.signal.name
    is_list = records.listed or records.lists_reports
    if whole and not is_list:
        reading.options["gaps"] = "zero"
    if omits_zeros(records, records.lead):
        note = f"The table leaves out its zeros, so dates without a row have no {signal}."
    else:
        small = (records.places.names[code] for code in np.flatnonzero(zero.any(axis=1)))
        note = (
            f"The table has no zeros, so {plural(int(zero.sum()), unit)} with no row, beside small "
            f"counts in {listing(small, limit=3)}, were read as zeros."
        )
    if is_list or not records.options.gaps:
        reading.notes.append(
            note + " If they were not reported, give --gaps unobserved." * (not is_list)
        )
