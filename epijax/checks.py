"""Checks of the arguments that many functions share."""

import contextlib
import datetime
import math
import re
from numbers import Integral
from typing import Any

import numpy as np

from epijax.errors import InputError

# A time may follow, but not a second date.
_ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](?!.*\d{4}[-/]\d\d?[-/]).*)?|(\d{4})(\d\d)(\d\d)"
)


def check_whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        rule = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {rule}; got {value!r}.")
    return int(value)


def day_number(value: Any, role: str) -> int:
    """A date, in days from 1970-01-01."""
    text = str(value.astype("datetime64[D]") if isinstance(value, np.datetime64) else value)
    if match := _ISO_DATE.fullmatch(text.strip()):
        with contextlib.suppress(ValueError):
            date = datetime.date(*(int(part) for part in match.groups() if part))
            return (date - datetime.date(1970, 1, 1)).days
    shown = text if len(text) <= 70 else f"{text[:69]}…"
    raise InputError(f"The {role}, {shown!r}, is not a date. Write it like 2020-07-22.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        *others, last = map(repr, choices)
        allowed = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{name} must be {allowed}; got {value!r}.")
