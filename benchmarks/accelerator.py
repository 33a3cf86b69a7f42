"""The device path: the host's share, device calls, useful lanes, ESS, and its time beside threads.

It fits simulated regions, or those of --file. Everything is run once first, to compile it.
"""

import argparse
import time
from dataclasses import dataclass, replace

import jax
import numpy as np
from common import read, row, table

import epijax as ej
from epijax.compilation.placement import accelerated
from epijax.data import Counts
from epijax.fitting.backends import devices as backend
from epijax.fitting.job import Job
from epijax.fitting.procedure import region_procedure
from epijax.results.settings import Settings
from epijax.sampling.nuts import run_together

ROUNDS = 5


def simulated(count):
    demos = (ej.demo(seed) for seed in range(-(-count // 4)))
    regions = [region for demo in demos for region in demo.values()][:count]
    return Counts({str(i): replace(region, name=str(i)) for i, region in enumerate(regions)})


@dataclass
class Tally:
    """Stands between the back end and its graphs, and counts what passes."""

    calls: int = 0
    legs: int = 0
    seconds: float = 0.0
    #: Gradients of NUTS: those that a chain needed, those of its lane, and those of all lanes.
    useful: int = 0
    occupied: int = 0
    computed: int = 0

    def fit(self, counts, settings, devices):
        batched, stack = backend.batched, backend.stack

        def counted(calls, *rest):
            self.regions = len(calls)
            return stack(calls, *rest)

        def watched(function, sharded):
            def graph(*arguments):
                start = time.thread_time()
                result = batched(function, sharded)(*arguments)
                self.seconds += time.thread_time() - start
                self.calls += 1
                if function is run_together:
                    self.add(result.n_steps)
                return result

            return graph

        backend.batched, backend.stack = watched, counted
        try:
            start = time.thread_time()
            model = settings.model_for(counts.signals)
            procedures = (region_procedure(Job(one, model), settings) for one in counts.values())
            regions = list(backend.on_devices(procedures, devices))
            self.host = time.thread_time() - start - self.seconds
        finally:
            backend.batched, backend.stack = batched, stack
        return regions

    def add(self, gradients):
        deepest = gradients.max(axis=(0, 1)).sum() * gradients.shape[1]
        self.legs += 1
        self.useful += gradients[: self.regions].sum()
        self.occupied += deepest * self.regions
        self.computed += deepest * len(gradients)


def quality(regions):
    ess = [region.ess for region in regions if region.fitted]
    return f"{np.median(ess):.0f}", f"{sum(r.status == 'ok' for r in regions)} of {len(regions)}"


def chunks(counts, curve, sizes):
    """With the work shared between host and device as it is on an accelerator."""
    headings = "host ms a region", "calls a chunk", "of NUTS", "useful", "with padding"
    table("chunk", *headings, "median ESS", "ok")
    for size in sizes:
        for tally in (Tally(), Tally()):
            devices = backend.Devices(size, parallel=accelerated(), everything=True)
            regions = tally.fit(counts, Settings(curve=curve), devices)
        count = -(-len(counts) // size)
        calls = (f"{x / count:.0f}" for x in (tally.calls, tally.legs))
        shares = (f"{tally.useful / x:.0%}" for x in (tally.occupied, tally.computed))
        row(size, f"{1000 * tally.host / len(counts):.0f}", *calls, *shares, *quality(regions))


def backends(counts, curve, workers):
    table("backend", "filter", "seconds", "CPU seconds", "median ESS", "ok")
    forms = [("threads", "scan"), ("vmap", "scan"), *[("vmap", "parallel")] * accelerated()]
    seconds, fits = {form: [] for form in forms}, {}
    # They take turns, as a shared machine's speed drifts within seconds.
    for name, form in forms * (1 + ROUNDS):
        wall, cpu = time.perf_counter(), time.process_time()
        fits[name, form] = ej.fit(counts, curve=curve, backend=name, filter=form, workers=workers)
        seconds[name, form].append((time.perf_counter() - wall, time.process_time() - cpu))
    for form in forms:
        medians = np.median(seconds[form][1:], axis=0)
        row(*form, *(f"{x:.1f}" for x in medians), *quality(list(fits[form].values())))


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--file")
    options.add_argument("--regions", type=int, default=256 if accelerated() else 16)
    options.add_argument("--curve", default="spline")
    options.add_argument("--chunks", type=int, nargs="*", default=[4, 64 if accelerated() else 16])
    options.add_argument("--workers", type=int)
    given = options.parse_args()
    counts = read(given.file) if given.file else simulated(given.regions)
    count = min(given.regions, len(counts))
    counts = counts.select([counts.regions[i * len(counts) // count] for i in range(count)])
    print(f"Devices: {jax.local_devices()}\n")
    backends(counts, given.curve, given.workers)
    print()
    chunks(counts, given.curve, given.chunks)


if __name__ == "__main__":
    main()
