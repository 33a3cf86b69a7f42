"""Why a region's draws, its components or its group's draws have not converged."""

import numpy as np

from epijax.curves import Curve, WeibullMixture
from epijax.results.flags import Flag
from epijax.sampling.diagnostics import MAX_DIVERGENT, MAX_RHAT, MIN_ESS, Diagnostics, rhat_and_ess


def convergence_flags(diagnostics: Diagnostics, stage: str = "") -> list[Flag]:
    rhat, ess, divergences, draws = diagnostics
    faults = {
        f"R-hat is {rhat:.3f} (limit {MAX_RHAT})": rhat > MAX_RHAT,
        f"ESS is {ess:.0f} (needs {MIN_ESS})": ess < MIN_ESS,
        f"{divergences} draws diverged (limit {MAX_DIVERGENT:.1%})": not diagnostics.smooth,
    }
    found = ", ".join(text for text, present in faults.items() if present)
    what, other = (f"{stage} has not", "leave out --pool") if stage else ("Not", "another --curve")
    text = f"{what} converged after {draws:,} draws: {found}. Try more --draws or {other}."
    return [Flag("unconverged", text)] if found else []


def component_flags(curves: Curve) -> list[Flag]:
    """Of relabelled draws. The status is the curve's, which may be known where these are not."""
    if type(curves) is not WeibullMixture or curves.mass.shape[-1] == 1:
        return []
    names = "mass", "scale", "shape", "onset"
    rhat, _ = rhat_and_ess(np.concatenate([getattr(curves, name) for name in names], axis=-1))
    if not (worst := np.nan_to_num(rhat).max()) > MAX_RHAT:
        return []
    name = names[np.nanargmax(rhat) // curves.mass.shape[-1]]
    text = (
        "The mixture's components have not converged, whatever their labels: R-hat of one's "
        f"{name} is {worst:.3f} (limit {MAX_RHAT}). The data may allow several ways to split the "
        "curve. Before relying on the components, try more --draws or fewer --components."
    )
    return [Flag("", text)]
