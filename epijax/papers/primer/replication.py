"""Table 1, the timing of mitigation and the back-of-the-envelope forecast of the primer."""

import jax
import pandas as pd

from epijax.compartments import SIR, HoldRt, Temporary
from epijax.data import read_column
from epijax.papers.primer.method import compare_scenarios, constant_outcomes
from epijax.papers.primer.page import add_runs
from epijax.papers.study import WORLDOMETER, Numbers, Study

TITLE = "Atkeson, On Using SIR Models to Model Disease Scenarios for COVID-19"
FILES = (WORLDOMETER,)

_LEVELS = 1.6, 1.8, 2.0, 2.2, 2.5, 2.8, 3.0
_SEED, _UNMITIGATED, _AMERICANS = 1e-5, 2.5, 330e6
_RESISTANT = {"no initial resistance": 0.0, "1/3 initially resistant": 1 / 3}
# The primer counts the dead among the resistant, which is this model with no deaths.
_MODEL = SIR(recovery_rate=1 / 8, fatality_rate=1e-12)


def run(study: Study) -> pd.DataFrame:
    windows = [Temporary(_UNMITIGATED, 1.5, start, 30) for start in (20, 50)]
    timing = compare_scenarios([_UNMITIGATED, *windows], _MODEL, infected=_SEED, horizon=300)
    with jax.enable_x64(True):
        numbers = _may_8(study)
    for row, resistant in _RESISTANT.items():
        for outcome in constant_outcomes(_LEVELS, _SEED, resistant).itertuples():
            numbers["Table 1", row, f"β/γ {outcome.transmission:g}"] = outcome.final_size
    herd = 1 - constant_outcomes([_UNMITIGATED])["threshold"].item()
    numbers["Section 3.1.3", "no mitigation", "susceptible at herd immunity"] = herd
    later = "Section 3.1.3", "days 50 to 80", "resistant on day 80"
    numbers[later] = timing["recovered"][2, 80]

    page = study.page
    page.say(
        "Recovery rate 1/8 a day, and one person in 100,000 infected at the start. The paper's "
        "shares for May 8 sum to 1.035: its infected share is a misprint. Its days to herd "
        "immunity seem to count from April 8, and its resistant on day 80 to take in the "
        "infected. The inferred tables do the same."
    )
    days = {key: float(x) + 30 for key, x in numbers.items() if key[2] == "days to herd immunity"}
    comparison = study.compare(
        numbers, {"inferred": days | {later: 1 - timing["susceptible"][2, 80]}}
    )
    page.heading("Thirty days of mitigation, early or late")
    add_runs(page, "timing", timing, "Mitigation from day 20 or from day 50")
    today = [float(numbers["Section 5.2", "fatality 0.005", x]) for x in ("infected", "resistant")]
    for name, title, (infected, recovered) in (
        ("constant", "Constant β/γ, no one resistant", (_SEED, 0.0)),
        ("resistant", "Constant β/γ, a third resistant", (_SEED, 1 / 3)),
        ("second_wave", "The United States from May 8, 2020", today),
    ):
        page.heading(title)
        start = {"infected": infected, "recovered": recovered}
        add_runs(page, name, compare_scenarios(_LEVELS, _MODEL, horizon=300, **start), title)
    page.heading("Rt held at 1, and immunity that wanes")
    held = compare_scenarios(
        [HoldRt(_UNMITIGATED)], _MODEL, infected=today[0], recovered=today[1], horizon=730
    )
    add_runs(page, "held", held, "Rt held at 1 from May 8, 2020")
    waning = compare_scenarios(
        [1.6, _UNMITIGATED], _MODEL.replace(waning_rate=1 / 365), horizon=730
    )
    add_runs(page, "waning", waning, "Immunity that lasts a year on average")
    return comparison


def _may_8(study: Study) -> Numbers:
    """Section 5.2: US deaths taken as constant from April 8 to May 8."""
    dead = read_column(study.data / WORLDOMETER, "cumulative_total_deaths")["USA"] / _AMERICANS
    month = dead["2020-04-08":"2020-05-08"]
    numbers: Numbers = {}
    for rate in (0.005, 0.01, 0.002):
        model, row = _MODEL.replace(fatality_rate=rate), ("Section 5.2", f"fatality {rate}")
        state = model.invert(month.iloc[-1], month.diff().mean(), jax.numpy.zeros(1))
        numbers[*row, "susceptible"] = state["susceptible"]
        numbers[*row, "infected"] = state["infected"]
        numbers[*row, "resistant"] = state["recovered"] + state["dead"]
        days = HoldRt(_UNMITIGATED).days_to_herd_immunity(model, state)
        numbers[*row, "days to herd immunity"] = days
    return numbers
