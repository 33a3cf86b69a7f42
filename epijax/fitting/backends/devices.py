"""A chunk of regions in lockstep, for accelerators: their like calls are made as one, by `vmap`."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax

from epijax.compilation.calls import Call, Procedure, run_here
from epijax.compilation.placement import accelerated, has_float64, on_cpu
from epijax.fitting.backends.lanes import Lanes, batched, stack
from epijax.fitting.backends.threads import as_finished
from epijax.sampling.nuts import run_together

BACKENDS = ("auto", "threads", "vmap")
# Each size of batch is compiled, so there are few: a smaller one is this many times smaller.
_SHRINK = 4
# A region's paths take about a hundred times the memory of its chains.
_PATHS_AT_ONCE = 16

T = TypeVar("T")


@dataclass
class Devices:
    """How calls are made on the local devices."""

    #: The most regions in one call. It is halved whenever memory runs out.
    chunk: int
    #: Whether the Hamilton filter takes its associative form.
    parallel: bool = False
    #: Whether the device also makes the calls that a CPU leaves to NumPy.
    everything: bool = False
    #: How many chunks are under way at once.
    workers: int = 1
    count: int = field(default_factory=jax.local_device_count)

    @classmethod
    def of(cls, chunk: int | None, filter: str, threads: int) -> "Devices":
        fast, count = accelerated(), jax.local_device_count()
        parallel = filter == "parallel" or (filter == "auto" and fast)
        # A lone CPU device runs a call on one core, so chunks are what fill the others.
        workers = 1 if fast or count > 1 else threads
        return cls(chunk or count * (64 if fast else 1), parallel, fast, workers)

    @classmethod
    def for_paths(cls, backend: str = "auto", chunk: int | None = None) -> "Devices | None":
        """None where regions are better taken one at a time, on the CPU."""
        if backend == "threads" or not (accelerated() and has_float64(jax.default_backend())):
            return None
        most = _PATHS_AT_ONCE * jax.local_device_count()
        return cls(min(chunk or most, most), everything=True)

    def size(self, regions: int) -> int:
        """The least of a few sizes that holds them. All but 1 divide evenly among the devices."""
        each = -(-self.chunk // self.count)
        while each > 1 and (smaller := -(-each // _SHRINK)) * self.count >= regions:
            each = smaller
        return 1 if regions == 1 else each * self.count

    def make(self, calls: list[Lanes]) -> list[Any]:
        """The result of each of these like calls, or its error."""
        replies: list[Any] = []
        while part := calls[len(replies) : len(replies) + self.chunk]:
            try:
                replies += self._together(part)
            except Exception as error:
                if _out_of_memory(error) and len(part) > 1:
                    self.chunk = -(-len(part) // 2)
                else:
                    replies += [error] * len(part)
        return replies

    def _together(self, calls: list[Lanes]) -> list[Any]:
        first, size = calls[0].call, self.size(len(calls))
        if first.numpy and not self.everything:
            return [one.call.here() for one in calls]
        graph = batched(first.function, sharded=size > 1 and self.count > 1)
        leaves, structure = jax.tree.flatten(graph(stack(calls, size, self.parallel), first.common))
        # Copies, or a region's draws would keep its whole chunk's in memory.
        rows = ([leaf[row].copy() for leaf in leaves] for row in range(len(calls)))
        return [jax.tree.unflatten(structure, row) for row in rows]


def _out_of_memory(error: Exception) -> bool:
    words = ("resource_exhausted", "out of memory")
    return isinstance(error, MemoryError) or any(word in str(error).lower() for word in words)


def in_lockstep(procedures: Iterable[Procedure[T]], devices: Devices) -> Iterator[T]:
    """Those that are behind go first, so that as many as can share each leg of NUTS."""
    waiting: dict[Hashable, dict[Procedure[T], Lanes]] = defaultdict(dict)
    legs: Counter[Procedure[T]] = Counter()

    def resume(procedure: Procedure[T], reply: Any) -> Iterator[T]:
        onward: Any = procedure.throw if isinstance(reply, Exception) else procedure.send
        try:
            with on_cpu():
                call: Call = onward(reply)
        except StopIteration as finished:
            yield finished.value
        else:
            lanes = Lanes.of(call)
            waiting[lanes.kind][procedure] = lanes
            legs[procedure] += call.function is run_together

    for procedure in procedures:
        yield from resume(procedure, None)
    while waiting:
        # Among equals the longest wait wins, as a dict keeps its order.
        group = waiting.pop(min(waiting, key=lambda kind: min(legs[p] for p in waiting[kind])))
        for procedure, reply in zip(group, devices.make([*group.values()]), strict=True):
            yield from resume(procedure, reply)


def each_result(procedures: Iterable[Procedure[T]], devices: Devices | None) -> Iterator[T]:
    """In order: a chunk at a time on the devices, or with none, one at a time on the CPU."""

    def numbered(place: int, procedure: Procedure[T]) -> Procedure[tuple[int, T]]:
        return place, (yield from procedure)

    if devices is None:
        yield from map(run_here, procedures)
        return
    waiting = itertools.starmap(numbered, enumerate(procedures))
    while found := dict(in_lockstep(itertools.islice(waiting, devices.chunk), devices)):
        yield from (found[place] for place in sorted(found))


def on_devices(procedures: Iterable[Procedure[T]], devices: Devices) -> Iterator[T]:
    """A chunk is finished before the next begins, which bounds the memory on host and device."""
    waiting = iter(procedures)
    chunks = iter(lambda: list(itertools.islice(waiting, devices.chunk)), [])
    fitted: Iterable[Iterable[T]] = (in_lockstep(chunk, devices) for chunk in chunks)
    if devices.workers > 1:
        fitted = as_finished(list, fitted, devices.workers)
    for chunk in fitted:
        yield from chunk
