"""Sample, invert and simulate many regions in one compiled graph: is the cost linear in them?

The regions are made-up waves. Times are CPU seconds, and memory is what XLA sets aside for the
graph: its arguments, its results and its scratch space.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from common import cpu_seconds, row, table

import epijax as ej

DAYS = 84


def waves(regions):
    rng, day = np.random.default_rng(0), np.arange(DAYS)
    height, peak, width = rng.uniform([30, 30, 12], [300, 90, 25], (regions, 3)).T[..., None]
    mean = 2 + height * np.exp(-(((day - peak) / width) ** 2) / 2)
    return {"deaths": rng.negative_binomial(50, 50 / (50 + mean)).astype(float)}


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("regions", nargs="*", type=int, default=[8, 64, 512])
    options.add_argument("--chunk", type=int, default=8)
    options.add_argument("--draws", type=int, default=125)
    arguments = options.parse_args()
    jax.config.update("jax_enable_x64", True)
    model = ej.Model(ej.curves.SplinePrior(), {"deaths": ej.Signal()})

    def ahead(curve):
        path = ej.simulate_curve(curve, ej.SIR(), 1.3, DAYS, population=2e7, horizon=60)
        return jnp.where(path.ok, 2e7 * path.daily_deaths, jnp.nan)

    def region(given):
        reports, key = given
        draws = model.sample_posterior(reports, key=key, draws=arguments.draws, chains=2)
        deaths = jax.vmap(jax.vmap(ahead))(draws.curve)
        return jnp.nanquantile(deaths, jnp.array([0.05, 0.5, 0.95]), axis=(0, 1)), draws.rhat

    @jax.jit
    def graph(reports, keys):
        return jax.lax.map(region, (reports, keys), batch_size=arguments.chunk)

    table("regions", "seconds", "time a region, against the first row", "MB", "R-hat under 1.1")
    first = None
    for count in arguments.regions:
        given, results = (waves(count), jax.random.split(jax.random.key(0), count)), []
        compiled = graph.lower(*given).compile()
        seconds = cpu_seconds(lambda: results.append(jax.block_until_ready(compiled(*given))))  # noqa: B023
        first, memory = first or seconds / count, compiled.memory_analysis()
        size = sum(getattr(memory, f"{x}_size_in_bytes") for x in ("argument", "output", "temp"))
        mixed = np.mean(results[0][1] < 1.1)
        row(
            count,
            f"{seconds:.1f}",
            f"{seconds / count / first:.2f}",
            f"{size / 1e6:.1f}",
            f"{mixed:.0%}",
        )


if __name__ == "__main__":
    main()
