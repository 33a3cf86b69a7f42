"""What a user should know about a fit: plain sentences, and fixed codes for scripts."""

from typing import NamedTuple

from epijax.errors import worded

#: The warnings under which today's trend is not estimated.
UNTRUSTWORTHY = (
    "reporting_stopped",
    "last_days_low",
    "recent_misfit",
    "few_recent_counts",
    "unconverged",
)
ALARM = "unusually_high"
CONFOUNDED, TOO_RECENT = "covariates_confounded", "covariate_too_recent"
SERIOUS = (
    *(ALARM, *UNTRUSTWORTHY, "reports_delayed", "negative_rt", "wrong_invert"),
    *("testing_changed", "coverage_changed", TOO_RECENT),
)


class Flag(NamedTuple):
    """A note, with its code if it is a warning."""

    code: str
    text: str
    #: Format 1's notes are shown as they were stored.
    verbatim: bool = False

    @property
    def shown(self) -> str:
        return self.text if self.verbatim else worded(self.text)


def in_order(flags: list[Flag]) -> tuple[Flag, ...]:
    """The serious first."""
    ranks = {code: rank for rank, code in enumerate(SERIOUS)}
    return tuple(sorted(flags, key=lambda flag: ranks.get(flag.code, len(ranks))))
