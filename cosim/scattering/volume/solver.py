"""A survey's solves on 3-D lattices. Each driven antenna takes one with what is to be heard, and one without."""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cosim.arrays import BoolArray, ComplexArray, IndexArray
from cosim.compute import cache
from cosim.compute.backends import current_backend
from cosim.compute.engines import COSTS
from cosim.compute.memory import release_memory
from cosim.fdtd.dipoles import interpolation
from cosim.fdtd.drive import NO_PORT, DipoleDrive, electric_port
from cosim.fdtd.engines.records import LatticeModel, Port, Recording
from cosim.fdtd.grid import Grid
from cosim.fdtd.spacing import GridLevel
from cosim.fdtd.volume import lattice_pair
from cosim.scattering.error_model import ROUGH_METAL, Convergence, convergence_of, slowest
from cosim.scattering.scheduler import Once
from cosim.scattering.stepper import GridEchoes, Stepper, pole_count, solve_seconds
from cosim.scattering.volume.extent import Extent, Stretch

_MESH_SECONDS, _MESH_NODE_SECONDS = 0.05, 2.5e-6
_MESH_NODE_BYTES = 420  # while both models are made
_MODEL_NODE_BYTES, _MODEL_POLE_BYTES = 100, 50  # of both, as they are and as an engine packs them


@dataclass(frozen=True, eq=False)
class _Meshed:
    """A stretch's two models with their digests, and the sources that are their patterns."""

    models: list[LatticeModel]
    digests: list[str]
    step: float
    sources: IndexArray


