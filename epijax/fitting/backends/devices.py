"""A chunk of regions in lockstep, for accelerators: their like calls are made as one, by `vmap`."""

import itertools
from collections import defaultdict, deque
from collections.abc import Generator, Hashable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax

from epijax.compilation.calls import Call, Procedure, run_here
from epijax.compilation.placement import accelerated, has_float64, on_cpu
from epijax.compilation.workers import Workers, shared_out
from epijax.fitting.backends.lanes import Lanes, batched, stack
from epijax.sampling.chains import judged_attempt
from epijax.sampling.diagnostics import judged
from epijax.sampling.geometry import adapted
from epijax.sampling.nuts import run_together

BACKENDS = ("auto", "threads", "vmap")
# Each size of batch is compiled, so there are few: a smaller one is this many times smaller.
_SHRINK, _LEAST_LANES = 4, 4
# Stragglers that fill no more than this share of a batch are sooner done one at a time on the CPU.
_FEW_ON_ACCELERATOR, _FEW_ON_CPU = 1 / 8, 1 / 2
# A region's paths take about a hundred times the memory of its chains.
_PATHS_AT_ONCE = 16
# Beside those on the device, this many chunks may be with the host or waiting. It bounds memory.
_SPARE_CHUNKS = 3
_LEGS = run_together, judged_attempt

T = TypeVar("T")


@dataclass
class Devices:
    """How calls are made on the local devices."""

    #: The most regions in one call. It is halved whenever memory runs out.
    chunk: int
    #: Whether the Hamilton filter takes its associative form.
    parallel: bool = False
    #: Whether the device also makes the calls that a CPU takes `singly`.
    everything: bool = False
    #: How many calls are made at once.
    workers: int = 1
    count: int = field(default_factory=jax.local_device_count)
    _most: int = field(default=0, init=False)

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

    def size_for(self, calls: list[Lanes]) -> int:
        """Of the batch for these like calls, or 0 if the CPU takes them one at a time.

        It never shrinks, as compiling another size takes far longer than idle lanes do.
        """
        self._most = min(max(self._most, len(calls)), self.chunk)
        few = len(calls) <= self._most * (_FEW_ON_ACCELERATOR if self.everything else _FEW_ON_CPU)
        return 0 if few or (calls[0].call.singly and not self.everything) else self.size(self._most)

    def make(self, calls: list[Lanes], size: int) -> list[Any]:
        """The result of each of these like calls, or its error."""
        replies: list[Any] = []
        while part := calls[len(replies) : len(replies) + (self.chunk if size else 1)]:
            try:
                replies += self._together(part, min(size, self.size(self.chunk)))
            except Exception as error:
                if _out_of_memory(error) and min(size, self.chunk) > 1:
                    self.chunk = -(-min(size, self.chunk) // 2)
                else:
                    replies += [error] * len(part)
        return replies

    def _together(self, calls: list[Lanes], size: int) -> list[Any]:
        first = calls[0].call
        if not size:
            with on_cpu():
                return [first.here()]
        graph = batched(first.function, sharded=size > 1 and self.count > 1)
        # A lone CPU device's cores share a batch, as several devices would.
        lanes = size if self.workers == 1 else min(size, max(size // self.workers, _LEAST_LANES))

        def made(some: list[Lanes]) -> list[Any]:
            found = graph(stack(some, lanes, self.parallel), first.common)
            leaves, structure = jax.tree.flatten(found)
            # Copies, or a region's draws would keep its whole chunk's in memory.
            rows = ([leaf[row].copy() for leaf in leaves] for row in range(len(some)))
            return [jax.tree.unflatten(structure, row) for row in rows]

        parts = (calls[start : start + lanes] for start in range(0, len(calls), lanes))
        return [*itertools.chain(*shared_out(made, parts))]


def _out_of_memory(error: Exception) -> bool:
    words = ("resource_exhausted", "out of memory")
    return isinstance(error, MemoryError) or any(word in str(error).lower() for word in words)


class _Waiting:
    """The procedures that are under way, by the kind of call that each waits for."""

    def __init__(self) -> None:
        self.groups: dict[Hashable, dict[Procedure[Any], Lanes]] = defaultdict(dict)
        self.legs: dict[Procedure[Any], int] = {}

    def resume(self, procedure: Procedure[T], reply: Any) -> Iterator[T]:
        onward: Any = procedure.throw if isinstance(reply, Exception) else procedure.send
        try:
            with on_cpu():
                call: Call = onward(reply)
        except StopIteration as finished:
            self.legs.pop(procedure, None)
            yield finished.value
        else:
            lanes = Lanes.of(call)
            self.groups[lanes.kind][procedure] = lanes
            self.legs[procedure] = self.legs.get(procedure, 0) + (call.function in _LEGS)

    def largest(self) -> dict[Procedure[Any], Lanes]:
        return max(self.groups.values(), key=len, default={})

    def hindmost(self) -> dict[Procedure[Any], Lanes]:
        """So that as many as can share each leg of NUTS, and each call that follows the draws."""

        def progress(group: dict[Procedure[Any], Lanes]) -> tuple[bool, int]:
            legs, function = min(map(self.legs.__getitem__, group)), _first(group).call.function
            return bool(legs) and function not in (*_LEGS, adapted, judged), legs

        # Among equals the longest wait wins, as a dict keeps its order.
        return min(self.groups.values(), key=progress)

    def taken(self, group: dict[Procedure[Any], Lanes], most: int) -> dict[Procedure[Any], Lanes]:
        taken = {one: group.pop(one) for one in list(group)[:most]}
        if not group:
            del self.groups[_first(taken).kind]
        return taken


def _first(group: dict[Any, Lanes]) -> Lanes:
    return next(iter(group.values()))


def in_lockstep(procedures: Iterable[Procedure[T]], devices: Devices) -> Generator[T, None, None]:
    """As they finish. The host works on one batch while the device has another.

    Regions that need more draws wait for others that do, so most batches are full. Who shares a
    batch never depends on timing, and so a run repeats.
    """
    fresh, waiting = iter(procedures), _Waiting()
    running: deque[tuple[list[Procedure[T]], Future[list[Any]]]] = deque()

    def send(group: dict[Procedure[T], Lanes]) -> None:
        taken = waiting.taken(group, devices.chunk)
        calls = list(taken.values())
        running.append((list(taken), workers.submit(devices.make, calls, devices.size_for(calls))))

    with Workers(devices.workers) as workers:
        while True:
            largest, room = waiting.largest(), len(running) <= devices.workers
            crowded = len(waiting.legs) >= (devices.workers + _SPARE_CHUNKS) * devices.chunk
            if room and len(largest) >= devices.chunk / (2 if crowded else 1):
                send(largest)
            elif not crowded and (procedure := next(fresh, None)):
                yield from waiting.resume(procedure, None)
            elif len(running) >= (devices.workers if largest else 1):
                batch, replies = running.popleft()
                for procedure, reply in zip(batch, replies.result(), strict=True):
                    yield from waiting.resume(procedure, reply)
            elif largest:
                send(largest if crowded else waiting.hindmost())
            else:
                return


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
