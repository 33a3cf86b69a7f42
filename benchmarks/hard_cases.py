"""Made-up series that invite a confident, wrong answer: surges, plateaus, lumps and holidays."""

import warnings

import numpy as np
from common import parser, read, row, table
from stress import series

import epijax as ej

CALMS = (100, 140, 150, 400, 1170)


def surges():
    """Three or four weeks of 7% or 10% a day, up or down, after a calm at 20 or 300 a day."""
    rng = np.random.default_rng(0)
    table("calm days", "series", "error", "covered")
    for calm in CALMS:
        regions, truths = {}, []
        for rate in (0.07, 0.1, -0.07, -0.1):
            for days in (21, 28):
                name, growth = str(len(truths)), np.r_[np.zeros(calm), np.full(days, rate)]
                level = (20 if rate > 0 else 300) * np.exp(rate * (days - 13))
                regions[name] = series(name, growth, level, "daily", rng)
                truths.append(1 + 5 * rate)
        found = ej.fit(ej.Counts(regions)).summary()
        covered = (found.rt_low <= truths) & (truths <= found.rt_high)
        row(calm, len(found), f"{abs(found.rt - truths).mean():.3f}", f"{covered.sum()}")


def files(folder):
    table("file", "truth", "series", "error", "covered", "median width", "warnings")
    for name, truth, options in (
        ("surge", 1.5, {}),
        ("plateau", 1.0, {}),
        ("steady", 1.4, {}),
        ("holiday", 1.1, {}),
        ("holiday", 1.1, {"holidays": "GB"}),
    ):
        found = ej.fit(read(folder / f"{name}.csv"), **options).summary()
        row(
            " ".join([name, *options.values()]),
            truth,
            len(found),
            f"{abs(found.rt - truth).mean():.3f}",
            ((found.rt_low <= truth) & (truth <= found.rt_high)).sum(),
            f"{(found.rt_high - found.rt_low).median():.2f}",
            found.warnings[found.warnings != ""].value_counts().to_dict(),
        )
    lump = ej.fit(read(folder / "lump.csv"))
    daily = ej.invert(lump).daily_deaths.sel(date="2021-02-18", quantile=0.5).values
    print(f"\nlump: {daily.round()} deaths on 2021-02-18, for a true 65. {lump.summary().note[0]}")


def main():
    warnings.simplefilter("ignore", ej.EpijaxWarning)
    files(parser(__doc__).parse_args().data.parent / "cases" / "fits")
    print()
    surges()


if __name__ == "__main__":
    main()
