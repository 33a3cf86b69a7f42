"""One date, as written."""

import functools
import re
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epijax.data.files.grid import Mask, matches
from epijax.data.text import fold

_MONTHS = (
    "january januar janvier enero gennaio janeiro januari janner stycznia",
    "february februar fevrier febrero febbraio fevereiro februari lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio maio mei maj maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august aout agosto augustus augusti sierpnia",
    "september septembre septiembre settembre setembro wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudnia",
)
_TIME = (
    r"(?i)(?:[T ,_:]+(?:at )?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|T\d{2,6}) ?(?:[ap]\.?m\.?|uhr|h)?"
    r" ?(?:[a-z]{1,4})?(?:[-+]\d\d?(?::?\d\d)?)?(?: \([a-z ]+\))?$|(?:Z|\+\d\d:\d\d| ?\*+)$"
)
WEEK_START = r"w/?[cb]\b|week (?:of|commencing|beginning|starting)"
WEEK_END = r"w/?e\b|week (?:ending|ended|to\b)"
_ROUGHLY = r"\D{0,24}\d{1,4}[^\d]{1,16}\d{1,4}(?:\D{1,14}\d{1,4})?\D{0,3}|\pL{3,10}\.?[ -]\d{4}"
_TRIPLE = re.compile(
    r"(?:[^\W\d]{1,10}\.?,? ?)?(\d+) ?[-/._ 年년] ?(\d\d?) ?[-/._ 月월] ?(\d+)[.日일]?"
)
_WEEK_WORD = r"(?:w|wk|kw|cw|s|se|v|week|woche|semaine|semana|settimana|vecka|u|uge|uke|viikko)"
_WEEK = re.compile(rf"(?:(?:year|jahr|vuosi) )?(\d{{4}}) ?{_WEEK_WORD} ?(\d\d?)(?: ([1-7]))?")
_WEEK_FIRST = re.compile(rf"{_WEEK_WORD} ?(\d\d?) (\d{{4}})")
_NUMBER_FIRST = re.compile(rf"(\d\d?) {_WEEK_WORD} (\d{{4}})")
_MONTH = re.compile(r"(\d{4})-?M(\d\d?)")
_PAIR = re.compile(r"(\d{4})[-/_ ](\d\d?)|(\d\d?)/(\d{4})")


class Written(NamedTuple):
    """The numbers in a date, and what is known of their meaning.

    "day" is year, month, day; "unordered" is the three numbers as they stand; "week" is year,
    week, weekday or 0; "month" is year, month; "pair" is a year and either a month or a week.
    """

    form: Literal["day", "unordered", "week", "month", "pair"]
    a: int
    b: int
    c: int = 0


def without_time(words: pa.Array) -> pa.Array:
    """The date stands as written: a zone never moves it. "w/c" and the like go too."""
    return pc.replace_substring_regex(words, f"{_TIME}|^(?:{WEEK_START}|{WEEK_END})[ .:]*", "")


def are_dates(words: pa.Array, numeric: Mask) -> Mask:
    """Which words are dates on their face. A bare number is one only in the right column."""
    candidates = np.flatnonzero(~numeric)
    distinct = without_time(words.take(candidates)).dictionary_encode()
    found = matches(distinct.dictionary, _ROUGHLY).copy()
    found[found] = [
        split(text) is not None for text in distinct.dictionary.filter(found).to_pylist()
    ]
    dated = np.zeros(len(words), bool)
    dated[candidates] = found[distinct.indices.to_numpy()]
    return dated


def split(text: str) -> Written | None:
    """The parts of a date that has no time, or None if it is no date."""
    if len(text) > 60:
        return None
    folded = fold(text)
    if week := _WEEK.fullmatch(folded):
        return Written("week", int(week[1]), int(week[2]), int(week[3] or 0))
    if week := _WEEK_FIRST.fullmatch(folded) or _NUMBER_FIRST.fullmatch(folded):
        return Written("week", int(week[2]), int(week[1]))
    if month := _MONTH.fullmatch(text):
        return Written("month", int(month[1]), int(month[2]))
    if pair := _PAIR.fullmatch(text):
        return Written("pair", int(pair[1] or pair[4]), int(pair[2] or pair[3]))
    if triple := _TRIPLE.fullmatch(text):
        a, b, c = triple.groups()
        if 3 <= len(a) <= 5 and len(c) <= 2:
            return Written("day", int(a), int(b), int(c))
        if len(a) <= 2 and 2 <= len(c) <= 5:
            return Written("unordered", int(a), int(b), int(c))
        return None
    return _with_month_name(folded)


def full_year(year: int) -> int:
    """Two digits are a year from 1969 to 2068, as in POSIX."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _with_month_name(folded: str) -> Written | None:
    months = [month for word in re.findall(r"[a-z]+", folded) if (month := _months().get(word))]
    numbers = re.findall(r"\d+", folded)
    if not months or not numbers or max(map(len, numbers)) > 5:
        return None
    month = months[-1]  # a weekday comes first, and "mar" is also a Tuesday
    if len(numbers) == 1:
        return Written("month", int(numbers[0]), month) if len(numbers[0]) == 4 else None
    if len(numbers) > 2:
        return None
    year, day = numbers if len(numbers[0]) > 2 else numbers[::-1]
    return Written("day", full_year(int(year)), month, int(day)) if len(day) <= 2 else None


@functools.cache
def _months() -> dict[str, int]:
    """Every name and every abbreviation that only one month has."""
    found: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTHS, 1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(month)
    return {name: min(months) for name, months in found.items() if len(months) == 1}
