"""Warnings for a reader who has no command line, kept apart from routine notes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from epijax.results.flags import SERIOUS
from epijax.scenarios.hospital import CONFLICT, CONFLICT_NOTE

#: The page's own warning, which is not among the summary's.
STALE = "stale"
#: By code, the warning in a few words, and what it means for the reader.
_MEANINGS = {
    STALE: (
        "no recent report",
        "Its reports end over two weeks before the others', so its figures are old.",
    ),
    "unusually_high": (
        "the last report is unusually high",
        "It is far above what the weeks before led one to expect. That may be the start of a "
        "surge, or a batch of late reports.",
    ),
    "reporting_stopped": (
        "reporting may have stopped",
        "The reports fell suddenly to nothing. Ask whether they are still being sent.",
    ),
    "last_days_low": (
        "the last reports may be incomplete",
        "They are far below the days before. Late reports or a holiday are likelier causes than a "
        "real fall.",
    ),
    "recent_misfit": (
        "the curve misses recent reports",
        "The last reports lie to one side of the estimate, so the trend may have just turned.",
    ),
    "few_recent_counts": (
        "too few recent reports",
        "With so few, chance alone can look like a rise or a fall.",
    ),
    "unconverged": (
        "the calculation did not settle",
        "Repeating it gave different answers. An analyst should run it for longer.",
    ),
    "reports_delayed": (
        "reports are delayed",
        "Far fewer have come in than is usual by now, so the last days are inferred from the "
        "trend before them.",
    ),
    "negative_rt": (
        "Rt cannot be negative",
        "The reports fall faster than the assumed course of the illness allows.",
    ),
    "wrong_invert": (
        "the model contradicts itself",
        "Two of its equations disagree. Whoever wrote it should check them.",
    ),
    "testing_changed": (
        "a change in testing may explain the trend",
        "The number of tests has moved enough to account for it.",
    ),
    "coverage_changed": (
        "a change in who reports may explain the trend",
        "The number of places that report has moved enough to account for it.",
    ),
    "covariate_too_recent": (
        "a measure is too recent to show",
        "The data cannot yet tell what it has done, so its effect is assumed.",
    ),
    "covariates_confounded": (
        "the measures cannot be told apart",
        "They changed at about the same time, so only their joint effect is known.",
    ),
    "lump": (
        "a backlog or correction was set aside",
        "A report was far out of line. It counts in the total, but not in the trend.",
    ),
    "poor_fit": (
        "the reports are erratic",
        "They vary more than the model expects, so its bands may be too narrow.",
    ),
    "total_mismatch": (
        "the curve misses the reported total",
        "They differ by over a tenth, so treat the scenarios with care.",
    ),
    "inadmissible": (
        "the scenarios rest on impossible values",
        "The assumed rates would need fewer than no people in some state of the illness. Do not "
        "rely on the scenarios, or on the share who are immune.",
    ),
    CONFLICT: (
        "the assumed rates conflict",
        "Those of the hospital contradict each other or the data, so do not rely on the scenarios.",
    ),
}
# The warnings whose notes are not the fit's own, by some words of theirs.
_MARKS = {"inadmissible": "nadmissible", CONFLICT: CONFLICT_NOTE, "negative_rt": "Rt is negative"}
_OPTION = re.compile(r"(?<![\w-])--[a-z]|\b[a-z_]+=|`|\bej\.")


class Caution(NamedTuple):
    code: str
    short: str
    meaning: str
    #: The region's own dates and figures.
    detail: str = ""

    @property
    def serious(self) -> bool:
        """Whether it casts doubt on today's trend."""
        return self.code in (*SERIOUS, STALE)


def caution(code: str) -> Caution:
    return Caution(code, *_MEANINGS.get(code, (code.replace("_", " "), "")))


def sorted_out(
    row: Mapping[str, Any], notes: Sequence[str], codes: Mapping[str, str]
) -> tuple[list[Caution], list[str]]:
    """The row's warnings, and its other notes. `codes` has the warning that a note explains."""
    warned = [*filter(None, row["warnings"].split(";"))]
    warned += ["unconverged"] * (row["status"] == "unconverged")
    details: dict[str, list[str]] = {code: [] for code in (*warned, "")}
    for note in notes:
        marked = (code for code, mark in _MARKS.items() if mark in note and code in details)
        details.get(codes.get(note) or next(marked, ""), details[""]).append(plain(note))
    routine = [*filter(None, details.pop(""))]
    found = [caution(code)._replace(detail=" ".join(own).strip()) for code, own in details.items()]
    return sorted(found, key=lambda one: not one.serious), routine


def plain(note: str) -> str:
    """Without the sentences that name an option. The summary's note has them all."""
    sentences = re.split(r"(?<=\.) (?=[A-Z0-9-])", note)
    return " ".join(one for one in sentences if not _OPTION.search(one))
