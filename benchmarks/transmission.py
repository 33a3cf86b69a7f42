"""Covariates, imports, one-off events, intervals by date, the end of an outbreak, and levers.

The feeds and the simulations are made up. The measures of 41 countries are those of Brauner et al.,
whose own model is not run here. The MERS cases are EpiEstim's, which is not run either.
"""

import tempfile

import jax
import numpy as np
import pandas as pd
from common import read, row, run_command, run_part, table, timed
from speed import GRADIENTS, gradient_loop, with_filter

import epijax as ej
from epijax.fitting.keywords import settings_for
from epijax.fitting.problem import Problem
from epijax.lags.interval import from_day_1

INTERVAL, LAG = ej.Lag.gamma(5, 2.5), ej.Lag.gamma(7, 3)
SHORTER = {None: ej.Lag.gamma(7, 3.5), "2024-10-22": ej.Lag.gamma(3.5, 1.75)}
MEASURES = {"closures": -0.35, "masks": -0.2, "posters": 0.0}
BRAUNER_LAGS = {"cases": (10.93, 5.75), "deaths": (21.82, 7.43)}


def band(low, middle, high, form=".2f"):
    return f"{middle:{form}} ({low:{form}} to {high:{form}})"


def feeds(data):
    folder = data.parent / "cases" / "feeds"
    table(
        "feed", "true Rt", "last day", "mean error, all days", "worst day after the first two weeks"
    )
    for name, truth, reading, fitting in (
        ("imports", 0.6, {"imports": "imported"}, {}),
        ("imports", 0.6, {"imports": "imported"}, {"outbreak": True}),
        ("gathering", 0.9, {}, {}),
        ("shorter_interval", 1.25, {}, {"generation_interval": SHORTER}),
    ):
        fit = ej.fit(
            read(folder / f"{name}.csv", **reading), **{"generation_interval": INTERVAL} | fitting
        )
        errors = [abs(x.dropna("date").values - truth) for x in ej.invert(fit).rt.sel(quantile=0.5)]
        last = "; ".join(band(x.rt_low, x.rt, x.rt_high) for x in fit.summary().itertuples())
        worst = max(x[14:].max() for x in errors)
        row(
            name + " as an outbreak" * ("outbreak" in fitting),
            truth,
            last,
            f"{np.hstack(errors).mean():.3f}",
            f"{worst:.3f}",
        )
    counts = read(folder / "measures.csv", covariates=list(MEASURES))
    effects = ej.fit(counts, lags=LAG, generation_interval=INTERVAL, pool=True).effects()
    table("measure", "true factor", "the group's", "regions' worst error", "bands that exclude 1")
    for name, truth in MEASURES.items():
        group, *_ = (own := effects[effects.covariate == name]).itertuples()
        clear, worst = ((own.q95 < 1) | (own.q05 > 1)).sum(), (own.q50 - np.exp(truth)).abs().max()
        row(
            name,
            f"{np.exp(truth):.3f}",
            band(group.q05, group.q50, group.q95, ".3f"),
            f"{worst:.3f}",
            f"{clear} of {len(own)}",
        )


def renewed(rng, rt, first, extra=0):
    """Poisson offspring of a steady start, and of any `extra` cases by day."""
    chances = from_day_1(INTERVAL).probabilities
    cases = np.r_[np.full(len(chances), float(first)), np.zeros(len(rt)) + extra]
    for day, value in enumerate(rt, len(chances)):
        cases[day] += rng.poisson(value * cases[day - 1 :: -1][: len(chances) - 1] @ chances[1:])
    return cases[len(chances) :]


