"""A model's arrays, rearranged in the order in which the kernel reads them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.fdtd.engines.native.kernel import LANE, PLANE, PML_STATES, RADIAL_STATES, ROW, Variant
from cosim.fdtd.engines.records import STEP, LatticeModel, Port

_CACHE_LINE = 64  # bytes
_ROW_OVERHEAD = 0.6  # what starting a row costs, in vectors


def aligned_zeros(*shape: int) -> RealArray:
    """Floats that begin on a cache line, so that no vector straddles two."""
    buffer = np.zeros(math.prod(shape) + _CACHE_LINE // 4, np.float32)
    first = -buffer.ctypes.data % _CACHE_LINE // 4
    return buffer[first : first + math.prod(shape)].reshape(shape)


@dataclass(frozen=True, eq=False)
class PackedSources:
    """A port's points as runs of neighbouring lanes. `order` sorts them so, and `gains` turn flux into field."""

    order: IndexArray
    gains: RealArray
    rows: IndexArray  # of each run
    runs: IndexArray


@dataclass(frozen=True, eq=False)
class PackedSamples:
    """The kernel's `sample_starts` and `sample_points`."""

    starts: IndexArray
    points: IndexArray


class PackedModel:
    """All that the solves of one model share. `kernel.Arguments` describes the arrays."""

    def __init__(self, model: LatticeModel, lanes: int) -> None:
        self.shape, self.lanes, self.ports = model.shape, lanes, (model.electric, model.magnetic)
        self.watched_points, self.watched_mu = model.watched_points, 1 / model.inverse_mu.flat[model.watched_points]
        relaxations = [pole for pole in model.poles if pole.relaxes]
        conducts = len(relaxations) < len(model.poles)
        self.variant = Variant(
            len(model.pml) == 2,
            model.radial_absorption is not None,
            conducts,
            len(relaxations),
            len(model.magnetic_poles),
        )
        self.axes = (1, 2, 0) if self.variant.flat else _quickest_axes(model.shape, lanes)
        # The last node on each axis is dead, so it is not stepped.
        self.counts = [max(1, model.shape[axis] - 1) for axis in self.axes]
        self.planes, self.rows, self.vectors = *self.counts[:LANE], math.ceil(self.counts[LANE] / lanes)
        self.stored_rows = self.rows + (not self.variant.flat)

        rates = (pole.rate for pole in (*relaxations, *model.magnetic_poles))
        self.constants = self._in_lanes(np.array([model.order, *rates]))
        self.coefficients = self._coefficients(model)
        self.absorbs, self.profiles = self._profiles(model)
        by_plane, by_row, by_vector = np.split(self.absorbs, [self.planes, self.planes + self.rows])
        across = np.add.outer(by_plane * (PML_STATES + RADIAL_STATES * self.variant.radial), by_row * PML_STATES)
        state_ends = lanes * np.cumsum(across * self.vectors + PML_STATES * by_vector.sum())
        self.state_count = int(state_ends[-1])
        row_size = self.vectors * self.variant.coefficients * lanes
        self.row_table = np.column_stack([row_size * np.arange(len(state_ends)), np.append(0, state_ends[:-1])])

        self.magnetic = self._sources(model.magnetic, model.inverse_mu, 3)
        self.electric = self._sources(model.electric, model.inverse_eps, 0)
        self.source_runs = np.concatenate([self.magnetic.runs, self.electric.runs])
        self.source_starts = np.concatenate(
            [self.row_starts(self.magnetic.rows), len(self.magnetic.runs) + self.row_starts(self.electric.rows)]
        )
        self._without_probes: PackedSamples | None = None

    @property
    def field_shape(self) -> tuple[int, ...]:
        """That of the kernel's fields."""
        return self.planes + 2, self.stored_rows, self.vectors, self.variant.fields, self.lanes

    @property
    def row_bytes(self) -> float:
        """What stepping one row reads, on average."""
        size = self.vectors * self.lanes * (self.variant.fields + self.variant.coefficients)
        return 4 * (size + self.state_count / (self.planes * self.rows))

    def sampled(self, probe_points: IndexArray) -> PackedSamples:
        """Where a solve is sampled: at the electric port, the magnetic port, the watched points and the probes."""
        if self._without_probes and not len(probe_points):
            return self._without_probes
        groups = (self.ports[0].points, 0), (self.ports[1].points, 3), (self.watched_points, 3), (probe_points, 0)
        places, rows = np.concatenate([self.locate(points, first) for points, first in groups], axis=1)
        order = np.argsort(places, kind="stable")
        samples = PackedSamples(self.row_starts(rows[order]), np.column_stack([places[order], order]))
        if not len(probe_points):
            self._without_probes = samples
        return samples

    def locate(self, points: IndexArray, first_field: int) -> tuple[IndexArray, IndexArray]:
        """The places among the fields, and the rows, of points of E (`first_field` = 0) or of H (3).

        A point on the dead last node of an axis is given a place that is always zero.
        """
        component, *node = np.unravel_index(points, (3, *self.shape))
        plane, row, cell = (node[axis] for axis in self.axes)
        live = (plane < self.planes) & (row < self.rows) & (cell < self.counts[LANE])
        index = plane + 1, row, cell // self.lanes, first_field + np.argsort(self.axes)[component], cell % self.lanes
        places = np.ravel_multi_index(index, self.field_shape, mode="clip")
        return np.where(live, places, 0), np.where(live, plane * self.rows + row, 0)

    def row_starts(self, rows: IndexArray) -> IndexArray:
        """Where each row begins in a list that is sorted by row, and where the last one ends."""
        return np.searchsorted(rows, np.arange(self.planes * self.rows + 1))

    def _coefficients(self, model: LatticeModel) -> RealArray:
        variant = self.variant
        packed = aligned_zeros(self.planes, self.rows, self.vectors, variant.coefficients, self.lanes)
        padded = np.zeros((self.planes, self.rows, self.vectors * self.lanes), np.float32)
        cells = tuple(slice(count) for count in self.counts)
        # Exchanging two axes makes them left-handed, which reverses the curl.
        gain = np.float32(STEP if (self.axes[ROW] - self.axes[PLANE]) % 3 == 1 else -STEP)
        for own, axis in enumerate(self.axes):
            inverse = model.inverse_eps[axis]
            terms = [gain * inverse, gain * model.inverse_mu[axis]]
            if variant.conducts:
                terms.append(
                    inverse * sum(pole.rate * pole.strengths[axis] for pole in model.poles if not pole.relaxes)
                )
            terms += [inverse * pole.rate * pole.strengths[axis] for pole in model.poles if pole.relaxes]
            terms += [model.inverse_mu[axis] * pole.rate * pole.strengths[axis] for pole in model.magnetic_poles]
            for number, values in enumerate(terms):
                padded[..., cells[LANE]] = values.transpose(self.axes)[cells]
                packed[:, :, :, 3 * number + own] = padded.reshape(self.planes, self.rows, self.vectors, self.lanes)
        return packed

    def _profiles(self, model: LatticeModel) -> tuple[IndexArray, RealArray]:
        """Dividing by s is y = gain·x + state, after which the state grows by feedback·y."""
        tables = []
        along = [model.absorption[axis] if axis < len(model.pml) else np.zeros(2) for axis in self.axes]
        radial = [(PLANE, model.radial_absorption)] if model.radial_absorption is not None else []
        for axis, losses in [*enumerate(along), *radial]:
            losses = losses.reshape(-1, 2)[: self.counts[axis]]
            if axis == LANE:
                losses = np.pad(losses, [(0, self.vectors * self.lanes - len(losses)), (0, 0)])
                tables.append(losses.reshape(self.vectors, self.lanes, 2).swapaxes(1, 2))
            else:
                tables.append(self._in_lanes(losses))
        losses = np.concatenate(tables)
        profiles = aligned_zeros(len(losses), 2, 2, self.lanes)
        profiles[:, :, 0], profiles[:, :, 1] = 1 / (1 + losses), -2 * losses / (1 + losses)
        return np.array(losses[: self.planes + self.rows + self.vectors].any(axis=(1, 2)), np.int64), profiles

    def _sources(self, port: Port, inverse: RealArray, first_field: int) -> PackedSources:
        gains = inverse.flat[port.points]
        places, rows = self.locate(port.points, first_field)
        order = np.flatnonzero(gains)
        order = order[np.argsort(places[order], kind="stable")]
        places, lane = places[order], places[order] % self.lanes
        firsts = np.flatnonzero((np.diff(places, prepend=-2) != 1) | (lane == 0))
        low, lengths = lane[firsts], np.diff(firsts, append=len(places))
        # The increments have a vector of padding at each end, since whole vectors are read from them.
        runs = np.column_stack([places[firsts] - low, self.lanes + firsts - low, low, low + lengths])
        return PackedSources(order, gains[order], rows[order[firsts]], runs)

    def _in_lanes(self, values: RealArray) -> RealArray:
        return np.repeat(values[..., None], self.lanes, axis=-1).astype(np.float32)


def _quickest_axes(shape: tuple[int, ...], lanes: int) -> tuple[int, ...]:
    """The order of the axes that leaves fewest lanes empty, and then has the smallest planes."""

    def cost(axes: tuple[int, ...]) -> tuple[float, int]:
        cells = shape[axes[LANE]] - 1
        return (math.ceil(cells / lanes) + _ROW_OVERHEAD) / cells, shape[axes[ROW]]

    return min(itertools.permutations(range(3)), key=cost)
