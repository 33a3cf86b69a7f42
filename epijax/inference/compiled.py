"""`jax.jit` for the small graphs that many threads call at once."""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any

import jax
import numpy as np

# Regions already fill the cores. Spreading one small graph over threads as well doubles its
# CPU time, and the library and MLIR fusions cost more to enter than they save at this size.
_CPU_OPTIONS = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
}


@functools.cache
def compiler_options() -> dict[str, Any]:
    """Those of our options that this XLA knows: they affect speed alone."""
    empty = jax.jit(lambda: None).lower()
    known = {}
    for name, value in _CPU_OPTIONS.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            empty.compile(compiler_options={name: value})
            known[name] = value
    return known


def signature(tree: Any) -> Hashable:
    """Equal for arguments that share a compiled graph."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(getattr(leaf, "shape", ()) for leaf in leaves)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile once per shape, however many threads ask at once, and return NumPy arrays."""
    jitted = functools.cache(lambda: jax.jit(function, compiler_options=compiler_options()))
    locks: dict[Any, threading.Lock] = {}
    done: set[Any] = set()

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        shapes = signature(args)
        with jax.enable_x64(True):
            if shapes in done:
                return jax.device_get(jitted()(*args))
            with locks.setdefault(shapes, threading.Lock()):
                result = jitted()(*args)
                done.add(shapes)
            return jax.device_get(result)

    return call


def in_chunks(function: Callable[..., Any], rows: Any, size: int, *args: Any) -> Any:
    """`function(rows, *args)`, `size` rows at a time: one compiled shape for any number of rows."""
    count = len(jax.tree.leaves(rows)[0])
    picks = np.resize(np.arange(count), (-(-count // size), size))
    chunks = [function(jax.tree.map(itemgetter(pick), rows), *args) for pick in picks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *chunks)
