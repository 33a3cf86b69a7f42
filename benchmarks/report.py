"""What the tables and the page cost: time and memory a region, and opening a very large page.

python benchmarks/report.py [--data DIR] [--regions 50 500] [--page 3000] [--weekly]

Two large US counties, of about 400 days each, are fitted once and repeated under other names.
"""

import multiprocessing
import resource
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path

import common

import epijax as ej
from epijax.compilation.calls import run_here
from epijax.report.assumptions import Assumptions
from epijax.report.outputs import write_outputs
from epijax.report.page import Page
from epijax.report.situation.brief import anchor
from epijax.report.situation.inputs import Situation
from epijax.scenarios.many_draws.tally import Request
from epijax.scenarios.one_region import region_paths, requested_paths

ASSUMPTIONS = Assumptions.checked(None, (1.3, 2.0), (7,), 120)
BROWSER_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def repeated(fit, count):
    regions = {
        f"{region.name} {number}": region
        for number, region in zip(range(count), cycle(fit.values()))
    }
    copies = {name: replace(r, counts=replace(r.counts, name=name)) for name, r in regions.items()}
    return replace(fit, _regions=copies)


def time_a_region(fit, folder, count=10):
    many = repeated(fit, count)
    # The first try may compile.
    cpu_seconds = partial(common.cpu_seconds, repeats=5)
    paths = cpu_seconds(lambda: [region_paths(r, **vars(ASSUMPTIONS)) for r in many.values()])
    tables = cpu_seconds(lambda: write_outputs(many, folder, report=False, workers=1))
    whole = cpu_seconds(lambda: write_outputs(many, folder, workers=1))
    print("CPU seconds a region, after compilation")
    for name, seconds in (("paths", paths), ("tables", tables - paths), ("page", whole - tables)):
        print(f"  {name:7} {seconds / count:.3f}  ({seconds / paths:.2f} of the paths)")


def peak_memory(run, folder, count):
    write_outputs(repeated(ej.load(run), count), folder)
    shutil.rmtree(folder)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def compare_memory(run, folder, counts):
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        peaks = [pool.submit(peak_memory, run, folder, count).result() for count in counts]
    for count, peak in zip(counts, peaks, strict=True):
        print(f"Peak memory for {count:,} regions: {peak / peaks[0]:.2f} of the first")


def large_page(fit, path, count):
    """Each county is drawn once; only its name differs between copies."""
    many = repeated(fit, count)
    situation, drawn, rows = Situation.of(many, path.parent), [], []
    with Page(many, ASSUMPTIONS, situation, path.parent) as page:
        for name in many.regions[: len(fit)]:
            region = many[name]
            row = region.row() | situation.columns(name, region.counts) | {"cautions": []}
            paths = run_here(requested_paths(region, Request(**vars(ASSUMPTIONS), outcomes=True)))
            drawn.append((row, page.entry(row, [*region.notes], region, paths)))
        for name, (row, entry) in zip(many, cycle(drawn)):
            section = entry.section.replace(anchor(row["region"]), anchor(name), 1)
            page.add(entry._replace(section=section))
            rows.append(row | {"region": name, "label": name})
        page.write(path, rows, fit.effects())
    print(f"A page of {count:,} regions: {path.stat().st_size / 1e6:.1f} MB")
    return anchor(name)


def weekly(data, folder):
    """The whole command on FluSight's 53 locations, in two weeks in a row."""
    given = [data / "flusight/vintages_2024-25.csv.gz", "--signal", "admissions=value"]
    given += ["--population", data / "flusight/locations.csv", "--disease", "influenza"]
    given += ["--start", "2024-10-01", "--weeks", 4, "--history", data / "seasons/ilinet.csv.gz"]
    first = ["--as-of", "2025-01-08", "--out", folder / "first"]
    second = ["--as-of", "2025-01-15", "--previous", folder / "first", "--out"]
    for label, own in (
        ("an empty cache", first),
        ("the next week", [*second, folder / "second"]),
        ("that again", [*second, folder / "third"]),
    ):
        seconds, megabytes = common.run_command("run", *given, *own, cache=folder / "cache")
        print(f"The weekly report, {label}: {seconds:.0f} s, {megabytes:.0f} MB")


def open_page(path, last):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=BROWSER_FLAGS
        )
        tab = browser.new_page()
        steps = {
            "open": lambda: tab.goto(path.as_uri()),
            "sort": lambda: tab.evaluate("document.querySelector('th:last-child button').click()"),
            "show the last region": lambda: (
                tab.evaluate(f"location.hash = '{last}'"),
                tab.wait_for_selector(".region:target figure"),
            ),
        }
        for name, step in steps.items():
            start = time.perf_counter()
            step()
            tab.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            print(f"  {name}: {time.perf_counter() - start:.2f} s")


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--regions", type=int, nargs="*", default=[50, 500])
    parser.add_argument("--page", type=int, default=3000)
    parser.add_argument("--weekly", action="store_true", help="time the weekly report instead")
    options = parser.parse_args()
    if options.weekly:
        with tempfile.TemporaryDirectory() as temporary:
            weekly(options.data, Path(temporary))
        return
    counts = common.read(options.data / "jhu_deaths_us_counties.csv")
    largest = sorted(counts, key=lambda name: -counts[name].total)[:2]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        ej.fit(counts, largest, curve="spline", out=folder / "run")
        fit = ej.load(folder / "run")
        if options.regions:
            time_a_region(fit, folder / "timed")
            compare_memory(folder / "run", folder / "measured", options.regions)
        last = large_page(fit, folder / "report.html", options.page)
        if shutil.which("chromium"):
            open_page(folder / "report.html", last)


if __name__ == "__main__":
    main()