@dataclass(frozen=True, eq=False)
class VolumeSolver:
    """As a `SectionSolver`. It meshes one stretch at a time, so a longer scan takes no more memory."""

    extent: Extent

    def echoes(self, levels: list[GridLevel], stepper: Stepper) -> GridEchoes:
        """The echoes on each of some grids, coarsest first."""
        survey, terms, stretches = self.extent.survey, self.extent.survey.terms, self.extent.stretches
        later, missing = self.seconds(levels, stepper.engine), [own for own in levels if own not in self._sums]
        for level in missing:
            self._sums[level] = np.zeros((2, terms.rows.max() + 1, len(survey.band.omega)), complex)
        # A cluster needs more solves at once than one stretch has.
        for batch in [stretches] if current_backend().spread else [[own] for own in stretches]:
            lattices = list(itertools.product(missing, batch))
            later -= sum(self._seconds(stretch, level, stepper.engine) for level, stretch in lattices)
            self._solve(lattices, stepper, max(later, 0.0))
            release_memory()  # or each thread would keep what it took to mesh
        sums = np.array([self._sums[level] for level in levels])
        if survey.echo_count < sums.shape[2]:  # the co-polarised echoes come last
            sums = np.concatenate([sums[:, :, ::2], sums[:, :, 1::2]], axis=2)
        return GridEchoes(sums[:, 0], {"scan": sums[-1, 1]} if terms.is_interpolated else {})

    def seconds(self, levels: list[GridLevel], engine: str) -> float:
        """The time (s) that `echoes` would still take on one core."""
        missing = (own for own in levels if own not in self._sums)
        return sum(self._seconds(own, level, engine) for level in missing for own in self.extent.stretches)

    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        """The bytes that it keeps, and that each core needs besides."""
        if not (stretches := self.extent.stretches):
            return 0.0, 0.0
        nodes, cost = self._largest(level).size, COSTS[engine]
        poles = max(pole_count(own.material_map.materials) for own in stretches)
        kept = _MESH_NODE_BYTES + _MODEL_POLE_BYTES * poles
        kept += (_MODEL_NODE_BYTES + _MODEL_POLE_BYTES * poles) * (len(stretches) > 1 and current_backend().spread)
        return nodes * kept, cost.process_bytes + nodes * (cost.node_bytes + poles * cost.pole_bytes)

    def convergence(self, level: GridLevel) -> Convergence:
        """How the grids' error falls."""
        kinds = [convergence_of(own.spacing, level) for own in self.extent.stretches]
        if self.extent.survey.scenario.is_uneven and self.extent.survey.scenario.terrain.has_rough_metal:
            kinds.append(ROUGH_METAL)
        return slowest(kinds or [Convergence(0.0, 2.0)])

    def cell(self, level: GridLevel) -> float:
        """The largest (m) at what is heard."""
        cells = (
            own.spacing.cell_round(level)[-len(self.extent.survey.targets) :].max() for own in self.extent.stretches
        )
        return float(max(cells, default=0.0))

    def describe(self, level: GridLevel) -> str:
        """The lattices in a few words."""
        if not (count := len(self.extent.stretches)):
            return "nothing is heard within the time window"
        cells = " × ".join(str(size - 1) for size in self._largest(level).shape)
        return f"{count} lattices of up to {cells} cells" if count > 1 else f"{cells} cells"

    @cached_property
    def _sums(self) -> dict[GridLevel, ComplexArray]:
        """The echoes, and what a rougher interpolation would change of them, as (2, row, frequency)."""
        return {}

    def _solve(self, lattices: list[tuple[GridLevel, Stretch]], stepper: Stepper, later: float) -> None:
        """Add some lattices' terms to the sums. Each is meshed for its first solve, and freed after its last."""
        terms, parts, tasks = self.extent.survey.terms, [], []
        meshes = {(level, stretch): Once(partial(self._meshed, stretch, level)) for level, stretch in lattices}
        for level, stretch in lattices:
            for driver in np.unique(terms.driven[stretch.terms]):
                own = stretch.terms[terms.driven[stretch.terms] == driver]
                parts.append((level, stretch, own))
                task = partial(self._records, partial(lambda key: meshes[key](), (level, stretch)), own, stepper)
                tasks.append((task, 2 * self._solve_seconds(stretch, level, stepper.engine)))
        waiting = Counter((level, stretch) for level, stretch, _ in parts)
        for index, records in stepper.each(tasks, later):
            level, stretch, own = parts[index]
            for sums, weights in zip(self._sums[level], terms.weights[:, own], strict=True):
                np.add.at(sums, terms.rows[own], weights[:, None] * records)
            waiting[level, stretch] -= 1
            if not waiting[level, stretch]:
                del meshes[level, stretch]

    def _seconds(self, stretch: Stretch, level: GridLevel, engine: str) -> float:
        """To mesh a stretch's two lattices, and to solve them for each of its drivers."""
        meshing = _MESH_SECONDS + _MESH_NODE_SECONDS * stretch.spacing.grid(level).size
        drivers = len(np.unique(self.extent.survey.terms.driven[stretch.terms]))
        return 2 * (meshing + drivers * self._solve_seconds(stretch, level, engine))

    def _largest(self, level: GridLevel) -> Grid:
        return max((own.spacing.grid(level) for own in self.extent.stretches), key=lambda grid: grid.size)

    def _solve_seconds(self, stretch: Stretch, level: GridLevel, engine: str) -> float:
        survey, spacing = self.extent.survey, stretch.spacing
        steps = (survey.start + survey.band.duration) / spacing.step(level)
        return solve_seconds(engine, spacing.grid(level).size, steps, stretch.material_map.materials, 3)

    def _meshed(self, stretch: Stretch, level: GridLevel) -> _Meshed:
        survey, grid = self.extent.survey, stretch.spacing.grid(level)
        sources = np.union1d(survey.terms.driven[stretch.terms], survey.terms.read[stretch.terms])
        ports, courant = self._ports(grid, sources), survey.scenario.solver.courant
        models, step = lattice_pair((stretch.material_map, stretch.bare), grid, survey.band.reference, ports, courant)
        return _Meshed(models, [cache.digest_of(model) for model in models], step, sources)

    def _ports(self, grid: Grid, sources: IndexArray) -> tuple[Port, Port]:
        """The electric and the magnetic one. Each has a pattern for each of its own kind among some sources."""
        survey, ports = self.extent.survey, []
        for field in "EH":
            entries = []
            for row, source in enumerate(sources[self._is_magnetic[sources] == (field == "H")]):
                dipoles = survey.kinds[survey.terms.kinds[source]][1]
                places, vectors = (
                    survey.terms.places[source] + dipoles.offsets,
                    np.outer(dipoles.shares, dipoles.vector),
                )
                limits, radius = survey.smooth_between(places), survey.radii[source]
                _, points, weights = interpolation(grid, field, places, vectors, limits, radius)
                entries.append((np.full(len(points), row), points, weights))
            if not entries:
                ports.append(NO_PORT)
                continue
            rows, points, weights = map(np.concatenate, zip(*entries, strict=True))
            if field == "H":  # the lattice holds H times a length, and not the flux
                weights = weights * grid.areas("H").flat[points] / grid.lengths("H").flat[points]
            ports.append(electric_port(rows, points, weights))
        return ports[0], ports[1]

    @cached_property
    def _is_magnetic(self) -> BoolArray:
        survey = self.extent.survey
        return np.array([dipoles.is_magnetic for _, dipoles in survey.kinds])[survey.terms.kinds]

    def _records(self, meshed: Callable[[], _Meshed], own: IndexArray, stepper: Stepper) -> ComplexArray:
        """For terms that share their driven source, G times the excitation's spectrum, as (term, frequency)."""
        survey, terms, lattice = self.extent.survey, self.extent.survey.terms, meshed()
        drive = DipoleDrive(survey.band.excitation, survey.start + survey.band.duration, lattice.step)
        sources, driven, read, omega = lattice.sources, terms.driven[own[0]], terms.read[own], survey.band.omega
        by_port = [sources[self._is_magnetic[sources] == kind] for kind in (False, True)]
        by_port = [each if len(each) else np.array([-1]) for each in by_port]
        columns = np.argmax(read[:, None] == np.concatenate(by_port), axis=1)
        # A magnetic source hears −η·H, and is driven and read half a step before an electric one.
        hears, sends = self._is_magnetic[read][:, None] * 1, int(self._is_magnetic[driven])
        factors = (1 - 2 * hears) * np.exp(0.5j * omega * lattice.step * (hears - sends))

        def transform(recordings: list[list[Recording]]) -> ComplexArray:
            whole, bare = (each[0].values[:, columns].T for each in recordings)
            return (factors * drive.spectra(whole - bare, omega, survey.start)).astype(np.complex64)

        drives = [drive.of_both(*(1.0 * (each == driven) for each in by_port))]
        return stepper.spectra(lattice.models, drives, transform, (columns, omega, survey.start), lattice.digests)
