"""Compiled graphs kept on disk, so that a later process need neither trace nor compile.

Machine code is filed under its lowered graph, whoever's code that came from. A second, small entry
leads to it from epijax's own function and its arguments, with no tracing, which is most of the wait
under JAX's own cache. The cache only saves time: whatever goes wrong, the graph is compiled.
"""

import contextlib
import functools
import hashlib
import os
import platform
import sys
import threading
import uuid
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered

from epijax.compilation.disk import cache_folder, read, write
from epijax.compilation.identity import LIBRARIES, graph_identity, identity

_SOURCE = Path(__file__).parents[1]
# JAX's settings that cannot change a graph. All others are in the key.
_HARMLESS = ("cache", "log", "traceback")
_thread = threading.local()


def first_call(
    recipe: Any, kinds: Any, lowerings: Callable[[], Iterable[Lowered]], args: tuple[Any, ...]
) -> tuple[Compiled, Any]:
    """The executable of the first of `lowerings()` that compiles, and its result for `args`.

    `recipe` is all that decides the graph, code included. `kinds` are those of the arrays alone.
    """
    folder = cache_folder()
    shortcut = None
    if folder:
        with contextlib.suppress(Exception):
            shortcut = folder / identity((_source(), _installation(), _settings(), recipe))
            name, results = read(shortcut)
            return _run(_load(folder / name, args, results), args)
    failure = RuntimeError("There is no graph to compile.")
    for lowered in lowerings():
        path = None
        if folder:
            with contextlib.suppress(Exception):
                graph = graph_identity(lowered)
                path = folder / identity((_installation(), _settings(), kinds, graph))
        if path:
            with contextlib.suppress(Exception):
                found = _run(_load(path, args, lowered.out_tree), args)
                _point(shortcut, path, lowered.out_tree)
                return found
        try:
            executable = _compile_afresh(lowered) if path else lowered.compile()
        except jax.errors.JaxRuntimeError as error:
            failure = error
            continue
        if path:
            with contextlib.suppress(Exception):
                _save(path, executable)
                _point(shortcut, path, lowered.out_tree)
        return _run(executable, args)
    raise failure


def _run(executable: Compiled, args: tuple[Any, ...]) -> tuple[Compiled, Any]:
    """XLA links a loaded executable only as it runs, so only a result shows that it is sound."""
    return executable, jax.block_until_ready(executable(*args))


def _load(path: Path, args: tuple[Any, ...], results: Any) -> Compiled:
    code, backend, ids = read(path)
    if b"lapack_" in code:
        _bind_lapack()
    by_id = {device.id: device for device in jax.devices(backend)}
    arguments = jax.tree.structure((args, {}))
    return deserialize_and_load(code, arguments, results, backend, [by_id[id] for id in ids])


@functools.cache
def _bind_lapack() -> None:
    """JAX finds LAPACK when it first lowers a call to it. Until then, such a call would crash."""
    jax.jit(jax.lax.linalg.eigh).trace(np.eye(2, dtype="float32")).lower(
        lowering_platforms=("cpu",)
    )


def _save(path: Path, executable: Any) -> None:
    devices = executable.runtime_executable().local_devices()
    write(path, (serialize(executable)[0], devices[0].platform, [each.id for each in devices]))


def _point(shortcut: Path | None, path: Path, results: Any) -> None:
    with contextlib.suppress(Exception):
        # A module that was edited, and only then imported by the tracing, is not the key's.
        if shortcut and _source.__wrapped__() == _source():
            write(shortcut, (path.name, results))


def _compile_afresh(lowered: Lowered) -> Compiled:
    """An executable from JAX's own cache runs, but loses its machine code when it is saved."""
    _listen()
    _thread.from_jax = False
    executable = lowered.compile()
    if _thread.from_jax:
        # No pass has this name, so it changes nothing but JAX's key.
        return lowered.compile({"xla_disable_hlo_passes": uuid.uuid4().hex})
    return executable


@functools.cache
def _listen() -> None:
    def heard(event: str, **_: Any) -> None:
        if event == "/jax/compilation_cache/cache_hits":
            _thread.from_jax = True

    jax.monitoring.register_event_listener(heard)


@functools.cache
def _source() -> str:
    digest = hashlib.sha256()
    for path in sorted(_SOURCE.rglob("*.py")):
        digest.update(path.relative_to(_SOURCE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


@functools.cache
def _installation() -> dict[str, Any]:
    return {
        "versions": [sys.version, *map(_version, LIBRARIES)],
        "processor": [platform.platform(), _processor()],
        "devices": [(d.device_kind, d.client.platform_version) for d in jax.devices()],
    }


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def _processor() -> list[str]:
    """Machines that share a home folder must not share code that only one of them can run."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            wanted = ("model name", "flags", "Features", "CPU part")
            found = sorted({line for line in lines if line.startswith(wanted)})
    except OSError:
        found = []
    return found or [platform.node()]


def _settings() -> list[Any]:
    settings = [
        (name, repr(value))
        for name, value in sorted(jax.config.values.items())
        if not any(word in name for word in _HARMLESS)
    ]
    return [settings, os.environ.get("XLA_FLAGS"), os.environ.get("EQX_ON_ERROR")]
