"""Derivatives through the fit, against new fits to changed inputs.

`mode` holds `jax.grad` of `Model.mode` against central differences. `means` holds `sensitivity`
against two whole runs of `ej.fit`, and gives the gap in their joint Monte Carlo errors.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from common import parser, read, row, table

import epijax as ej
from epijax.curves import SplinePrior, WeibullPrior

REGIONS = ["Italy", "Texas", "Sweden"]
HORIZON, SCENARIO = 30, 1.2
#: Each input's value, and the change for a refit. A lag's keeps its whole days, and so the window.
USUAL = {
    "lag.mean": (18.0, 0.45),
    "lag.sd": (7.0, 1.0),
    "interval": (5.0, 0.5),
    "scale": (1.0, 0.2),
}
#: The reports that are changed, counted from the last.
REPORTS = [-1, -12]


def build(kind, at):
    interval = ej.Lag.gamma(at["interval"], 2.0, days=24)
    if kind == "lags":
        lag = ej.Lag.gamma(at["lag.mean"], at["lag.sd"], days=64)
        curve, signal = ej.Infections(least_shock=0.0035 * at["scale"]), ej.Signal(lag)
    elif kind == "spline":
        curve, signal = SplinePrior(least_shock=0.005 * at["scale"]), ej.Signal()
    else:
        curve, signal = WeibullPrior(2, width_sd=0.7 * at["scale"]), ej.Signal()
    return ej.Model(curve, {"deaths": signal}, interval)


def inputs_of(kind):
    return {name: pair for name, pair in USUAL.items() if kind == "lags" or "lag" not in name}


def at_the_mode(kind, counts):
    usual = {name: value for name, (value, _) in inputs_of(kind).items()}
    observed = ej.observe(counts, build(kind, usual))

    @jax.jit
    def outcomes(changes, one, population):
        own, reports = one.reports["deaths"], changes[len(usual) :]
        count = own.count.at[(own.span > 0).sum() + jnp.array(REPORTS)].add(reports)
        model = build(kind, {name: usual[name] + changes[i] for i, name in enumerate(usual)})
        best = model.mode(replace(one, reports={"deaths": replace(own, count=count)}))
        given = {"population": population, "horizon": HORIZON, "last": one.last}
        path = ej.simulate_curve(best.curve, ej.SIR(), SCENARIO, one.days, **given)
        found = best.rt[one.last - 18 * (kind == "lags")], population * path.state["dead"][-1]
        return jnp.where(best.ok & path.ok, jnp.stack(found), jnp.nan)

    slopes, gaps = jax.jit(jax.jacrev(outcomes)), []
    steps = np.diag([0.01 * step for _, step in inputs_of(kind).values()] + [0.05] * len(REPORTS))
    for index, region in enumerate(counts.values()):
        given = jax.tree.map(lambda x, index=index: x[index], observed), float(region.population)
        finite = [(outcomes(h, *given) - outcomes(-h, *given)) / (2 * h.sum()) for h in steps]
        finite, ours = np.transpose(finite), np.asarray(slopes(0 * steps[0], *given))
        # The interval does not move the scenario.
        gaps += [*np.abs(ours - finite)[ours != 0] / np.abs(finite[ours != 0])]
    row(kind, len(gaps), f"{np.median(gaps):.1e}", f"{np.max(gaps):.1e}")


def means_of(kind, region, at, date):
    """Today's Rt and the deaths at the horizon: their means, and those means' standard errors."""
    fit = ej.fit(region, model=build(kind, at), draws=4000)[region.name]
    paths = ej.region_paths(fit, ej.SIR(), [SCENARIO], [], HORIZON, draws=None, keep_draws=True)
    drawn = paths.estimates.rt.sel(date=date), paths.scenarios[0].paths.cumulative_deaths[-1]
    runs = np.nanmean(np.reshape(drawn, (2, 40, -1)), axis=2)
    return runs.mean(axis=1), runs.std(axis=1, ddof=1) / 40**0.5


def of_means(kind, region):
    usual = {name: value for name, (value, _) in inputs_of(kind).items()}
    fit, outcomes = (
        ej.fit(region, model=build(kind, usual), draws=1000),
        ["rt_today", "total_deaths"],
    )
    options = {"outcomes": outcomes, "horizon": HORIZON, "draws": None, "through_fit": True}
    found = ej.sensitivity(fit, SCENARIO, ej.SIR(), **options).isel(region=0, signal=0)
    found, date = found.dropna("date", subset=["report_residual"]), fit[region.name].rt_date
    scale = "curve.width_sd" if kind == "weibull" else "curve.least_shock"
    names = {"interval": "generation_interval.mean", "scale": scale}
    cases = []
    for name, (value, step) in inputs_of(kind).items():
        own = found.sel(setting=names.get(name, f"deaths.{name}"))
        factor = own.setting_value.item() if name == "scale" else 1
        ends = [(region, usual | {name: value + sign * step}) for sign in (1, -1)]
        cases.append(
            (name, factor * own.setting_derivative, factor * own.setting_error, step, ends)
        )
    for place in REPORTS:
        own = found.isel(date=place)
        index = np.flatnonzero(region.last == own.date.values).item()
        step = min(np.ceil(region.count[index] ** 0.5), region.count[index] - 1)
        bump = step * (np.arange(len(region.count)) == index)
        ends = [(replace(region, deaths=region.count + sign * bump), usual) for sign in (1, -1)]
        cases.append((f"report {place}", own.report_derivative, own.report_error, step, ends))
    gaps = []
    for name, ours, error, step, ends in cases:
        (up, up_error), (down, down_error) = (means_of(kind, *end, date) for end in ends)
        finite, doubt = (up - down) / (2 * step), np.hypot(up_error, down_error) / (2 * step)
        gaps += [*(ours.values - finite) / np.hypot(error.values, doubt)]
        pairs = zip(ours.values, error.values, finite, doubt, strict=True)
        row(
            kind, region.name, name, *("{:.3g} ± {:.1g}; {:.3g} ± {:.1g}".format(*x) for x in pairs)
        )
    return gaps


def main():
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", default=["mode", "means"])
    options.add_argument("--models", nargs="*", default=["weibull", "spline", "lags"])
    arguments = options.parse_args()
    counts = read(arguments.data / "four_facts_50.csv").select(REGIONS)
    if "mode" in arguments.parts:
        table("model", "derivatives", "median relative gap", "largest")
        with jax.enable_x64(True):
            for kind in arguments.models:
                at_the_mode(kind, counts)
    if "means" in arguments.parts:
        table("model", "region", "input", "Rt: ours; refits", "total deaths: ours; refits")
        gaps = np.abs(
            [x for k in arguments.models for r in REGIONS[:2] for x in of_means(k, counts[r])]
        )
        within = ", ".join(f"{np.sum(gaps < n)} within {n}" for n in (2, 3))
        print(
            f"Of {len(gaps)} gaps in joint standard errors: {within}; the largest {gaps.max():.1f}"
        )


if __name__ == "__main__":
    main()
