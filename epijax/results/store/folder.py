"""A run's folder: who may write to it, what it holds, and what of it can be reused."""

import json
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from epijax.data import file_stem
from epijax.data.text import listing, quote
from epijax.errors import EpijaxWarning, InputError
from epijax.results.region_fit import RegionFit
from epijax.results.settings import Settings
from epijax.results.store import format_1, format_2, format_3
from epijax.results.store.atomic import PARTIAL, atomic, contents
from epijax.results.store.format_3 import FORMAT_VERSION
from epijax.results.store.netcdf import DamagedError, opened, sealed_fingerprint

_READERS = {1: format_1, 2: format_2, 3: format_3}
_OURS = {"application": "epijax", "format_version": FORMAT_VERSION}
_LOCK = ".epijax.lock"
_UNFITTED = "unfitted.jsonl"
_LONG = [f"{name}.{kind}" for name in ("estimates", "scenarios") for kind in ("csv", "parquet")]
EFFECT_FILES = ("effects.csv", "effects.png")
#: Tables that a run may have. One that its run.json does not list is the user's own.
ADDED = ("forecast", "nowcast")
_SHORT = ("summary.csv", "outcomes.csv", "choices.csv")
_DERIVED = (*_SHORT, *EFFECT_FILES, *_LONG, "report.html", _UNFITTED)
_PACKAGES = ("epijax", "jax", "numpyro", "diffrax", "equinox", "optax", "numpy", "scipy", "pandas")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The folder's run.json, or None if it has none of ours."""
    try:
        manifest = json.loads((folder / "run.json").read_text("utf-8"))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    if not isinstance(manifest, dict) or manifest.get("application") != "epijax":
        return None
    version = manifest.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"The run in {folder} has stored format {version}, which is newer than this epijax "
            f"reads (up to {FORMAT_VERSION}). Upgrade epijax to open it."
        )
    return manifest


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with atomic(folder / "run.json") as temporary:
        temporary.write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")


def annotate(folder: str | Path, **fields: Any) -> None:
    """Add fields to the folder's run.json, starting one if the folder holds only tables."""
    _write_manifest(Path(folder), (read_manifest(Path(folder)) or _OURS) | fields)


@contextmanager
def claim(folder: str | Path) -> Iterator[Path]:
    """Hold the folder for writing. It must be new, empty or ours, and not in use."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    if folder.is_dir() and read_manifest(folder) is None:
        foreign = sorted(name for name in contents(folder) if not name.endswith((_LOCK, PARTIAL)))
        if foreign:
            raise InputError(
                f"{folder} holds files that are not an epijax run ({listing(foreign, limit=3)}), "
                "so nothing was written. Name a new or empty folder."
            )
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    # The system frees this lock when its process dies, so a killed run never blocks the next.
    lock = filelock.FileLock(folder.resolve() / _LOCK, blocking=False, is_singleton=True)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another run. Wait for it to end, or name another folder."
        ) from None
    try:
        yield folder
    finally:
        lock.release()
        # A refused command leaves no empty folder behind.
        if new and [path.name for path in folder.glob("*")] in ([], [_LOCK]):
            shutil.rmtree(folder, ignore_errors=True)


def _format_of(record: dict[str, Any]) -> int:
    """Of a region's record. Formats 1 and 2 did not say."""
    return record.get("format", 2 if "codes" in record else 1)


def _unfitted(record: dict[str, Any]) -> RegionFit:
    return _READERS[_format_of(record)].region_from(record)


