"""Why a region's draws, or its group's, have not converged."""

from epijax.results.flags import Flag
from epijax.sampling.diagnostics import MAX_DIVERGENT, MAX_RHAT, MIN_ESS, Diagnostics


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
