"""1,000 draws through inversion, two forecasts and two counterfactuals, bands included.

The yardstick is the same solves by `diffrax.diffeqsolve` under vmap, with no inversion and no
bands. Times are CPU seconds.
"""

import resource

import common
import diffrax
import jax
import numpy as np

import epijax as ej

HORIZON, DELAY, LEVELS = 120, 7, (1.3, 2.0)


class Repeated:
    """A region's draws, repeated up to any number: the cost does not depend on their values."""

    def __init__(self, region):
        self.region = region

    def __getattr__(self, name):
        return getattr(self.region, name)

    def curves(self, draws):
        curves = self.region.curves()
        return jax.tree.map(lambda leaf: leaf[np.arange(draws) % len(leaf)], curves)


def plain_diffrax(days, draws=1000):
    model = ej.SIR()
    term = diffrax.ODETerm(lambda t, state, level: model.flows(state, level))

    def solve(level, end):
        saved = diffrax.SaveAt(ts=np.arange(end + 1.0))
        start = model.initial_state(infected=1e-3)
        return diffrax.diffeqsolve(
            term, diffrax.Tsit5(), 0, end, 1.0, start, level, saveat=saved
        ).ys

    @jax.jit
    def solves(levels):
        ends = (HORIZON, days - 1 + HORIZON)
        return [jax.vmap(solve, in_axes=(0, None))(levels, end) for end in ends]

    with jax.enable_x64(True):
        return common.cpu_seconds(lambda: solves(np.repeat(LEVELS, draws)), 3)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--many", type=int, default=100_000, help="draws in the large run")
    arguments = parser.parse_args()
    counts = common.read(
        arguments.data / "nyt_us_states.csv", population=arguments.data / "jhu_lookup.csv"
    )
    common.table("days", "curve", "first call", "later calls", "plain diffrax, solves only")
    short = None
    for end, curve in (("2020-07-31", "spline"), ("2020-07-31", "weibull"), (None, "spline")):
        fit = ej.fit(counts, regions=["Washington"], end=end, threshold=10, curve=curve)
        region = fit["Washington"]

        def run(region=region, draws=1000):
            return ej.region_paths(region, ej.SIR(), LEVELS, [DELAY], HORIZON, draws=draws)

        days, first, later = len(region.dates), common.cpu_seconds(run), common.cpu_seconds(run, 5)
        plain = plain_diffrax(days)
        common.row(days, curve, f"{first:.1f} s", f"{later:.2f} s", f"{plain:.2f} s")
        if short is None:
            before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            taken = common.cpu_seconds(lambda region=region: run(Repeated(region), arguments.many))
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            short = (
                f"{arguments.many:,} draws of {days} days: {taken:.0f} s. The process's peak "
                f"memory went from {before / 1024:,.0f} MB to {peak / 1024:,.0f} MB."
            )
    print(f"\n{short}")


if __name__ == "__main__":
    main()
