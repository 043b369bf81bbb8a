"""Running the solves of a ladder of grids: in parallel, and through the cache."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import TypeVar

from cosim import progress
from cosim.arrays import ComplexArray
from cosim.compute import cache
from cosim.compute.backends import core_count, current_backend
from cosim.compute.engines import COSTS
from cosim.fdtd.engines.interface import Cancellation, Job
from cosim.fdtd.engines.messages import Message
from cosim.fdtd.engines.records import Drive, LatticeModel, Recording
from cosim.interrupts import as_completed
from cosim.scene.materials.material import Material

_MODEL_NODE_BYTES = 250
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class SectionSpectra(Message):
    """What the cache keeps of some solves, and the version of the engine that stepped them."""

    values: ComplexArray
    version: str


@dataclass(frozen=True, eq=False)
class GridEchoes:
    """G times the excitation's spectrum on each grid, (grid, echo, frequency), and error spectra by cause."""

    grids: ComplexArray
    deviations: dict[str, ComplexArray]


def pole_count(materials: Sequence[Material]) -> int:
    """How many poles a lattice needs for some materials, conduction included."""
    lossy = [own for own in materials if not own.is_metal]
    poles = len({pole.tau for own in lossy for pole in own.debye}) + any(own.conductivity for own in lossy)
    return poles + len({pole.tau for own in lossy for pole in own.magnetic_debye})


def solve_seconds(engine: str, nodes: float, steps: float, materials: Sequence[Material], dimensions: int = 2) -> float:
    """Of one solve, on one core."""
    cost = COSTS[engine]
    node = (cost.flat_seconds if dimensions == 2 else cost.node_seconds) * cost.slowing(nodes, pole_count(materials))
    return cost.solve_seconds + steps * (cost.step_seconds + nodes * node)


def solve_bytes(engine: str, nodes: float) -> float:
    """Of one solve of a section, with its model."""
    return COSTS[engine].process_bytes + nodes * (
        COSTS[engine].node_bytes + COSTS[engine].pole_bytes + _MODEL_NODE_BYTES
    )


class Stepper:
    """Steps on one engine. It counts the solves that `ran`, and those `reused` from the cache."""

    def __init__(self, engine: str) -> None:
        self.engine, self.meep_version = engine, ""
        self.ran = self.reused = 0
        self.to_come = 0.0  # s on one core, that will follow whatever it is asked for now
        self._cancellation, self._lock = Cancellation(), threading.Lock()

    def each(
        self, tasks: Sequence[tuple[Callable[[], _T], float]], later: float = 0.0, stepping: bool = True
    ) -> Iterator[tuple[int, _T]]:
        """Run pairs of a task and its seconds, and yield each one's number and result. `later` seconds will follow."""
        backend = current_backend()
        threads = backend.slots if stepping or not backend.spread else core_count()
        with (
            progress.stage("FDTD", sum(seconds for _, seconds in tasks), later + self.to_come) as advance,
            ThreadPoolExecutor(threads) as pool,
        ):
            try:
                numbers = {pool.submit(copy_context().run, task): n for n, (task, _) in enumerate(tasks)}
                for future in as_completed(numbers):
                    number = numbers.pop(future)
                    yield number, future.result()
                    advance(tasks[number][1])
            except BaseException:
                self._cancellation.cancel()
                pool.shutdown(cancel_futures=True)
                raise

    def spectra(
        self,
        models: Sequence[LatticeModel],
        drives: Sequence[Drive],
        transform: Callable[[list[list[Recording]]], ComplexArray],
        key: object,
        digests: Sequence[str] = (),
    ) -> ComplexArray:
        """The `transform` of the recordings (model, drive). `key` is all else that it depends on.

        `digests` are the models', if they are known.
        """
        digests, count = list(digests) or [cache.digest_of(model) for model in models], len(models) * len(drives)
        name = cache.digest_of(self.engine, digests, drives[0], [drive.electric.mixes for drive in drives], key)
        found = known = cache.load(name, SectionSpectra)
        if found is None:
            solve, cancellation = current_backend().solve, self._cancellation
            recordings = [
                [solve(self.engine, Job(digest, model, drive, cancellation=cancellation)) for drive in drives]
                for digest, model in zip(digests, models, strict=True)
            ]
            found = SectionSpectra(transform(recordings), recordings[0][0].version)
            cache.store(name, found)  # a failure is reported when the whole echo is stored
        with self._lock:
            self.ran, self.reused = self.ran + count * (not known), self.reused + count * bool(known)
            self.meep_version = found.version if self.engine == "meep" else ""
        return found.values
