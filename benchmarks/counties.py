"""Time and memory of `epijax run` as the number of counties grows, each from an empty cache."""

import tempfile
from pathlib import Path

import pandas as pd
from common import parser, row, run_command, table


def main():
    options = parser(__doc__)
    options.add_argument("sizes", nargs="*", default=["50", "500"], help="numbers, or all")
    arguments = options.parse_args()
    counties = pd.read_csv(arguments.data / "jhu_deaths_us_counties.csv", dtype=str)
    table("counties", "seconds", "peak MB", "statuses")
    for size in arguments.sizes:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            picked = counties if size == "all" else counties.sample(int(size), random_state=0)
            picked.to_csv(folder / "counties.csv", index=False)
            seconds, megabytes = run_command(
                "run", folder / "counties.csv", "--out", folder / "run", cache=folder / "cache"
            )
            statuses = pd.read_csv(folder / "run" / "summary.csv").status.value_counts()
            row(len(picked), f"{seconds:.0f}", f"{megabytes:.0f}", statuses.to_dict())


if __name__ == "__main__":
    main()