def measures(_, groups=12, regions=10, days=120):
    """Where Rt has a random walk of its own, which the feed's lacks."""
    table(
        "walk's sd a week",
        "error of the factor",
        "90% band covers",
        "no effect called one",
        "last Rt covered",
        "ok",
    )
    for walk in (0.02, 0.1):
        found, now = [], []
        for seed in range(groups):
            rng, frames, truths = np.random.default_rng([seed, int(100 * walk)]), [], []
            for region in range(regions):
                on = np.arange(days)[:, None] >= rng.integers(20, 75, len(MEASURES))
                own = np.cumsum(rng.normal(0, walk / 7**0.5, days)) + rng.normal(0.3, 0.1)
                truths.append(rt := np.exp(own + on @ list(MEASURES.values())))
                padded = np.r_[np.full(40, 20), renewed(rng, rt, 20)]
                mean = np.convolve(padded, LAG.probabilities)[40:][:days]
                frame = pd.DataFrame(1 * on, columns=list(MEASURES))
                dates, cases = (
                    pd.date_range("2024-01-01", periods=days),
                    rng.poisson(mean * rng.gamma(100, 0.01, days)),
                )
                frames.append(frame.assign(date=dates, region=f"Shire {region}", new_cases=cases))
            counts = read(pd.concat(frames), covariates=list(MEASURES))
            fit = ej.fit(counts, lags=LAG, generation_interval=INTERVAL, pool=True)
            found.append(
                fit.effects().head(len(MEASURES)).assign(truth=np.exp([*MEASURES.values()]))
            )
            rows = fit.summary().query("~is_group")
            now.append(
                rows.assign(
                    truth=[
                        x[(day - dates[0]).days]
                        for x, day in zip(truths, rows.rt_date, strict=True)
                    ]
                )
            )
        found, now = pd.concat(found), pd.concat(now)
        covered, idle = found.truth.between(found.q05, found.q95), found.truth == 1
        row(
            walk,
            f"{(found.q50 - found.truth).abs().mean():.3f}",
            f"{covered.sum()} of {len(found)}",
            f"{(~covered[idle]).sum()} of {idle.sum()}",
            f"{now.truth.between(now.rt_low, now.rt_high).mean():.0%}",
            f"{(now.status == 'ok').mean():.0%}",
        )


def events(data, each=12):
    table(
        "spike",
        "times the level",
        "days ago",
        "taken as an event",
        "error of the last Rt",
        "covered",
    )
    for real, size, ago in (
        (1, 12, 13),
        (1, 5, 13),
        (1, 12, 5),
        (1, 12, 30),
        (0, 12, 13),
        (0, 5, 5),
    ):
        rng, series = np.random.default_rng([size, ago]), {}
        for index in range(each):
            spike = (np.arange(80) == 79 - ago) * size * 300 * np.exp(-0.0208 * (79 - ago)) // 1
            cases = renewed(rng, np.full(80, 0.9), 300, real * spike) + (1 - real) * spike
            series[f"Shire {index}"] = pd.Series(cases, pd.date_range("2024-01-01", periods=80))
        rows = ej.fit(series, generation_interval=INTERVAL, curve="spline").summary()
        taken, covered = (
            rows.note.str.contains("one-off"),
            (rows.rt_low < 0.9) & (rows.rt_high > 0.9),
        )
        row(
            "a gathering" if real else "a backlog",
            size,
            ago,
            f"{taken.sum()} of {each}",
            f"{(rows.rt - 0.9).abs().mean():.3f}",
            covered.sum(),
        )
    table("real series", "regions", "lumps", "taken as events")
    for signal in ("cases", "deaths"):
        counts = read(data / "nyt_us_states.csv", signals=signal)
        settings = settings_for(counts, disease="covid-19")
        model, seen = settings.model_for(counts.signals), []
        for one in (one for one in counts.values() if one.total > 100):
            seen.append(Problem.of(one, model, settings).observed[0])
        row(
            f"US states' {signal}",
            len(seen),
            sum(len(x.aside) for x in seen),
            sum(len(x.events) for x in seen),
        )


def _brauner(data):
    """On the days that the authors fit, with negative counts at 0 as they have them."""
    frame = pd.read_csv(data / "brauner" / "daily.csv")
    for signal in BRAUNER_LAGS:
        frame[signal] = frame[signal].clip(lower=0).where(frame.pop(f"use_{signal}") == 1)
    return frame, list(frame.columns[4:])


def _reductions(fit, names):
    drawn = fit.to_arviz(fit.regions[1]).posterior["group_effects"]
    each = (drawn.sel(covariate=x).sum("covariate") for x in (names, ["schools", "universities"]))
    return [band(*np.quantile(1 - np.exp(x), [0.025, 0.5, 0.975]), ".0%") for x in each]


