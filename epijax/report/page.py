"""report.html: one file that needs no network, and no script unless it has many regions."""

import base64
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from markupsafe import Markup

from epijax.analysis.cross_section import CrossSection
from epijax.analysis.region import RegionPaths
from epijax.inference import Fit, RegionFit
from epijax.report import charts, section, svg
from epijax.report.assumptions import Assumptions
from epijax.report.wording import templates

# With more regions, the browser unpacks a region's figures only when it is opened.
MOST_UNPACKED = 60


class Entry(NamedTuple):
    """A region's line of the overview and its section, as HTML, and what the heading counts."""

    line: Markup
    section: Markup
    status: str
    trend: str
    end: Any


class Page(AbstractContextManager):
    """Collects the regions in order. Their sections wait in a nameless file in `folder`."""

    def __init__(self, fit: Fit, assumptions: Assumptions, folder: Path) -> None:
        self._fit, self._assumptions = fit, assumptions
        self._numbers = {name: number for number, name in enumerate(fit, 1)}
        self._packed = len(fit) > MOST_UNPACKED
        self._entries: list[Entry] = []
        self._pool = CrossSection(assumptions.model)
        self._pooled, self._pool_error = 0, ""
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
        """Draw a region. Safe to call from several threads."""
        macros: Any = templates.get_template("region.html").module
        today = section.today(region, paths) if region and paths else None
        try:
            figures = macros.figures(row, section.details(region, paths)) if region else ""
        except Exception as error:
            figures = ""
            notes = [*notes, f"The figures could not be drawn. {type(error).__name__}: {error}"]
        packed = ""
        if self._packed:
            compressed = zlib.compress(figures.encode(errors="backslashreplace"))
            figures, packed = "", base64.b64encode(compressed).decode()
        shared = f"region-{self._numbers[row['region']]}", row, today
        return Entry(
            macros.line(*shared),
            macros.section(*shared, notes, figures, packed, self._fit.simulated),
            row["status"],
            today.trend if today else "",
            row["end"] if today else None,
        )

    def add(self, entry: Entry, region: RegionFit | None) -> None:
        """Append a drawn region, and pool its draws if it has any."""
        self._sections.write(entry.section)
        self._entries.append(entry._replace(section=Markup()))
        if region and len(self._fit) > 1:
            try:
                self._pool.add(region)
                self._pooled += 1
            except Exception as error:
                self._pool_error = f"{region.name} is left out. {type(error).__name__}: {error}"

    def write(self, path: Path) -> None:
        page = templates.get_template("page.html").generate(
            fit=self._fit,
            # The page is for sending, and the folders of its writer are no part of it.
            source=PureWindowsPath(self._fit.source).name,
            assumptions=self._assumptions,
            lines=[entry.line for entry in self._entries],
            statuses=Counter(entry.status for entry in self._entries),
            trends=Counter(entry.trend for entry in self._entries),
            last=max((entry.end for entry in self._entries if entry.end), default=None),
            pooled=self._pooled,
            pool_error=self._pool_error,
            cross_section=self._cross_section(),
            packed=self._packed,
            sections=self._read_sections(),
        )
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.writelines(page)

    def _cross_section(self) -> list[Markup]:
        if self._pooled < 2:
            return []
        pooled = self._pool.result().assign_attrs(threshold=self._fit.settings.threshold)
        return [svg.figure(charts.cross_section(pooled, name)) for name in ("growth_rate", "rt")]

    def _read_sections(self) -> Iterator[Markup]:
        self._sections.seek(0)
        while text := self._sections.read(2**20):
            yield Markup(text)
