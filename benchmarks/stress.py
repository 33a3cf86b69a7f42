"""Today's Rt on a seeded grid of truths that are not drawn from the model's prior. Needs no data.

A fit is confidently wrong if it has no warning against its trend, and either the true Rt lies over
0.1 outside its 90% band, or it says growing or shrinking where the truth is 0.05 the other way.
"""

import argparse
import itertools

import numpy as np
import pandas as pd
from common import row, table

import epijax as ej

LEVELS = (0.5, 5, 50, 5000)
LENGTHS = (40, 100, 170, 400, 1200)
REPORTS = ("daily", "weekly", "mixed")


def plateau(ago, rng):
    return np.zeros(len(ago))


def steady(ago, rng):
    """One rate of growth or decline for the last 5 to 10 weeks."""
    return rng.choice([-1, 1]) * rng.uniform(0.01, 0.06) * (ago < rng.uniform(35, 70))


def step(ago, rng):
    """Growth jumps, 10 to 35 days before the end."""
    before, after = rng.uniform(-0.06, 0.06, 2)
    return np.where(ago < rng.uniform(10, 35), after, before * (ago < 70))


def kink(ago, rng):
    """Growth starts to rise or fall in a straight line, and is still doing so."""
    return rng.uniform(-0.06, 0.06) * np.maximum(1 - ago / rng.uniform(20, 60), 0)


def surge(ago, rng):
    """Three or four weeks of 7% to 10% a day, up or down, after a calm."""
    return rng.choice([-1, 1]) * rng.uniform(0.07, 0.1) * (ago < rng.choice([21, 28]))


def waves(ago, rng):
    """One wave after another, cut off at any phase."""
    period = rng.uniform(80, 200)
    return rng.uniform(3, 7) / period * np.sin(2 * np.pi * (ago / period + rng.uniform()))


KINDS = (plateau, steady, step, kink, surge, waves)


def series(name, growth, level, reports, rng):
    """Poisson counts with log-normal scatter and weekdays; `level` is a day's, two weeks ago."""
    logs = np.cumsum(growth)
    weekday = np.resize(rng.lognormal(0, rng.choice([0, 0.3]), 7), len(logs))
    scatter = rng.lognormal(0, rng.choice([0.03, 0.1, 0.25]), len(logs))
    totals = np.cumsum(rng.poisson(level * np.exp(logs - logs[-14]) * weekday * scatter))
    ago = np.arange(len(logs))[::-1]
    weekly = {"daily": -1, "weekly": len(logs), "mixed": len(logs) // 3}[reports]
    ends = np.flatnonzero((ago > weekly) | (ago % 7 == 0))
    start = np.datetime64("2020-01-06")
    first, count = np.r_[0, ends[:-1] + 1], np.diff(totals[ends], prepend=0.0)
    return ej.RegionCounts(name, start + first, start + ends, count, before=100.0)


def grid(seed, repeats=1, lengths=LENGTHS):
    rng, regions, truths = np.random.default_rng(seed), {}, []
    for kind, level, days, reports, _ in itertools.product(
        KINDS, LEVELS, lengths, REPORTS, range(repeats)
    ):
        name, growth = str(len(truths)), kind(np.arange(days)[::-1], rng)
        regions[name] = series(name, growth, level, reports, rng)
        truths.append((kind.__name__, level, days, reports, 1 + 5 * growth[-1]))
    columns = ["kind", "level", "days", "reports", "truth"]
    return ej.Counts(regions, simulated=True), pd.DataFrame(truths, columns=columns)


def scored(summary, truths):
    both = pd.concat([summary, truths], axis=1).dropna(subset="rt")
    outside = np.maximum(both.rt_low - both.truth, both.truth - both.rt_high)
    called = both.trend.map({"growing": 1, "shrinking": -1}).fillna(0)
    warned = both.trend == "not estimated"
    return both.assign(
        covered=outside <= 0,
        wrong=~warned & ((outside > 0.1) | (called * (both.truth - 1) < -0.05)),
        warned=warned,
        error=abs(both.rt - both.truth),
        width=both.rt_high - both.rt_low,
    )


def show(scores, by=("kind", "level", "days", "reports")):
    table("series", "fits", "covered", "confidently wrong", "warned", "error", "median width")
    groups = [(f"{key} {value}", part) for key in by for value, part in scores.groupby(key)]
    for label, part in [*groups, ("all", scores)]:
        shares = (f"{part[name].mean():.1%}" for name in ("covered", "wrong", "warned"))
        row(label, len(part), *shares, f"{part.error.mean():.3f}", f"{part.width.median():.2f}")


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seed", type=int, default=1, help="The defaults were chosen on seed 0.")
    options.add_argument("--repeats", type=int, default=1)
    options.add_argument("--lengths", type=int, nargs="+", default=LENGTHS)
    options.add_argument("--workers", type=int)
    arguments = options.parse_args()
    counts, truths = grid(arguments.seed, arguments.repeats, arguments.lengths)
    summary = ej.fit(counts, workers=arguments.workers, progress=True).summary()
    show(scored(summary, truths))
    print(f"\n{summary.status.value_counts().to_dict()}")


if __name__ == "__main__":
    main()
