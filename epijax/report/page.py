"""report.html: one file that needs no network, and no script unless it has many regions."""

import base64
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from epijax.data import simulated
from epijax.errors import worded
from epijax.report import charts, section, svg
from epijax.report.advice import pooling_advice
from epijax.report.assumptions import Assumptions
from epijax.report.cross_section import CrossSection
from epijax.report.wording import templates
from epijax.results import Fit, RegionFit
from epijax.results.effects import ASSOCIATIONS
from epijax.scenarios.one_region import RegionPaths
from epijax.scenarios.rates import MATCHED, generation_time, is_matched

# With more regions, the browser unpacks a region's figures only when it is opened.
MOST_UNPACKED = 60


class Entry(NamedTuple):
    """A region's line of the overview and its section, as HTML."""

    line: Markup
    section: Markup
    in_cross_section: bool


class Page(AbstractContextManager):
    """Collects the regions in order. Their sections wait in a nameless file in `folder`."""

    def __init__(self, fit: Fit, assumptions: Assumptions, folder: Path) -> None:
        self._fit, self._assumptions = fit, assumptions
        self._numbers = {name: number for number, name in enumerate(fit, 1)}
        self._packed = len(fit) > MOST_UNPACKED
        self._entries: list[Entry] = []
        self._pool = CrossSection(assumptions.model)
        self._sections = tempfile.TemporaryFile(  # noqa: SIM115
            "w+", encoding="utf-8", errors="backslashreplace", newline="", dir=folder
        )

    def __exit__(self, *_: object) -> None:
        self._sections.close()

    def entry(
        self,
        row: dict[str, Any],
        notes: Sequence[str],
        region: RegionFit | None,
        paths: RegionPaths | None,
    ) -> Entry:
        """Draw a region and pool its draws. Safe to call from several threads."""
        macros: Any = templates.get_template("region.html").module
        today = section.today(row, paths) if paths else None
        figures, pooled = "", False
        try:
            if region:
                figures = macros.figures(row, section.details(region, paths, self._truth(region)))
            if region and paths and len(self._fit) > 1 and not row.get("is_group"):
                self._pool.add(region, paths)
                pooled = True
        except Exception as error:
            notes = [*notes, f"Left out of some figures. {type(error).__name__}: {error}"]
        packed = ""
        if self._packed:
            compressed = zlib.compress(figures.encode(errors="backslashreplace"))
            figures, packed = "", base64.b64encode(compressed).decode()
        shared = f"region-{self._numbers[row['region']]}", row, today
        return Entry(
            macros.line(*shared),
            macros.section(*shared, notes, figures, packed, self._fit.simulated),
            pooled,
        )

    def _truth(self, region: RegionFit) -> pd.Series | None:
        """Only the demo's is known."""
        demo = self._fit.simulated and self._fit.source == simulated.SOURCE
        return simulated.true_rt(region.name) if demo and region.lagged else None

    def add(self, entry: Entry) -> None:
        self._sections.write(entry.section)
        self._entries.append(entry._replace(section=Markup()))

    def write(self, path: Path, summary: pd.DataFrame, effects: pd.DataFrame) -> None:
        """`summary` has a row for each entry."""
        pooled, fit = sum(entry.in_cross_section for entry in self._entries), self._fit
        regions = summary[summary["is_group"].ne(True)] if "is_group" in summary else summary
        signals = [name for names in summary["signals"].unique() for name in names.split(";")]
        fitted, drifts = fit.model.signals, dict[float, list[str]]()
        for name, signal in fitted.items():
            drifts.setdefault(float(signal.drift.size) if signal.drift else 0.0, []).append(name)
        page = templates.get_template("page.html").generate(
            fit=self._fit,
            source=self._fit.source,
            assumptions=self._assumptions,
            matched=MATCHED * is_matched(self._assumptions.model, fit.settings.generation_interval),
            generation_time=generation_time(self._assumptions.model),
            signals=list(dict.fromkeys(filter(None, signals))) or ["counts"],
            fitted=fitted,
            drifts=drifts,
            counted=summary["deaths"].notna().any(),
            lines=[self._entries[index].line for index in _overview_order(summary)],
            regions=len(regions),
            groups=len(summary) - len(regions),
            statuses=Counter(regions["status"]),
            trends=Counter(regions["trend"].fillna("not estimated")),
            last=summary["end"].max() if summary["end"].notna().any() else None,
            advice=list(map(worded, pooling_advice(summary))),
            effects=[*effects[effects["region"].isna()].itertuples()],
            associations=ASSOCIATIONS,
            pooled=pooled,
            cross_section=self._cross_section() if pooled > 1 else [],
            packed=self._packed,
            sections=self._read_sections(),
        )
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.writelines(page)

    def _cross_section(self) -> list[Markup]:
        pooled = self._pool.result().assign_attrs(threshold=self._fit.settings.threshold)
        return [svg.figure(charts.cross_section(pooled, name)) for name in ("growth_rate", "rt")]

    def _read_sections(self) -> Iterator[Markup]:
        self._sections.seek(0)
        while text := self._sections.read(2**20):
            yield Markup(text)


def _overview_order(summary: pd.DataFrame) -> Sequence[int]:
    """Each group before its members."""
    if "is_group" not in summary:
        return range(len(summary))
    is_group = summary["is_group"].eq(True).to_numpy(bool, na_value=False)
    groups, _ = pd.factorize(summary["region"].where(is_group, summary["group"]).fillna(""))
    return np.lexsort((~is_group, groups)).tolist()
