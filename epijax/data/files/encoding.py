"""Which encoding a text file is in."""

import codecs
import itertools
import re
from typing import IO

from epijax.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "iso8859-2", "mac-roman", "cp850")
_OTHER_PAGES = "cp1251 cp1253 cp1255 cp1256 cp874 koi8_r cp866 cp932 gb18030 cp949 cp950 euc_jp"
_ALPHABETS = (
    "àâçéèêëîïôùûüœ", "áéíóúñüàèòçï", "áàâãçéêíóôõú", "äöüßé", "åäöæøé", "àèéìòù", "áðéíóúýæö",
    "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "çğıİöşüâ",
    "āčēģīķļņšūž", "ąčęėįšųūž", "äöõüšž",
)  # fmt: skip
_PUNCTUATION = "\xa0–—‘’“”«»°ºª€…"
_SAMPLE = 20_000
STRAY_BYTES = "epijax-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def detect(stream: IO[bytes], given: str | None) -> tuple[str, str | None]:
    """The encoding, and a note if it is a guess."""
    if given is not None:
        try:
            "a".encode(given)
        except LookupError:
            raise InputError(f"There is no encoding {given!r}. Try utf-8 or cp1252.") from None
        return given, None
    stream.seek(0)
    head = stream.read(4096)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name, None
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if len(head) / 4 < high_bytes.count(0) > 0.9 * head.count(0):
            return name, None

    stream.seek(0)
    foreign: dict[bytes, None] = {}
    valid = invalid = 0
    while len(foreign) < _SAMPLE and (block := stream.read(1 << 22) + stream.readline(1 << 22)):
        if block.isascii():
            continue
        text = block.decode(errors="replace")
        bad = text.count("\ufffd") - block.count("\ufffd".encode())
        valid, invalid = (
            valid + len(text) - len(text.encode("ascii", "ignore")) - bad,
            invalid + bad,
        )
        if bad:
            runs = re.findall(rb"[^,;\t\r\n]+", block)
            foreign.update(dict.fromkeys(run for run in runs if not run.isascii()))
    if not invalid:
        return "utf-8-sig", None
    if valid > invalid or head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig", "Some bytes are not UTF-8, and were read as cp1252."
    name = _code_page(b"\n".join(foreign)[:_SAMPLE].rsplit(b"\n", len(foreign) // 500)[0])
    return name, f"The file is not UTF-8, and was read as {name}; --encoding names another."


def _code_page(sample: bytes) -> str:
    # In Latin script, accented letters stand among plain ones; other scripts come in long runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    latin = max(_LATIN_PAGES, key=lambda page: _latin_score(sample.decode(page, "replace")))
    high = sum(byte > 127 for byte in sample)
    if in_runs < 0.4 * high and _latin_score(sample.decode(latin, "replace")) > 0.3 * high:
        return latin
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_PAGES.split()).best()
    return best.encoding if best else latin


def _latin_score(text: str) -> float:
    """How many letters fit one language. General detectors misjudge a few place names."""
    foreign = [letter for letter in text if not letter.isascii()]
    fitting = max(
        sum(letter in alphabet or letter.lower() in alphabet for letter in foreign)
        for alphabet in _ALPHABETS
    )
    pairs = itertools.pairwise(text)
    misplaced = sum(a.islower() and b.isupper() and not b.isascii() for a, b in pairs)
    # The spaces, dashes and apostrophes of cp1252 are letters in the DOS and Mac pages.
    misplaced += len(re.findall(r"\d[^\W\x00-\x7fºª](?=\d)|[a-z][à-ÿ](?=[A-Z])", text))
    letters = sum(letter.isalpha() or letter == "\xa0" for letter in foreign)
    return (fitting + letters + sum(letter in _PUNCTUATION for letter in foreign)) / 2 - misplaced
