"""Time stamps, whose date depends on the zone in which they are read."""

import zoneinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epijax.data.files.grid import matches
from epijax.data.text import quote, suggest
from epijax.errors import InputError

_CLOCK = r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?"
_UTC = r" ?(?:Z|UTC|GMT|[-+]00(?::?00)?)"
_OFFSET = r" ?[-+]\d\d(?::?\d\d)?"
_UNIX = r"\d{10}(?:\d{3}){0,3}"
# One zone for each rule of summer time east of Greenwich. Further west, midnight keeps its date.
_ZONES = (
    *("Europe/London", "Europe/Paris", "Europe/Athens", "Asia/Jerusalem", "Africa/Cairo"),
    *("Australia/Adelaide", "Australia/Sydney", "Pacific/Auckland"),
)


def check_zone(zone: str) -> None:
    try:
        zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        hint = suggest(
            str(zone), sorted(zoneinfo.available_timezones()), "Name one such as Europe/London."
        )
        raise InputError(f"There is no time zone {quote(zone)}. {hint}") from None


def local_dates(words: pa.Array, zone: str | None) -> tuple[pa.Array, str | None, list[str]]:
    """The words with each stamp as its date in the zone; the zone, if one was used; and notes.

    With no zone given, a date stands as written, unless the stamps are one zone's midnights: they
    show that by moving an hour on the days when its clocks do.
    """
    stamped = matches(words, f"{_CLOCK}(?:{_UTC}|{_OFFSET})?|{_UNIX}")
    if not stamped.any():
        return words, None, []
    stamps = words.filter(stamped)
    zoned, unix = ~matches(stamps, _CLOCK), matches(stamps, _UNIX)
    in_utc = matches(stamps, _CLOCK + _UTC) | unix
    clocks = set(pc.unique(pc.utf8_slice_codeunits(stamps.filter(~unix), 11, 16)).to_pylist())
    doubt = "The times are in UTC, and their dates were kept. For local dates, give --timezone."
    if zone is None and (len(clocks) > 3 or clocks == {"00:00"}):
        return words, None, [doubt] * bool(in_utc.all() and len(clocks) > 1)
    instants, notes = _instants(stamps, zoned, unix), []
    if zone is None:
        hours = instants.hour.dropna().unique()
        found = (each for each in _ZONES if len(hours) == 2 and _are_midnights(instants, each))
        if (zone := next(found, None)) is None:
            return words, None, [doubt] * bool(in_utc.all() and (hours >= 10).any())
        notes = [f"The times are the midnights of {zone}, whose dates were used; see --timezone."]
    # A time with no zone is local already, unless it is a local midnight only when read as UTC.
    moved = ~instants.isna() & (zoned | _are_midnights(instants, zone))
    dates = instants[moved].tz_convert(zone).tz_localize(None).to_numpy("datetime64[D]")
    mask = np.zeros(len(words), bool)
    mask[np.flatnonzero(stamped)[moved]] = True
    texts = pa.array(np.datetime_as_string(dates).tolist(), words.type)
    return pc.replace_with_mask(words, mask, texts), zone, notes


def _instants(stamps: pa.Array, zoned: np.ndarray, unix: np.ndarray) -> pd.DatetimeIndex:
    texts = pc.replace_substring_regex(pc.replace_substring(stamps, "/", "-"), " ?(UTC|GMT)$", "Z")
    written = texts.to_numpy(zero_copy_only=False) + np.where(zoned, "", "Z").astype(object)
    seconds = np.array([int(text[:10]) for text in written[unix]], "datetime64[s]")
    written[unix] = np.datetime_as_string(seconds, timezone="UTC")
    return pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")


def _are_midnights(instants: pd.DatetimeIndex, zone: str) -> bool:
    local = instants.dropna().tz_convert(zone)
    return bool(((local.hour == 0) & (local.minute == 0)).all())
