"""A GeoJSON file's shapes, projected, and matched to regions by any name or code."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.data.naming import is_code, key
from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.report.svg import outline

WIDTH = 2000
_LARGEST = 200 * 2**20
_DEPTHS = {"Point": 0, "MultiPoint": 1, "Polygon": 2, "MultiPolygon": 3}
_DOT = "m-14 0a14 14 0 1 0 28 0a14 14 0 1 0-28 0z"


class Shapes(NamedTuple):
    source: str
    #: Each feature's SVG path, and its id and properties as text.
    paths: list[str]
    properties: list[dict[str, str]]
    height: int

    @classmethod
    def of(cls, given: "str | Path | Mapping[str, Any] | Shapes") -> "Shapes":
        """From a file, or from its content."""
        if isinstance(given, Shapes):
            return given
        source = Path(given).name if isinstance(given, str | Path) else "the map"
        try:
            content = _loaded(Path(given)) if isinstance(given, str | Path) else given
            features = [content] if content["type"] == "Feature" else content["features"]
            rings = [[*_rings(one.get("geometry"))] for one in features]
            properties = [_texts(one) for one in features]
            project, height = _projection(np.concatenate([x for one in rings for x in one]))
        except OSError as error:
            raise InputError(f"The map {given} cannot be read: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
            raise InputError(
                f"{source} is not a GeoJSON FeatureCollection of polygons or points, of at most "
                "200 MB. Convert a shapefile or TopoJSON to that, and give it to --map."
            ) from None
        paths = ["".join(_path(project(ring)) for ring in one) for one in rings]
        return cls(source, paths, properties, height)

    def regions(self, names: Mapping[str, Sequence[str]]) -> list[str | None]:
        """Each feature's region, by the one property that finds the most of their `names`."""
        # A region's own name comes last, and so wins.
        known = {key(x): region for region, called in names.items() for x in called[1:]}
        known |= {key(region): region for region in names}
        exact, found = {x for called in names.values() for x in called}, []
        for title in dict.fromkeys(title for one in self.properties for title in one):
            texts = [one.get(title, "") for one in self.properties]
            regions = [known.get(key(text)) for text in texts]
            matched = {text for text, region in zip(texts, regions, strict=True) if region}
            worded = sum(not text.isdecimal() for text in matched)
            merit = (
                len(set(regions) - {None}),
                worded,
                not _counts_rows(texts),
                len(matched & exact),
            )
            found.append((merit, title, regions))
        merit, title, best = max(found, key=lambda one: one[0], default=((0, 0, False, 0), "", []))
        for rival in (one for one in found if any(best) and one[0] == merit and one[2] != best):
            raise InputError(
                f"In {self.source}, both {quote(title)} and {quote(rival[1])} hold the regions' "
                "codes, for different shapes. Remove one, or give the regions their names."
            )
        if not any(best):
            raise InputError(
                f"No feature of {self.source} has the name or code of a region, such as "
                f"{listing(names, 'or', 2)}. Its first has "
                f"{listing(self.properties[0].values()) or 'no properties'}. Add a property that "
                "does, or give another --map."
            )
        return best

    def labels(self, names: Mapping[str, Sequence[str]]) -> dict[str, str]:
        """The features' names, for the regions that have only codes."""
        pairs = [*zip(self.regions(names), self.properties, strict=True)]
        coded = {r: one for r, one in pairs if r and all(map(is_code, names[r]))}
        titles = dict.fromkeys(t for one in coded.values() for t in one if _names_a_place(t))
        found = (
            {r: one[t] for r, one in coded.items() if not is_code(one.get(t, ""))} for t in titles
        )
        return max(found, key=lambda labels: len(set(labels.values())), default={})


def _counts_rows(texts: list[str]) -> bool:
    """A running number matches numeric codes only by chance."""
    return any(texts == [str(first + row) for row in range(len(texts))] for first in (0, 1))


def _names_a_place(title: str) -> bool:
    return any(word in title.lower() for word in ("nam", "nom", "label")) or title[-2:] in "NM nm"


def _loaded(path: Path) -> Any:
    with path.open("rb") as file:
        return json.loads(file.read(_LARGEST))


def _texts(feature: Mapping[str, Any]) -> dict[str, str]:
    every = {"(id)": feature.get("id"), **(feature.get("properties") or {})}
    return {title: str(x) for title, x in every.items() if isinstance(x, str | int | float)}


def _rings(geometry: Mapping[str, Any] | None) -> Iterator[Float[np.ndarray, "point 2"]]:
    """A point is a ring of one. Lines enclose nothing, and are left out."""
    for part in (geometry or {}).get("geometries", ()):
        yield from _rings(part)
    if geometry and (depth := _DEPTHS.get(geometry["type"])) is not None:
        parts = [geometry["coordinates"]]
        for _ in range(depth - (depth > 1)):
            parts = [inner for outer in parts for inner in outer]
        for ring in filter(len, parts):
            yield np.array([point[:2] for point in (ring if depth > 1 else [ring])], float)


def _projection(points: Float[np.ndarray, "point 2"]) -> tuple[Any, int]:
    """Onto the page, true to scale at the middle latitude. Other units than degrees are kept."""
    if not np.isfinite(points).all():
        raise ValueError
    degrees = (np.abs(points) <= [360, 90.001]).all()
    # The map is cut where it is emptiest, so that it may span the date line.
    east = np.unique(points[:, 0] % 360)
    gaps = np.diff(east, append=east[0] + 360)
    cut = east[gaps.argmax()] + gaps.max() / 2 if degrees and gaps.max() > 30 else None
    narrowing = np.cos(np.radians(np.median(points[:, 1]))) if degrees else 1

    def flat(ring: np.ndarray) -> np.ndarray:
        across = ring[:, 0] if cut is None else (ring[:, 0] - cut) % 360
        return np.c_[narrowing * across, -ring[:, 1]]

    low, size = flat(points).min(axis=0), np.ptp(flat(points), axis=0)
    scale = (WIDTH - 40) / max(size[0], size[1] * 1.25, 1e-9)
    corner = np.array([(WIDTH - scale * size[0]) / 2, 20])
    return lambda ring: corner + scale * (flat(ring) - low), round(scale * size[1]) + 40


def _path(ring: Float[np.ndarray, "point 2"]) -> str:
    return outline(ring) + "z" if len(ring) > 1 else "M{:.0f} {:.0f}".format(*ring[0]) + _DOT
