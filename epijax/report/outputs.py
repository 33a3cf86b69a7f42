"""Writing a run's tables and page, a region at a time."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from markupsafe import Markup

from epijax.checks import check_choice, check_whole
from epijax.compartments import CompartmentModel, Scenario
from epijax.compilation.calls import Procedure
from epijax.compilation.memory import release_memory
from epijax.compilation.workers import Workers
from epijax.errors import InputError
from epijax.fitting.backends.devices import BACKENDS, Devices, each_result
from epijax.fitting.backends.threads import cores
from epijax.forecasts.archives import archives_of
from epijax.progress import reporter
from epijax.report import summary, tables
from epijax.report.assumptions import Assumptions
from epijax.report.long_tables import FORMATS, LEADING, LongTable
from epijax.report.page import Entry, Page, main_of
from epijax.report.situation import brief, news
from epijax.report.situation.ahead import forecast_of
from epijax.report.situation.cautions import sorted_out
from epijax.report.situation.inputs import Situation
from epijax.results import Fit
from epijax.results.choices import COLUMNS as CHOICE_COLUMNS, choice_rows
from epijax.results.effects import effect_rows, effects_table
from epijax.results.store.atomic import atomic
from epijax.results.store.folder import ADDED, EFFECT_FILES, annotate, claim, read_manifest
from epijax.scenarios.arguments import checked_quantiles
from epijax.scenarios.feasible import require_dated
from epijax.scenarios.many_draws.bands import QUANTILES, column_name
from epijax.scenarios.many_draws.tally import Request
from epijax.scenarios.one_region import RegionPaths, requested_paths, with_counterfactuals
from epijax.scenarios.rates import model_of

T = TypeVar("T")
_RELEASE_EVERY = 32


class _Written(NamedTuple):
    """A region's part of each file."""

    row: dict[str, Any]
    shown: dict[str, Any]
    #: By long table.
    parts: dict[str, list[Any]]
    entry: Entry | None
    effects: list[tuple[Any, ...]]