def brauner(data):
    """The whole command, from an empty cache."""
    frame, names = _brauner(data)
    options = ["--pool", "--generation-interval", "gamma:mean=5.06,sd=2.11"]
    options += [word for name in names for word in ("--covariate", name)]
    for signal, (mean, sd) in BRAUNER_LAGS.items():
        options += ["--signal", signal, "--lag", f"{signal}=gamma:mean={mean},sd={sd}"]
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(file := f"{folder}/daily.csv", index=False)
        seconds, megabytes = run_command(
            "run", file, *options, "--out", f"{folder}/out", cache=f"{folder}/cache"
        )
        fit = ej.load(f"{folder}/out")
        table("all eight (95%)", "schools and universities", "ok", "seconds", "MB")
        ok = f"{sum(one.status == 'ok' for one in fit.values())} of {len(fit)}"
        row(*_reductions(fit, names), ok, f"{seconds:.0f}", f"{megabytes:.0f}")


def roughness(data):
    frame, names = _brauner(data)
    table("signals", "sd of log Rt's weekly step", "all eight (95%)", "schools and universities")
    both = list(BRAUNER_LAGS)
    for signals, weekly in (
        (both, 0.02),
        (both, 0.1),
        (both, 0.3),
        (["cases"], None),
    ):
        # A daily shock to growth is Student's t with variance 2, and log Rt is 5.06 times growth.
        fixed = (
            {}
            if weekly is None
            else {"shock": weekly / 5.06 / 14**0.5, "least_shock": 0, "shock_sd": 0}
        )
        lags = {name: ej.Signal(ej.Lag.gamma(*BRAUNER_LAGS[name])) for name in signals}
        model = ej.Model(ej.Infections(covariates=names, **fixed), lags, ej.Lag.gamma(5.06, 2.11))
        # Only the first stage's draws are wanted, which the members' own do not change.
        fit = ej.fit(
            read(frame, signals=signals, covariates=names),
            model=model,
            pool=True,
            chains=2,
            draws=250,
        )
        row(" and ".join(signals), weekly or "learned", *_reductions(fit, names))


def mers(data):
    folder = data / "imported"
    cases = pd.read_csv(folder / "mers.csv", index_col="date", parse_dates=True).sum(axis=1)
    chances = pd.read_csv(folder / "serial_interval.csv").probability.to_numpy()
    pressure = pd.Series(np.convolve(cases, chances)[: len(cases)], cases.index)
    table("fit", "mean Rt, weighted by the pressure", "status")
    for label, counts, outbreak in (
        ("imports, as an outbreak", read(folder / "mers.csv", imports="imported"), True),
        ("imports", read(folder / "mers.csv", imports="imported"), False),
        ("all taken as local", cases.rename("cases"), True),
    ):
        fit = ej.fit(counts, generation_interval=chances, outbreak=outbreak)
        rt = ej.invert(fit, keep_draws=True).rt.isel(region=0).to_pandas()
        means = np.average(rt, 0, pressure[rt.index])
        row(label, band(*np.quantile(means, [0.05, 0.5, 0.95]), ".3f"), fit.summary().status[0])


def branching(rng, rt, dispersion, chances):
    """Cases by day, from three on day 0."""
    cases = np.zeros(len(rt))
    cases[0] = 3
    for day in range(len(rt) - len(chances)):
        if cases[day] > 0 and cases.sum() < 1000:
            means = rng.gamma(dispersion * cases[day], 1 / dispersion) * chances
            cases[day:][: len(chances)] += rng.poisson(means * rt[day:][: len(chances)])
    return cases


