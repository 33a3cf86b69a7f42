"""For the owner of a GPU: both forms of the filter under vmap, beside threads. Needs no data."""

import argparse
from dataclasses import replace

import jax
from common import row, table, timed

import epijax as ej
from epijax.data import Counts


def simulated(count):
    demos = (ej.demo(seed) for seed in range(-(-count // 4)))
    regions = [region for demo in demos for region in demo.values()][:count]
    return Counts({str(i): replace(region, name=str(i)) for i, region in enumerate(regions)})


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--regions", type=int, default=256)
    options.add_argument("--chunk", type=int)
    arguments = options.parse_args()
    counts = simulated(arguments.regions)
    print(f"Devices: {jax.local_devices()}\n")
    table("backend", "filter", "seconds, compiled", "ok")
    for backend, form in (("vmap", "scan"), ("vmap", "parallel"), ("threads", "scan")):
        chunk = arguments.chunk if backend == "vmap" else None
        settings = {"curve": "spline", "backend": backend, "filter": form, "chunk": chunk}
        ej.fit(counts, "0", **settings)
        seconds, fit = timed(ej.fit, counts, **settings)
        row(backend, form, f"{seconds:.1f}", sum(r.status == "ok" for r in fit.values()))


if __name__ == "__main__":
    main()