class Store(Mapping[str, RegionFit]):
    """The regions of a run's folder, each read from disk when it is asked for."""

    def __init__(self, folder: Path, fingerprints: dict[str, str], settings: Settings) -> None:
        self.folder, self.fingerprints, self._settings = folder.resolve(), fingerprints, settings
        self.unfitted: dict[str, RegionFit] = {}
        #: The region that was read last, under its file's identity. A command asks for it again.
        self._latest: dict[tuple[Any, ...], RegionFit] = {}

    @classmethod
    def open(cls, folder: Path, fingerprints: dict[str, str], settings: Settings) -> "Store":
        store = cls(folder, fingerprints, settings)
        if (folder / _UNFITTED).exists():
            try:
                with (folder / _UNFITTED).open(encoding="utf-8") as lines:
                    regions = [_unfitted(json.loads(line)) for line in lines]
            except (DamagedError, ValueError, KeyError, TypeError):
                raise InputError(
                    f"{folder / _UNFITTED} is damaged. Run the same command again to rewrite it."
                ) from None
            store.unfitted = {region.name: region for region in regions}
        finished = {n: f for n, f in store.fingerprints.items() if store._holds(n)}
        if missing := [name for name in store if name not in finished]:
            warnings.warn(
                f"The run in {folder} is unfinished: it lacks {listing(missing)}. Run the same "
                "command again to finish it.",
                EpijaxWarning,
                stacklevel=3,
            )
        store.fingerprints = finished
        return store

    @classmethod
    def begin(
        cls, folder: Path, fingerprints: dict[str, str], settings: Settings, about: dict[str, Any]
    ) -> "Store":
        """Start or resume a run in a claimed folder, setting aside what no longer matches."""
        store = cls(folder, fingerprints, settings)
        old = read_manifest(folder) or {}
        # A folder of tables alone lists no regions, but says which fit they came from.
        same = all(old.get(key, about[key]) == about[key] for key in ("input_digest", "settings"))
        if not same or old.get("regions", fingerprints) != fingerprints:
            store._supersede(old)
            old = {}
        packages = {name: metadata.version(name) for name in _PACKAGES}
        _write_manifest(
            folder, old | _OURS | about | {"packages": packages, "regions": fingerprints}
        )
        (folder / "posterior").mkdir(exist_ok=True)
        for leftover in (*folder.glob(f".*{PARTIAL}"), *folder.glob(f"posterior/.*{PARTIAL}")):
            leftover.unlink()
        return store

    def _supersede(self, old: dict[str, Any]) -> None:
        stale = [
            name
            for name, mark in old.get("regions", {}).items()
            if self.fingerprints.get(name) != mark
        ]
        aside = self.folder / "superseded"
        for folder in (aside, self.folder):
            (folder / "posterior").mkdir(parents=True, exist_ok=True)
        # Going back to the earlier command, after a mistaken one, gets its regions back.
        earlier = Store(aside, self.fingerprints, self._settings)
        returning = {
            name: earlier._path(name).replace(earlier._path(name).with_suffix(".returning"))
            for name in self
            if earlier.reusable(name)
        }
        _write_manifest(aside, old)
        derived = *_DERIVED, *(f"{name}.csv" for name in ADDED if name in old.get("added", ()))
        for path in (*(self.folder / name for name in derived), *map(self._path, stale)):
            if path.exists():
                path.replace(aside / path.relative_to(self.folder))
        for name, path in returning.items():
            path.replace(self._path(name))
        warnings.warn(
            f"The data, regions or settings have changed since the run in {self.folder}. What no "
            "longer matches was moved to its superseded/ folder.",
            EpijaxWarning,
            stacklevel=4,
        )

    def _path(self, name: str) -> Path:
        return self.folder / "posterior" / f"{file_stem(name)}.nc"

    def _holds(self, name: str) -> bool:
        return name in self.unfitted or self._path(name).exists()

    def reusable(self, name: str) -> bool:
        return sealed_fingerprint(self._path(name)) == self.fingerprints[name]

    def add(self, region: RegionFit) -> None:
        if region.fitted:
            format_3.write_region(self._path(region.name), region, self.fingerprints[region.name])
        else:
            self.unfitted[region.name] = region

    def finish(self) -> None:
        """Record the regions with no draws. A resumed run tries those again."""
        regions: Iterable[RegionFit] = (self.unfitted[n] for n in self if n in self.unfitted)
        with atomic(self.folder / _UNFITTED) as path, path.open("w", encoding="utf-8") as file:
            file.writelines(
                json.dumps(format_3.unfitted_record(region)) + "\n" for region in regions
            )

    def size(self) -> int:
        """The bytes of draws on disk."""
        return sum(self._path(name).stat().st_size for name in self if name not in self.unfitted)

    def __getitem__(self, name: str) -> RegionFit:
        if name in self.unfitted:
            return self.unfitted[name]
        expected, path = self.fingerprints[name], self._path(name)
        remedy = f"Run the same command again to refit {quote(name)}."
        try:
            about = path.stat()
            identity = name, about.st_ino, about.st_size, about.st_mtime_ns
            if known := self._latest.get(identity):
                return known
            self._latest = {}
            with opened(path) as file:
                # An interrupted `save` over an older run leaves files of two formats.
                reader = _READERS[_format_of(file.record["region"])]
                region, found = reader.read_region(file, self._settings), file.fingerprint
        except (DamagedError, OSError, KeyError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). {remedy}") from None
        if found != expected:
            raise InputError(f"{path} now holds a fit to other data or settings. {remedy}")
        self._latest = {identity: region}
        return region

    def __iter__(self) -> Iterator[str]:
        return iter(self.fingerprints)

    def __len__(self) -> int:
        return len(self.fingerprints)