def endings(_, each=300):
    """Rt starts from 0.8 to 2, and is brought to 0.3 to 0.9 some time from day 10 to day 50."""
    interval, bins = from_day_1(ej.Lag.gamma(6.8, 4.1)), [0, 0.2, 0.5, 0.8, 0.95, 1]
    table("true dispersion", "chance given", "outbreaks", "mean chance", "were over")
    for dispersion in (0.5, 0.1, 100):
        rng, series, over = np.random.default_rng(int(10 * dispersion)), {}, []
        while len(series) < each:
            control, days = rng.integers(10, 50), rng.integers(20, 120)
            rt = np.where(np.arange(300) < control, rng.uniform(0.8, 2), rng.uniform(0.3, 0.9))
            cases = branching(rng, rt, dispersion, interval.probabilities)
            # Chosen by what is seen alone, which keeps a calibrated chance calibrated.
            if 8 <= cases[:days].sum() <= 150 and cases[max(days - 28, 0) : days].any():
                series[str(len(series))] = pd.Series(
                    cases[:days], pd.date_range("2024-01-01", periods=days)
                )
                over.append(not cases[days:].any())
        rows = (
            ej.fit(series, generation_interval=interval, outbreak=True).summary().assign(truth=over)
        )
        for label, own in [
            *rows.groupby(pd.cut(rows.over, bins, include_lowest=True)),
            ("all", rows),
        ]:
            row(dispersion, label, len(own), f"{own.over.mean():.1%}", f"{own.truth.mean():.1%}")
        row(dispersion, "converged", (rows.status == "ok").sum(), "", "")


def levers(data):
    """The town's coming weeks are known. Its true transmission does not change."""
    fit = ej.fit(read(data.parent / "cases/feeds/small_town.csv"), generation_interval=INTERVAL)
    model, none = ej.SIR(ascertainment=0.6), ej.Cut(0, "2024-12-02")
    daily = ej.simulate(fit, none, model, keep_draws=True).daily_cases.values[0, 1:29]
    table("week", "came", "under a cut of 0%")
    for week, came in enumerate((2043, 2287, 1514, 801)):
        row(
            week + 1,
            came,
            band(*np.quantile(daily[7 * week :][:7].sum(axis=0), [0.05, 0.5, 0.95]), ",.0f"),
        )
    averted = ej.outcomes(fit, [none, ej.Cut(0.2, "2024-12-02")], model, keep_draws=True).averted
    row("the most that any draw averts", 0, float(abs(averted[0, 0]).max()))


def cost(_):
    """Microseconds a gradient, in the sampler's precision."""
    table("days", "part", "microseconds", "over the plain model")
    for days in (150, 420, 1100):
        rng, day = np.random.default_rng(0), np.arange(days)
        steps = {f"measure {index}": 1 * (day > 30 + 10 * index) for index in range(8)}
        frame = pd.DataFrame(
            {
                "date": pd.date_range("2024-08-01", periods=days),
                "new_cases": rng.poisson(100, days),
                "imported": rng.poisson(9, days),
            }
            | steps
        )
        gathered = frame.assign(
            new_cases=renewed(rng, np.ones(days), 100, 1000 * (day == days - 20))
        )
        lagged, loops = {"lags": LAG, "generation_interval": INTERVAL}, {}
        every = {"covariates": list(steps), "imports": "imported"}
        for name, source, reading, fitting in (
            ("plain", frame, {}, lagged),
            ("8 covariates", frame, {"covariates": list(steps)}, lagged),
            ("imports", frame, {"imports": "imported"}, lagged),
            ("two intervals", frame, {}, lagged | {"generation_interval": SHORTER}),
            ("an event", gathered, {}, lagged),
            (
                "covariates, imports and intervals",
                frame,
                every,
                lagged | {"generation_interval": SHORTER},
            ),
            ("an outbreak", frame, {}, {"generation_interval": INTERVAL, "outbreak": True}),
        ):
            counts = read(source, signals={"cases": "new_cases"}, **reading)
            settings = settings_for(counts, **fitting)
            posterior = Problem.of(
                counts["all"], settings.model_for(counts.signals), settings
            ).posterior()
            single = jax.tree.map(
                lambda x: x.astype("float32") if x.dtype == float else x,
                jax.tree.map(np.asarray, posterior),
            )
            loops[name] = (
                gradient_loop(with_filter),
                np.full(posterior.size, 0.1, "float32"),
                single,
            )
        # Interleaved, and the least of each, so that a busy moment favours none.
        rounds = [[timed(*loop)[0] for loop in loops.values()] for _ in range(15)]
        least = np.min(rounds, axis=0) / GRADIENTS * 1e6
        for name, micros in zip(loops, least, strict=True):
            row(days, name, f"{micros:.1f}", f"{micros / least[0]:.2f}")


if __name__ == "__main__":
    run_part(__doc__, feeds, measures, events, brauner, roughness, mers, endings, levers, cost)
