"""A region's file: netCDF-4 with ArviZ's groups, and after its end a seal.

It is written through h5py: xarray's writers take ten times as long, with the GIL held. The seal is
the fingerprint and a SHA-256 of all that precedes it, so damage shows before HDF5 reads a byte.
"""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from epijax.results.store.atomic import atomic

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]

_SEAL = b"epijax seal"
_DIGITS = 64


class DamagedError(Exception):
    """What is stored is not what was written."""


class File(NamedTuple):
    fingerprint: str
    record: dict[str, Any]
    groups: Mapping[str, Mapping[str, np.ndarray]]


def checksum(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def write_file(
    path: Path, fingerprint: str, record: dict[str, Any], groups: dict[str, Variables]
) -> None:
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        file.attrs.update(fingerprint=fingerprint, epijax=json.dumps(record), sealed=1)
        for name, members in groups.items():
            _write_group(file.create_group(name, track_order=True), members)
    content.seek(0, io.SEEK_END)
    content.write(_SEAL + fingerprint.encode())
    content.write(checksum(content.getbuffer()).encode())
    with atomic(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def _write_group(group: h5py.Group, variables: Variables) -> None:
    scales = {}
    for name, (axes, array) in variables.items():
        # netCDF has no Booleans; this is how xarray marks the bytes that stand for them.
        boolean = array.dtype == bool
        dataset = group.create_dataset(name, data=array.astype("i1") if boolean else array)
        if boolean:
            dataset.attrs["dtype"] = "bool"
        for index, (axis, size) in enumerate(zip(axes, array.shape, strict=True)):
            if axis not in scales:
                scales[axis] = group.create_dataset(axis, data=np.arange(size))
                scales[axis].make_scale(axis)
            dataset.dims[index].attach_scale(scales[axis])


def _unsealed(content: bytes) -> str | None:
    """The fingerprint, or None if there is no seal."""
    if not content[: -2 * _DIGITS].endswith(_SEAL):
        return None
    if checksum(memoryview(content)[:-_DIGITS]).encode() != content[-_DIGITS:]:
        raise DamagedError("its checksum does not match")
    return content[-2 * _DIGITS : -_DIGITS].decode()


def sealed_fingerprint(path: Path) -> str | None:
    """The data and settings that the file was fitted to; None unless it is known to be whole."""
    try:
        return _unsealed(path.read_bytes())
    except (OSError, DamagedError):
        return None


@contextmanager
def opened(path: Path) -> Iterator[File]:
    """Files of formats 1 and 2 have no seal."""
    sealed = _unsealed(content := path.read_bytes())
    with h5py.File(io.BytesIO(content), "r") as file:
        if "sealed" in file.attrs and not sealed:
            raise DamagedError("its checksum is missing")
        groups = {name: _Group(group) for name, group in file.items()}
        yield File(file.attrs["fingerprint"], json.loads(file.attrs["epijax"]), groups)


class _Group(Mapping[str, np.ndarray]):
    """An array is read when it is asked for, as half of them are only axes."""

    def __init__(self, group: h5py.Group) -> None:
        self._group = group

    def __getitem__(self, name: str) -> np.ndarray:
        dataset = self._group[name]
        array = dataset[()]
        return array.astype(bool) if array.dtype == "i1" and "dtype" in dataset.attrs else array

    def __iter__(self) -> Iterator[str]:
        return (name for name, dataset in self._group.items() if not dataset.is_scale)

    def __len__(self) -> int:
        return sum(1 for _ in self)
