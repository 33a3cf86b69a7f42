"""Whether sampling in float32 gives float64's posterior of the growth rate, on every day.

Each is set beside float64 with another seed, which shows what Monte Carlo error alone does.
"""

import time

import numpy as np
from common import parser, read, row, table

import epijax as ej
from epijax.compilation.calls import run_here
from epijax.results.sampled import growth_on

JULY, COVID = {"end": "2020-07-22"}, {"end": "2020-07-22", "disease": "covid-19"}
SERIES = [
    ("four_facts_50.csv", ["deaths"], "Denmark", {}),
    ("four_facts_50.csv", ["deaths"], "Brazil", {}),
    ("jhu_confirmed_global.csv", None, "US", JULY),
    ("jhu_confirmed_global.csv", None, "US", {"start": "2021-08-25", "end": "2022-01-31"}),
    ("nyt_us_states.csv", ["cases", "deaths"], "Texas", COVID),
]


def growth(counts, name, **options):
    """By draw and day, and the CPU seconds that the fit took."""
    start = time.process_time()
    region = ej.fit(counts, name, curve="spline", draws=2000, **options)[name]
    seconds = time.process_time() - start
    return run_here(growth_on(region.curves(), np.arange(len(region.dates)))), seconds


def gaps(one, other):
    """The largest gap between medians, in posterior sd, and between the 90% bands' widths."""
    (low, median, high), theirs = (np.quantile(x, [0.05, 0.5, 0.95], axis=0) for x in (one, other))
    widths = (high - low) / (theirs[2] - theirs[0])
    return f"{np.max(abs(median - theirs[1]) / other.std(axis=0)):.2f}, {abs(widths - 1).max():.0%}"


def main():
    data = parser(__doc__).parse_args().data
    table("region", "largest report", "float32's gaps", "another seed's", "times as fast")
    for file, signals, name, options in SERIES:
        counts = read(data / file, signals=signals)
        reference, _ = growth(counts, name, **options, precision="float64")
        growth(counts, name, **options, precision="float32")
        (single, fast), (double, slow) = (
            growth(counts, name, **options, precision=precision, seed=1)
            for precision in ("float32", "float64")
        )
        window = {key: options.get(key) for key in ("start", "end")}
        largest = f"{counts.select(name, **window)[name].count.max():,.0f}"
        row(name, largest, gaps(single, reference), gaps(double, reference), f"{slow / fast:.1f}")


if __name__ == "__main__":
    main()
