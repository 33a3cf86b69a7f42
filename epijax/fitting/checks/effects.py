"""Covariates whose effects the data cannot tell, or cannot tell apart."""

import numpy as np

from epijax.data.text import listing
from epijax.results.flags import CONFOUNDED, TOO_RECENT, Flag
from epijax.results.sampled import Sampled, thin

# Two effects are confounded where, given the others, they are correlated by more than this.
_CORRELATED = 0.6


def effect_flags(sampled: Sampled) -> list[Flag]:
    """Of the group's effects, where a group shares them."""
    names, pooled = sampled.model.covariates, sampled.group_effects is not None
    if not names:
        return []
    flags, columns = [], sampled.observations.columns
    if constant := [name for name in names if not np.ptp(columns[name])]:
        source = "the group's" if pooled else "the prior's alone"
        text = f"Constant over the fitted dates here, so with an effect that is {source}"
        flags.append(Flag("", f"{text}: {listing(constant)}."))
    if not (sampled.model.lags or sampled.model.outbreak):
        text = (
            f"With no lag, an effect is sought in the {sampled.model.main} of the covariate's own "
            "date, and one that shows later is missed. Give --lag or --disease."
        )
        flags.append(Flag("", text))
    shown = slice(sampled.today + 1)
    late = [name for name in names if name not in constant and not np.ptp(columns[name][shown])]
    if late and not pooled:
        text = (
            f"{listing(late)} changed too lately to show in the reports, so the effect is only the "
            "prior's, which widens the last days and every scenario. Leave it out, and ask what it "
            "would do with --scenario cut:20%@DATE."
        )
        flags.append(Flag(TOO_RECENT, text))
    draws = thin(sampled.group_effects if pooled else sampled.effects, None)
    precision = np.linalg.pinv(np.atleast_2d(np.corrcoef(draws.T)))  # type: ignore[union-attr]
    scale = np.sqrt(np.diag(precision))
    tied, sets = np.abs(precision) > _CORRELATED * np.outer(scale, scale), list[set[int]]()
    for row in (set(np.flatnonzero(row).tolist()) for row in tied if row.sum() > 1):
        sets = [one for one in sets if not one & row] + [row.union(*(x for x in sets if x & row))]
    for one in sets:
        text = (
            f"The covariates {listing((names[i] for i in sorted(one)), limit=12)} change too much "
            "alike to be told apart. Trust their joint effect, and not each one's. Join them in "
            "one column, or pool regions in which they change on different dates."
        )
        flags.append(Flag(CONFOUNDED, text))
    return flags
