"""Estimates of a job's memory and time, and the refusal of one that cannot fit.

Times are those of the machine in docs/performance.md. They are never measured during a run, so that a scenario gives
the same result on a slow machine as on a fast one.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.compute.backends import current_backend
from cosim.compute.engines import COSTS
from cosim.compute.memory import free_memory
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import InputError
from cosim.fdtd.excitation import Band
from cosim.fdtd.spacing import GridLevel, TooManyCellsError
from cosim.scattering.basis.patterns import LEAST_BATCH
from cosim.scattering.grid_plan import GridPlan
from cosim.signals.units import format_quantity

LONGEST_REFINEMENT = 300.0  # s of solving in all, unless solver.max_time says otherwise
LONGEST_JOB = 4 * 3600.0  # s, unless solver.max_time says otherwise
_LEAST_MEMORY = 250e6
_RANK_NODES = 20_000  # that an MPI rank needs, to spend more time on stepping than on exchanging fields

# Memory in bytes, from the peak resident size of runs.
PROCESS_BYTES = 200e6
_MESH_NODE_BYTES = 260  # a grid's coefficients, and what building one sector's model takes
_BODY_NODE_BYTES = 500  # more for each node round dielectric bodies, while they are smoothed
_SAMPLE_BYTES = 60  # an incident field at one point and frequency, while it is split into sectors
_PATTERN_BYTES = 12  # a pattern's value at one polynomial node
_SEARCH_BYTES = 40  # more while its sector's patterns are found
_COEFFICIENT_BYTES = 32  # a field's coefficient of one pattern at one frequency, with its working copies

# Times in s on one core, from profiles.
START_SECONDS = 1.0  # imports, formulas, files and the picture
_MESH_SECONDS = 0.06
_MESH_NODE_SECONDS = 0.6e-6
_MODEL_SECONDS = 0.008
_MODEL_NODE_SECONDS = 0.5e-6
_PATTERN_POINT_SECONDS = 30e-9  # to put one pattern on one point of a port
_SOLVE_SECONDS = 0.005  # to make a solve's currents and to transform its record
_PRODUCT_SECONDS = 0.04e-9  # one multiplication in a matrix product
_SAMPLE_SECONDS = 60e-9  # an incident field at one point and frequency
_SEARCH_SECONDS = 0.4e-6  # to find one pattern's value at one polynomial node
_MIXTURES = 16  # of patterns, in the usual solve's currents


@dataclass(frozen=True)
class Cost:
    """The finest grid of a job, and its memory (bytes) and time (s)."""

    grid: str
    memory: float
    seconds: float


@dataclass(frozen=True)
class Workload:
    """What is known of a problem's size. The defaults are the least that any has."""

    fields: int = 1  # incident fields
    solves: int = 1  # on each grid
    sectors: int = 1  # that have solves
    patterns: int = 1  # in the sector that has most
    all_patterns: int = 1  # in all the sectors
    duration: float | None = None  # s, of the average solve, once that is known


@dataclass(frozen=True)
class Load:
    """What one grid takes: memory (bytes) in this process and for each solve under way, and times (s) on one core."""

    parent: float
    worker: float
    meshing: float
    solve: float
    rate: float  # seconds for each second that is simulated


