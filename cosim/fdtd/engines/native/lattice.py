"""A model stepped by the native kernel, on one core or on several."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.fdtd.engines.interface import SpareCores, no_spare_cores
from cosim.fdtd.engines.native import compiler
from cosim.fdtd.engines.native.packing import PackedModel, PackedSamples, PackedSources, aligned_zeros
from cosim.fdtd.engines.stepping import Currents, Lattice, Samples

_CACHE_BYTES = 700e3  # that a sweep may keep in use; most processors have this much for each core, or more
_SWEEP_STEPS = 8  # for a lattice too large for that cache
_SMALL_SWEEP_STEPS = 256  # for one that fits: the cost of a call then hardly counts
# Samples are taken in batches, before the stop rule looks at them. Long batches overshoot the end, and each batch costs
# as much Python as some 3e5 cell updates. In a solve of 80 samples, the best length is then
# √(2 · 80 · 3e5 / the updates for one sample).
_BATCH_BALANCE, _BATCH_SAMPLES = 4.8e7, (12, 40)
_SHARED_CELLS = 100_000  # for each thread of one solve; with fewer, waiting for each other costs what they gain
_FRONTS_IN_A_TURN = 8  # planes that a thread sweeps before it tells the one behind


class NativeLattice(Lattice):
    """Any number of solves may run on it at once, each with fields of its own."""

    engine, version = "native", compiler.VERSION

    def __init__(self, packed: PackedModel, spare_cores: SpareCores = no_spare_cores) -> None:
        self.packed, self._spare_cores = packed, spare_cores
        self.electric, self.magnetic = packed.ports

    def run(self, electric: Currents, magnetic: Currents, stride: int, probe_points: IndexArray) -> Iterator[Samples]:
        packed = self.packed
        sweeps = _Sweeps(packed, electric, magnetic, stride, packed.sampled(probe_points))
        ends = itertools.accumulate(map(len, (self.electric.points, self.magnetic.points, packed.watched_points)))
        columns = [slice(*bounds) for bounds in itertools.pairwise([0, *ends, None])]
        most_threads = min(math.prod(packed.shape) // _SHARED_CELLS, packed.planes // (2 * _FRONTS_IN_A_TURN))
        for first_step in itertools.count(0, stride * sweeps.batch):
            with self._spare_cores(max(0, most_threads - 1)) as spare:
                samples = sweeps.advance(first_step, 1 + spare)
            e, h, watched, probes = (samples[:, own] for own in columns)
            yield Samples(e, h, np.square(watched, dtype=float) @ packed.watched_mu, probes.copy())


class _Sweeps:
    """The fields of one solve, and the calls of the kernel that advance them."""

    def __init__(
        self,
        packed: PackedModel,
        electric: Currents,
        magnetic: Currents,
        stride: int,
        sampled: PackedSamples,
    ) -> None:
        self._packed = packed
        self._kernel = compiler.compiled(packed.variant, compiler.processor())
        self._currents = [self._in_order(magnetic, packed.magnetic), self._in_order(electric, packed.electric)]
        self.batch = int(np.clip(math.sqrt(_BATCH_BALANCE / (stride * math.prod(packed.shape))), *_BATCH_SAMPLES))
        self._samples = np.zeros((self.batch, len(sampled.points)), np.float32)
        self._places = np.full(self.batch * stride, -1, np.int64)
        self._places[stride - 1 :: stride] = len(sampled.points) * np.arange(self.batch)
        self._arrays: list[RealArray | int] = [
            aligned_zeros(*packed.field_shape),
            aligned_zeros(packed.state_count),
            packed.planes,
            packed.rows,
            packed.vectors,
            packed.coefficients,
            packed.constants,
            packed.row_table,
            packed.absorbs,
            packed.profiles,
            packed.source_starts,
            packed.source_runs,
            sampled.starts,
            sampled.points,
        ]
        self._fixed = [_address(value) for value in self._arrays]
        rows_in_cache = _CACHE_BYTES / packed.row_bytes
        fits = rows_in_cache >= packed.planes * packed.rows or packed.variant.flat
        self._steps = int(np.clip(rows_in_cache, _SWEEP_STEPS, _SMALL_SWEEP_STEPS)) if fits else _SWEEP_STEPS
        self._tile_rows = (
            packed.rows + self._steps if fits else max(self._steps, int(rows_in_cache / (self._steps + 1)))
        )

    def advance(self, first_step: int, threads: int) -> RealArray:
        """Step through one batch of samples, and return them as (sample, point)."""
        places, count = self._places, len(self._places)
        sweeps = threads * math.ceil(count / self._steps / threads)
        if threads == 1:
            self._alone(first_step, places, math.ceil(count / sweeps))
        else:
            bounds = np.unique(np.linspace(0, count, sweeps + 1).astype(int)).tolist()
            work = [(first_step + start, places[start:stop]) for start, stop in itertools.pairwise(bounds)]
            self._in_pipeline(work, threads)
        return self._samples

    def _alone(self, first_step: int, sample_places: IndexArray, sweep_steps: int) -> None:
        """In as few calls as can be, since after each one the thread must wait its turn to run Python."""
        per_call = len(sample_places)
        if first_step < len(self._currents[0].series):
            sweep_bytes = sweep_steps * sum(4 * own.shapes.shape[1] for own in self._currents)
            per_call = sweep_steps * max(1, int(_CACHE_BYTES / sweep_bytes))
        for start in range(0, len(sample_places), per_call):
            sweeps = self._prepared(first_step + start, sample_places[start : start + per_call], sweep_steps)
            sweeps(0, self._packed.planes + sweep_steps)

    def _in_pipeline(self, work: list[tuple[int, IndexArray]], threads: int) -> None:
        """Each thread makes every few sweeps, and keeps behind the planes that the sweep before has finished."""
        planes, finished, moved = self._packed.planes, [0.0] * len(work), threading.Condition()
        failures: list[BaseException] = []

        def follow(thread: int) -> None:
            try:
                for number in range(thread, len(work), threads):
                    steps = len(work[number][1])
                    sweep = self._prepared(*work[number], steps)
                    for front in range(0, planes + steps, _FRONTS_IN_A_TURN):
                        last = front + _FRONTS_IN_A_TURN
                        with moved:
                            while number and finished[number - 1] <= last and not failures:
                                moved.wait()
                        if failures:
                            return
                        sweep(front, last)
                        with moved:
                            finished[number] = math.inf if last >= planes + steps else last - steps + 1
                            moved.notify_all()
            except BaseException as error:
                with moved:
                    failures.append(error)
                    moved.notify_all()

        helpers = [threading.Thread(target=follow, args=[thread]) for thread in range(1, threads)]
        for helper in helpers:
            helper.start()
        follow(0)
        for helper in helpers:
            helper.join()
        if failures:
            raise failures[0]

    def _prepared(self, first_step: int, sample_places: IndexArray, sweep_steps: int) -> Callable[[int, int], None]:
        """A function that makes some steps between two fronts."""
        steps = len(sample_places)
        magnetic, electric = (own.series[first_step : first_step + steps] @ own.shapes for own in self._currents)
        arrays = [magnetic, magnetic.shape[1], electric, electric.shape[1], len(electric), self._samples, sample_places]
        return lambda first, last: self._kernel(
            *self._fixed, *map(_address, arrays), steps, sweep_steps, first, last, self._tile_rows
        )

    def _in_order(self, currents: Currents, sources: PackedSources) -> Currents:
        lanes = self._packed.lanes
        shapes = np.zeros((len(currents.shapes), len(sources.order) + 2 * lanes), np.float32)
        np.multiply(currents.shapes[:, sources.order], sources.gains, out=shapes[:, lanes:-lanes])
        return Currents(currents.series.astype(np.float32, copy=False), shapes)


def _address(value: RealArray | int) -> int:
    return value.__array_interface__["data"][0] if isinstance(value, np.ndarray) else value