def write_outputs(
    fit: Fit,
    folder: str | Path,
    *,
    model: CompartmentModel | None = None,
    scenarios: Iterable[Scenario | float] = (1.3, 2.0),
    delays: Iterable[float] = (7,),
    horizon: int = 120,
    report: bool = True,
    workers: int | None = None,
    progress: Callable[[int, int, str], None] | bool | None = None,
    format: str = "csv",
    quantiles: Iterable[float] = QUANTILES,
    backend: str = "auto",
    chunk: int | None = None,
    weeks: int | None = None,
    forecast: pd.DataFrame | None = None,
    nowcast: pd.DataFrame | None = None,
    history: Any = None,
    previous: Any = None,
    map: Any = None,
) -> pd.DataFrame:
    """Write summary.csv, estimates.csv, scenarios.csv, outcomes.csv, choices.csv and report.html.

    With covariates there are effects.csv and effects.png too. It returns the summary. The folder
    must be new, empty or one that epijax wrote. Its files are replaced only when all the new ones
    are written. `progress` is True for a bar, or a function that gets (regions done, regions in
    all, the latest's name). `format` ("csv" or "parquet") and `quantiles` are those of the
    estimates and the scenarios. With an accelerator, up to `chunk` regions are simulated on it at
    once, unless the `backend` is "threads". The summary's `attrs["brief"]` has the page's opening.

    Args:
        weeks: how many to forecast from the fit, for forecast.csv and the page.
        forecast, nowcast: or the tables of `epijax.forecast` and `epijax.nowcast`, to write and
            show. Those that the folder has of this same fit are kept.
        history: past seasons, as `epijax.forecast` takes them. They also set the levels.
        previous: the folder of an earlier run, to say what has changed.
        map: a GeoJSON file of the regions, or its content.
    """
    assumptions = Assumptions.checked(model_of(fit, model), scenarios, delays, horizon)
    threads = cores() if workers is None else check_whole("workers", workers, 1, 1024)
    check_choice("format", format, tuple(FORMATS))
    check_choice("backend", backend, BACKENDS)
    devices = Devices.for_paths(backend, chunk if chunk is None else check_whole("chunk", chunk, 1))
    levels = checked_quantiles(quantiles)
    long = {name: FORMATS[format](name, levels) for name in LEADING}
    # The summary and the page need the usual quantiles, whichever the tables have.
    every = checked_quantiles([*levels, *QUANTILES])
    request = Request(**vars(assumptions), quantiles=every, precision="float32", outcomes=True)
    require_dated(assumptions.scenarios, (fit[name].dates[-1] for name in fit.fitted), horizon)
    with reporter(progress, "Simulating") as progress, claim(folder) as claimed:
        _check_same_run(fit, claimed)
        history = archives_of(history)
        if weeks is not None:
            if forecast is not None:
                raise InputError("Give weeks to make a forecast, or a forecast to show, not both.")
            forecast = forecast_of(fit, weeks, history)
        given = {"forecast": forecast, "nowcast": nowcast, "previous": previous, "map": map}
        situation = Situation.of(fit, claimed, history=history, **given)
        stale = (read_manifest(claimed) or {}).get("added", {}).keys() - situation.ahead.keys()
        for kind in stale & set(ADDED):
            (claimed / f"{kind}.csv").unlink(missing_ok=True)
        # First, so that the folder is known to be ours even if this process is killed.
        annotate(claimed, **_origin(fit))
        with ExitStack() as stack:

            def draft(name: str) -> Path:
                return stack.enter_context(atomic(claimed / name))

            drafts = {name: draft(f"{name}.{format}") for name in long}
            overview, outcomes = draft("summary.csv"), draft("outcomes.csv")
            choices = draft("choices.csv")
            page = (
                stack.enter_context(Page(fit, assumptions, situation, claimed)) if report else None
            )
            target = draft("report.html") if report else None
            with ExitStack() as files:
                opened = {n: files.enter_context(long[n].open(path)) for n, path in drafts.items()}
                opened["outcomes"] = files.enter_context(outcomes.open("wb"))
                heading = *LEADING["scenarios"], "outcome", *(column_name(x) for x in levels)
                opened["outcomes"].write(tables.text_of([heading]))
                opened["choices"] = files.enter_context(choices.open("wb"))
                opened["choices"].write(tables.text_of([CHOICE_COLUMNS]))
                work = partial(_region, fit, situation, request, levels, long, page)
                rows, shown, found = _write(fit, work, opened, page, threads, devices, progress)
            effects = effects_table(found, every)
            if found:
                _write_effects(effects, levels, fit.simulated, *(draft(x) for x in EFFECT_FILES))
            for kind, one in situation.ahead.items():
                tables.write_csv(one.table, draft(f"{kind}.csv"))
            overview.write_bytes(tables.summary_text(rows))
            frame = tables.summary_frame(rows)
            if page and target:
                page.write(target, shown, effects)
            else:
                (claimed / "report.html").unlink(missing_ok=True)
        for name in long:
            for other in FORMATS.keys() - {format}:
                (claimed / f"{name}.{other}").unlink(missing_ok=True)
        for name in () if found else EFFECT_FILES:
            (claimed / name).unlink(missing_ok=True)
        added = {kind: one.about for kind, one in situation.ahead.items()}
        annotate(claimed, **assumptions.record(), table_format=format, added=added)
    said = [*brief.in_short(shown), *filter(None, [Markup(" ").join(news.what_changed(shown))])]
    frame.attrs["brief"] = "\n".join(sentence.striptags() for sentence in said)
    if earlier := situation.previous:
        frame.attrs["differences"] = earlier.differences(fit, shown, main_of(shown)["signal"])
    return frame


def _write_effects(
    effects: pd.DataFrame, levels: Sequence[float], simulated: bool, table: Path, image: Path
) -> None:
    # Matplotlib is slow to import, and most runs do not need it.
    from matplotlib.figure import Figure

    from epijax.report.figures.effects import drawn

    shown = effects[[*effects.columns[:3], *map(column_name, levels)]]
    table.write_bytes(tables.text_of([shown.columns, *shown.itertuples(index=False)]))
    height = 2 + 0.35 * effects["covariate"].nunique()
    figure = Figure(figsize=(7, height), layout="constrained")
    drawn(effects, simulated, figure.subplots()).savefig(image, format="png", dpi=150)


def _origin(fit: Fit) -> dict[str, Any]:
    return {"input_digest": fit.digest, "settings": fit.settings.record()}


def _check_same_run(fit: Fit, folder: Path) -> None:
    """Tables must never sit beside the posteriors of another fit."""
    manifest = read_manifest(folder) or {}
    if "regions" in manifest and any(manifest[key] != value for key, value in _origin(fit).items()):
        raise InputError(
            f"{folder} holds a run on other data or settings, so nothing was written. "
            "Name a new or empty folder."
        )