@dataclass(frozen=True, eq=False)
class CostModel:
    """The costs of a workload on a plan's grids, on one engine and on the current backend."""

    plan: GridPlan
    band: Band
    workload: Workload
    engine: str

    @property
    def duration(self) -> float:
        """Of the average solve (s). Until that is known, the bodies are taken not to ring."""
        guess = min(self.band.needed, 2 * self.band.excitation.lead + self.plan.ringing)
        return self.plan.solver.duration or self.workload.duration or guess

    @cached_property
    def memory_limit(self) -> float:
        """The bytes that a job may take: solver.max_memory, or most of what is free."""
        return self.plan.solver.max_memory or 0.85 * free_memory()

    def load(self, level: GridLevel) -> Load:
        """Estimated from the grid's size alone."""
        if level not in self._loads:
            self._loads[level] = self._load(level)
        return self._loads[level]

    @cached_property
    def _loads(self) -> dict[GridLevel, Load]:
        return {}

    def _load(self, level: GridLevel) -> Load:
        plan, work, cost = self.plan, self.workload, COSTS[self.engine]
        grid, materials = plan.spacing.grid(level), [m for m in plan.frame.material_map.materials if not m.is_metal]
        poles = len({pole.tau for m in materials for pole in m.debye}) + any(m.conductivity for m in materials)
        poles += len({pole.tau for m in materials for pole in m.magnetic_debye})
        speed = SPEED_OF_LIGHT / min(material.front_index for material in materials)
        step = 0.85 / speed / math.hypot(*(1 / np.diff(nodes).min() for nodes in grid.nodes))
        edges, faces = self._port_points(level)
        points, columns = edges + faces, work.patterns * (edges * (1 + poles) + faces)
        ranks = max(1, min(current_backend().ranks, grid.size // _RANK_NODES))
        each_step = grid.size * cost.node_seconds * cost.slowing(grid.size, poles) + points * cost.point_seconds
        products = points * _MIXTURES / step + columns * 2 * self.band.excitation.top
        rate = (cost.step_seconds + each_step / ranks) / step + products * _PRODUCT_SECONDS / ranks
        model = grid.size * _MODEL_NODE_SECONDS + work.patterns * (
            (edges + 4 * faces) * _PATTERN_POINT_SECONDS + columns * _PRODUCT_SECONDS
        )
        ports = 4 * points * work.patterns
        return Load(
            parent=grid.size * (_MESH_NODE_BYTES + 30 * poles) + edges / 3 * _BODY_NODE_BYTES + 3 * ports,
            worker=cost.process_bytes + grid.size * (cost.node_bytes + poles * cost.pole_bytes) + 400 * points,
            meshing=_MESH_SECONDS + grid.size * _MESH_NODE_SECONDS + work.sectors * (_MODEL_SECONDS + model),
            solve=_SOLVE_SECONDS + cost.solve_seconds + rate * self.duration,
            rate=rate,
        )

    def parallel(self, level: GridLevel) -> int:
        """How many solves can be under way at once, for the cores and the memory. 0 if even one does not fit."""
        backend, load = current_backend(), self.load(level)
        room = self.memory_limit - PROCESS_BYTES - self._kept_bytes - load.parent
        return backend.slots * (room > 0) if backend.spread else max(0, min(backend.slots, int(room // load.worker)))

    def seconds(self, level: GridLevel) -> float:
        """For all the solves on one grid. Infinite if they do not fit."""
        load, parallel = self.load(level), self.parallel(level)
        if not parallel:
            return math.inf
        return load.meshing + load.solve * math.ceil(self.workload.solves / parallel)

    def affordable(self, level: GridLevel, least: float, wanted: float, spent: float) -> GridLevel | None:
        """The grid `wanted` times as fine as a level, or the finest that fits what is left after `spent` seconds."""
        ratio = wanted
        while ratio >= least:
            finer = GridLevel(level.density * ratio, level.share)
            try:
                if START_SECONDS + spent + self.seconds(finer) <= (self.plan.solver.max_time or LONGEST_REFINEMENT):
                    return finer
            except TooManyCellsError:
                return None
            ratio /= 1.05
        return None

    @property
    def field_seconds(self) -> float:
        """For sampling the incident fields, and for finding their patterns."""
        each = _SAMPLE_SECONDS + 6 * _PRODUCT_SECONDS * (self.workload.patterns + 40)
        search = 3 * self._nodes_and_images[0] * self.workload.all_patterns * _SEARCH_SECONDS
        return self.workload.fields * self._samples * len(self.band.omega) * each + search

    def total(self, levels: list[GridLevel]) -> Cost:
        """Of the incident fields and of some grids, the finest last."""
        load, at_once = self.load(levels[-1]), min(self.parallel(levels[-1]), self.workload.solves)
        memory = PROCESS_BYTES + self._kept_bytes + max(self._sampling_bytes, load.parent + at_once * load.worker)
        return Cost(self.plan.describe(levels[-1]), memory, self.field_seconds + sum(map(self.seconds, levels)))

    def checked(self) -> Cost:
        """Of the grids that every run solves. Raises InputError, with what would fit, if that is too much."""
        plan, level, limit = self.plan, self.plan.levels[-1], self.memory_limit
        plan.check_cell()
        try:
            load = self.load(level)
        except TooManyCellsError as error:
            raise InputError(
                f"The model needs {error.args[0]:.2g} cells along one axis, which no memory holds. "
                "Check the units of the sizes, of the pulse and of solver.cell."
            ) from None
        if limit < _LEAST_MEMORY:
            raise InputError(f"A run with targets needs {_bytes(_LEAST_MEMORY)} of memory: raise solver.max_memory.")
        self.check_fields()
        if not self.parallel(level):
            need = PROCESS_BYTES + self._kept_bytes + load.parent + load.worker
            fixed = min(PROCESS_BYTES + self._kept_bytes + COSTS[self.engine].process_bytes, 0.9 * limit)
            factor = 1.15 * ((need - fixed) / (limit - fixed)) ** (1 / plan.frame.coordinates.dimensions)
            cell = format_quantity(factor * plan.spacing.cell_round(level).max(), "m", 2)
            raise InputError(
                f"The model ({plan.describe(level)}) needs about {_bytes(need)} of memory, and {_bytes(limit)} can be "
                f"used (solver.max_memory). Cells of {cell} would fit (solver.cell), which suit frequencies "
                f"{factor:.3g} times lower. So would a scene {factor:.3g} times smaller."
            )
        cost = self.total(list(plan.levels))
        if START_SECONDS + cost.seconds > (allowed := plan.solver.max_time or LONGEST_JOB):
            raise InputError(
                f"The model ({plan.describe(level)}) would take about {spoken(START_SECONDS + cost.seconds)}, and the "
                f"limit is {spoken(allowed)}. Raise solver.max_time, or choose a larger solver.tolerance, a longer "
                "pulse or a smaller scene."
            )
        return cost

    def check_fields(self) -> None:
        """Raise InputError unless the incident fields and their patterns fit in the memory."""
        need, room = self._kept_bytes + self._sampling_bytes, self.memory_limit - PROCESS_BYTES
        if need <= room:
            return
        fields = self.workload.fields
        shared = need - self._coefficient_bytes
        if (most := int((room - shared) / self._coefficient_bytes * fields)) >= 2:
            remedy = f"About {most:,} antennas or directions would fit, of {fields:,}: split the job"
        else:
            factor = (need / room) ** (1 / 4)  # three dimensions, and the echo's length
            span = format_quantity(self.plan.frame.size, "m")
            remedy = f"The targets span {span}: to fit, they must be at least {1.1 * factor:.2g} times smaller"
        raise InputError(
            f"The incident fields need about {_bytes(need)} of memory, and {_bytes(room)} are left "
            f"(solver.max_memory). {remedy}. An earlier time.stop also helps."
        )

    @cached_property
    def _nodes_and_images(self) -> tuple[int, int]:
        decomposition, patches = self.plan.sampling(self.plan.nodes_accuracy)
        return sum(math.prod(patch.counts) for patch in patches.patches), len(decomposition.images)

    @property
    def _samples(self) -> int:
        return math.prod(self._nodes_and_images)

    @property
    def _sampling_bytes(self) -> float:
        searching = 3 * self._nodes_and_images[0] * max(self.workload.patterns, 40) * _SEARCH_BYTES
        return self._samples * max(len(self.band.omega), LEAST_BATCH) * _SAMPLE_BYTES + searching

    @property
    def _coefficient_bytes(self) -> float:
        return self.workload.fields * len(self.band.omega) * self.workload.all_patterns * _COEFFICIENT_BYTES

    @property
    def _kept_bytes(self) -> float:
        return self._coefficient_bytes + 3 * self._nodes_and_images[0] * self.workload.all_patterns * _PATTERN_BYTES

    def _port_points(self, level: GridLevel) -> tuple[float, float]:
        """Roughly how many edges lie in dielectric bodies, and how many faces on metal or in magnetic ones."""
        frame, nodes = self.plan.frame, self.plan.spacing.grid(level).nodes
        edges = faces = 0.0
        for body, box in zip(frame.material_map.bodies, frame.boxes, strict=True):
            counts = np.array(
                [np.ptp(np.searchsorted(own, ends)) + 1.0 for own, ends in zip(nodes, box.T, strict=True)]
            )
            if body.material.is_metal:
                faces += min(3 * (counts + 1).prod(), 4 * (counts.prod() / counts).sum())
            else:
                edges += 3 * counts.prod()
                faces += 3 * counts.prod() * any(material.is_magnetic for material in frame.material_map.materials)
        return min(edges, 3 * math.prod(map(len, nodes))), faces


def cost_model(plan: GridPlan, band: Band, workload: Workload) -> CostModel:
    """On the engine that a large job would take."""
    return CostModel(plan, band, workload, current_backend().engine_for(math.inf))


def spoken(seconds: float) -> str:
    """A time in s, min or h."""
    size, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
    return f"{seconds / size:,.3g} {unit}"


def _bytes(count: float) -> str:
    return format_quantity(count, "B", 2)
