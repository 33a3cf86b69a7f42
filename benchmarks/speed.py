"""The cost of the filter, of one region, of a second worker, and of 100,000 draws."""

import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from common import parser, read, row, run_command, table, timed

import epijax as ej
from epijax.compilation import compiled_loop
from epijax.curves import SplinePrior, WeibullPrior
from epijax.observations.screening import Screen, screened
from epijax.results.region_model import posterior_given

GRADIENTS = 2000


def without_filter(z, posterior):
    parameters = posterior.named(z)
    (daily,) = posterior.reported(posterior.curve(parameters), parameters).values()
    ((name, noise),) = posterior.noises(parameters).items()
    logs = noise.log_likelihoods(daily, posterior.observations.reports[name])
    return -posterior.log_prior(parameters) - logs.sum()


def with_filter(z, posterior):
    return posterior.potential(z)


def gradient_loop(potential):
    @compiled_loop
    def loop(z, posterior):
        def step(_, carry):
            value, gradient = jax.value_and_grad(potential)(carry[0], posterior)
            return carry[0] - 1e-9 * gradient, carry[1] + value

        return jax.lax.fori_loop(0, GRADIENTS, step, (z, 0.0))

    return loop


def gradient(file, counts):
    observations, _ = screened(counts["Texas"], Screen())
    for prior in (WeibullPrior(2), SplinePrior()):
        posterior = posterior_given(ej.Model(prior, {"deaths": ej.Signal()}), observations)
        z = np.full(posterior.size, 0.1)
        cases = [
            (gradient_loop(without_filter), posterior),
            (gradient_loop(with_filter), posterior),
            (gradient_loop(with_filter), replace(posterior, parallel=True)),
        ]
        # Interleaved, and the least of each, so that a busy moment favours none.
        rounds = [[timed(loop, z, model)[0] for loop, model in cases] for _ in range(20)]
        floor, scan, parallel = np.min(rounds, axis=0) / GRADIENTS * 1e6
        detail = f"{scan:.1f} against {floor:.1f} µs; parallel form {parallel:.1f} µs"
        row(f"{prior.name} gradient against no filter", f"{scan / floor:.2f}x ({detail})")


def one_region(file, counts):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for region in ("New York", "Texas"):
            cold, warm = (
                run_command(
                    "run",
                    file,
                    "--region",
                    region,
                    "--out",
                    folder / region / out,
                    cache=folder / region,
                )[0]
                for out in ("cold", "warm")
            )
            row(f"{region}, whole process", f"{warm:.1f} s warm, {cold:.1f} s with an empty cache")


def workers(file, counts):
    ej.fit(counts, counts.regions[::5], seed=1)
    one, two = (timed(ej.fit, counts, workers=count)[0] for count in (1, 2))
    row("2 workers against 1, compiled", f"{one / two:.2f}x ({two:.0f} against {one:.0f} s)")


def many_draws(file, counts):
    start = time.perf_counter()
    fit = ej.fit(counts, "New York", curve="weibull", draws=25_000)
    ej.invert(fit, draws=100_000)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    row("100,000 draws with bands", f"{time.perf_counter() - start:.0f} s, {megabytes:.0f} MB")


def main():
    # The draws come first, as peak memory is the whole process's.
    measures = {f.__name__: f for f in (many_draws, gradient, one_region, workers)}
    options = parser(__doc__)
    options.add_argument("measures", nargs="*", default=list(measures), help=", ".join(measures))
    arguments = options.parse_args()
    file = arguments.data / "four_facts_50.csv"
    counts = read(file)
    table("measure", "result")
    for name in arguments.measures:
        measures[name](file, counts)


if __name__ == "__main__":
    main()