def _write(
    fit: Fit,
    work: Callable[[str], Procedure[_Written]],
    files: dict[str, Any],
    page: Page | None,
    threads: int,
    devices: Devices | None,
    progress: Callable[[int, int, str], None] | None,
) -> tuple[list[dict[str, Any]], list[dict[str, Any]], list[tuple[Any, ...]]]:
    """Returns the rows of the summary, of the page, and of the effects."""
    names, size = fit.regions, devices.chunk if devices else 1
    groups = [names[first : first + size] for first in range(0, len(names), size)]
    # On a device, one chunk is written while the next is solved.
    threads = min(threads, 2) if devices else threads
    done = _in_order(lambda names: [*each_result(map(work, names), devices)], groups, threads)
    rows, shown, effects = [], [], []
    release_memory()
    with closing(done):
        for written in chain.from_iterable(done):
            rows.append(written.row)
            shown.append(written.shown)
            effects += written.effects
            for name, parts in written.parts.items():
                for part in parts:
                    files[name].write(part)
            if page and written.entry:
                page.add(written.entry)
            if len(rows) % _RELEASE_EVERY == 0:
                release_memory()
            if progress:
                progress(len(rows), len(fit), written.row["region"])
    return rows, shown, effects


def _region(
    fit: Fit,
    situation: Situation,
    request: Request,
    levels: Sequence[float],
    long: dict[str, LongTable],
    page: Page | None,
    name: str,
) -> Procedure[_Written]:
    """Whatever goes wrong with one region becomes its note."""
    region = paths = None
    row: dict[str, Any] = {"region": name, "status": "failed", "signals": "", "warnings": ""}
    row |= situation.columns(name)
    notes: list[str] = []
    parts: dict[str, list[Any]] = {}
    effects = []
    try:
        region = fit[name]
        row |= region.row(request.model)
        row |= situation.columns(name, region.counts)
        notes += summary.notes_of(region, row)
        if region.fitted:
            paths = yield from requested_paths(region, request)
            if effects := effect_rows(region, request.quantiles):
                paths = yield from with_counterfactuals(
                    region, request, paths, region.model.covariates
                )
            parts = _parts(paths, long, np.searchsorted(request.quantiles, levels))
            parts["choices"] = [tables.text_of(choice_rows(name, region.choices))]
            paths = _with_usual_quantiles(paths, np.searchsorted(request.quantiles, QUANTILES))
            notes += [note for note in paths.notes if note not in " ".join(notes)]
            row |= summary.from_paths(row, paths)
    except Exception as error:
        notes.append(f"No estimates or scenarios were written. {type(error).__name__}: {error}")
    row["note"] = " ".join(notes + ["The data are simulated."] * fit.simulated)
    codes = {flag.shown: flag.code for flag in region._flags} if region else {}
    row["cautions"], notes = sorted_out(row, notes, codes)
    shown = situation.as_shown(row)
    entry = page.entry(shown, notes, region, paths) if page else None
    return _Written(row, shown, parts, entry, effects)


def _parts(paths: RegionPaths, long: dict[str, LongTable], chosen: Any) -> dict[str, list[Any]]:
    scenarios = long["scenarios"]
    outcomes = (
        (paths.region, *scenario, name, *bands[chosen])
        for scenario, each in paths.outcomes.items()
        for name, bands in each.items()
    )
    return {
        "estimates": [long["estimates"].rows(paths.estimates, paths.region)],
        "scenarios": [
            scenarios.rows(x.paths, paths.region, x.label, x.delay)
            for x in (*paths.scenarios, *paths.without)
        ],
        "outcomes": [tables.text_of(outcomes)],
    }


def _with_usual_quantiles(paths: RegionPaths, usual: Any) -> RegionPaths:
    if paths.estimates.sizes["quantile"] == len(QUANTILES):
        return paths
    scenarios, without = (
        tuple(one._replace(paths=one.paths.isel(quantile=usual)) for one in each)
        for each in (paths.scenarios, paths.without)
    )
    outcomes = {key: {n: x[usual] for n, x in one.items()} for key, one in paths.outcomes.items()}
    estimates = paths.estimates.isel(quantile=usual)
    return replace(
        paths, estimates=estimates, scenarios=scenarios, without=without, outcomes=outcomes
    )


def _in_order(
    work: Callable[[list[str]], T], groups: list[list[str]], threads: int
) -> Generator[T, None, None]:
    """As `Executor.map`, but never far ahead of the reader, so that results do not pile up."""
    running: deque[Future[T]] = deque()
    with Workers(threads) as pool:
        for names in groups:
            running.append(pool.submit(work, names))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
