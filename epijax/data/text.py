"""Users' text: matching it loosely, and keeping it harmless in spreadsheets and file names."""

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Iterable

_FORMULA = re.compile(r"'*[\s=+\-@]")
_PLAIN_NAME = re.compile(r"[A-Z][a-z]*( [A-Z][a-z]*)*|[0-9]+")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul", re.IGNORECASE)
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ı": "i"})
_STEM_LENGTH = 60


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_spreadsheet(text: str) -> str:
    """Undo `spreadsheet_safe`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def file_stem(name: str) -> str:
    """A file name, without suffix, that is this name's alone, even where case is ignored."""
    # Only one spelling of a word is plain, so "TEXAS" cannot collide with "Texas".
    plain = _PLAIN_NAME.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name)
    if plain and len(name) <= _STEM_LENGTH:
        return name
    letters = re.sub(r"[^A-Za-z0-9]+", "_", _unaccented(name))[:_STEM_LENGTH].strip("_")
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()
    return f"{letters or 'region'}-{digest[:12]}"


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation, for comparing names."""
    return " ".join(re.findall(r"[^\W_]+|%", _unaccented(text.casefold()).translate(_LETTERS)))


def find(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that is `name`, exactly or but for case, accents and punctuation."""
    names = list(names)
    if name in names:
        return name
    folded = fold(name)
    matches = [other for other in names if folded and fold(other) == folded]
    return matches[0] if len(matches) == 1 else None


def suggest(name: str, names: Iterable[str], otherwise: str | None = None) -> str:
    """A sentence that offers the near matches of `name`, or else the first of `names`."""
    by_fold = {fold(other): other for other in names}
    folded = fold(name)
    near = [other for other in by_fold if folded and f" {folded}" in f" {other}"]
    near += difflib.get_close_matches(folded, by_fold, n=4)
    if near:
        return f"Did you mean {listing((by_fold[key] for key in dict.fromkeys(near)), 'or')}?"
    return otherwise or f"The choices are {listing(by_fold.values(), limit=12)}."


def listing(names: Iterable[object], joint: str = "and", limit: int = 6) -> str:
    """Quoted names in a phrase, cut short if there are many."""
    quoted = [quote(name) for name in names]
    if len(quoted) > limit + 1:
        quoted[limit:] = [f"{len(quoted) - limit:,} more"]
    return f"{', '.join(quoted[:-1])} {joint} {quoted[-1]}" if len(quoted) > 1 else "".join(quoted)


def quote(text: object, width: int = 70) -> str:
    """Text in quotes, short and without control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= width else f"{text[: width - 1]}…")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
