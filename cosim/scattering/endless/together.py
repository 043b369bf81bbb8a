"""A section on one lattice with its layers and its antennas: for bodies that touch either, or go on sideways.

Each transmitter takes a solve with the bodies and one without, for each wavenumber. A long scan is cut into stretches,
and the lattice of each holds only what its antennas can hear within the time window.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.drive import DipoleDrive
from cosim.fdtd.engines.records import Port, Recording
from cosim.fdtd.sections.planar import SectionLattice, SectionSpacing, section_frame
from cosim.fdtd.sections.ports import dipole_port
from cosim.fdtd.spacing import GridLevel
from cosim.scattering.endless.solver import SectionSolver
from cosim.scattering.endless.survey import Stretch
from cosim.scattering.error_model import Convergence, convergence_of_section, slowest
from cosim.scattering.stepper import GridEchoes, Stepper, solve_bytes, solve_seconds
from cosim.scene.ground import Ground
from cosim.scene.shapes.solids import Body

_MESH_SECONDS = 0.1
_LINES = 33  # down through a body, to find how much of it lies in a box


@dataclass(frozen=True, eq=False)
class Together(SectionSolver):
    """It takes any section."""

    has_curls = False  # see `DipoleDrive`

    def echoes(self, levels: list[GridLevel], stepper: Stepper) -> GridEchoes:
        wavenumbers, parts, tasks = self.survey.wavenumbers, [], []
        for level in (own for own in levels[::-1] if own not in self._sums):
            self._sums[level] = self._zeros(2)
            for stretch in self.survey.stretches:
                meshed, seconds = (
                    cache(partial(self._meshed, stretch, level)),
                    self._seconds(stretch, level, stepper.engine),
                )
                for number, along in enumerate(wavenumbers.values):
                    parts.append((level, stretch, number))
                    tasks.append((partial(self._terms, stretch, meshed, along, stepper), seconds))
        for index, terms in stepper.each(tasks):
            level, stretch, number = parts[index]
            self._add(
                self._sums[level],
                stretch,
                wavenumbers.weights[:, number, None, None] * terms,
                wavenumbers.values[number],
            )
        whole, shorter = self._sums[levels[-1]]
        return GridEchoes(np.array([self._sums[level][0] for level in levels]), {"wavenumbers": whole - shorter})

    def seconds(self, levels: list[GridLevel], engine: str) -> float:
        count, left = len(self.survey.wavenumbers.values), [level for level in levels if level not in self._sums]
        return sum(
            _MESH_SECONDS + count * self._seconds(own, level, engine) for level in left for own in self.survey.stretches
        )

    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        nodes = max(spacing.grid(level).size for spacing in self._spacings.values())
        records = max(len(own.places) for own in self.survey.stretches) ** 2 * 10 * len(self.survey.band.omega)
        return 600.0 * nodes, solve_bytes(engine, nodes) + records

    def convergence(self, level: GridLevel) -> Convergence:
        return slowest([convergence_of_section(spacing, level) for spacing in self._spacings.values()])

    def cell(self, level: GridLevel) -> float:
        return max(float(spacing.cell_round(level).max()) for spacing in self._spacings.values())

    def describe(self, level: GridLevel) -> str:
        grid = max((spacing.grid(level) for spacing in self._spacings.values()), key=lambda grid: grid.size)
        return f"{grid.shape[0] - 1} × {grid.shape[1] - 1} cells with the antennas"

    @cached_property
    def _sums(self) -> dict[GridLevel, ComplexArray]:
        """The whole sum over the wavenumbers and the shorter one, (2, echo, frequency)."""
        return {}

    @cached_property
    def _spacings(self) -> dict[Stretch, SectionSpacing]:
        return {stretch: self._spacing(stretch) for stretch in self.survey.stretches}

    def _spacing(self, stretch: Stretch) -> SectionSpacing:
        survey, ground, solver = self.survey, self.survey.section.ground, self.survey.scenario.solver
        bodies = tuple(survey.section.bodies[number] for number in stretch.bodies)
        antennas = self._antenna_box(stretch)
        heard, by_ground = self._earshot(antennas, survey.section.boxes[stretch.bodies])
        # What runs on straight may pass into the PML as soon as only the air wave could come back from it, since
        # that has no corner to turn at.
        corners = np.concatenate([body.solid.triangles().reshape(-1, 3)[:, :2] for body in bodies])
        held = [antennas, corners[(np.clip(corners, *heard) == corners).all(axis=1)]]
        held += [_visible_box(body, np.clip(by_ground, *heard)) for body in bodies]
        held += [np.clip(body.solid.bounds[:, :2], *heard) for body in bodies if body.is_graded]
        window = np.array([np.concatenate(held).min(axis=0), np.concatenate(held).max(axis=0)])
        count = sum(z >= heard[0, 0] for z in ground.interfaces)
        frame = section_frame(bodies, Ground(ground.materials[: count + 1], ground.interfaces[:count]))
        choices = solver.cell, solver.padding, solver.pml_cells
        return SectionSpacing(frame, survey.band.reference, survey.shortest_way, *choices, window=window)

    def _antenna_box(self, stretch: Stretch) -> RealArray:
        """The lowest and the highest corner (z, x) of the sources."""
        return np.array([stretch.places.min(axis=0), stretch.places.max(axis=0)])

    def _earshot(self, antennas: RealArray, boxes: RealArray) -> tuple[RealArray, RealArray]:
        """The box from beyond which no echo comes in time, and that within which a straight edge can mirror one."""
        section, time, (low, high) = self.survey.section, self.survey.latest / 2, antennas[:, 0]
        floor = section.fronts.deepest(low, time)
        nearest = boxes[np.maximum(boxes[:, 0, 0] - high, low - boxes[:, 1, 0]).argmin(), :, 0]
        height = np.clip(nearest.mean(), low, high)
        reach = section.fronts.sideways(height, np.clip(height, *nearest), time)
        # A mirror point lies on a ray that meets the edge squarely, so no farther aside than a ray gets in the ground.
        materials = [*section.ground.materials[1:], *(body.material for body in section.bodies)]
        fastest = (
            min((own.eps_r for own in materials if not own.is_metal), default=1) if section.ground.interfaces else 1
        )
        aside = min(reach, SPEED_OF_LIGHT * time / math.sqrt(fastest) + 3 * max(high, 0))
        top = high + SPEED_OF_LIGHT * time
        heard, by_ground = (
            np.array([[floor, antennas[0, 1] - own], [top, antennas[1, 1] + own]]) for own in (reach, aside)
        )
        return heard, by_ground

    def _seconds(self, stretch: Stretch, level: GridLevel, engine: str) -> float:
        """For one wavenumber."""
        spacing, duration = self._spacings[stretch], self.survey.start + self.survey.band.duration
        materials = spacing.frame.material_map.materials
        return (
            2
            * len(stretch.drivers)
            * solve_seconds(engine, spacing.grid(level).size, duration / spacing.step(level), materials)
        )

    def _port(self, stretch: Stretch, level: GridLevel) -> Port:
        spacing = self._spacings[stretch]
        return dipole_port(
            spacing.grid(level), spacing.frame.material_map.ground.interfaces, stretch.places, stretch.vectors
        )

    def _meshed(self, stretch: Stretch, level: GridLevel) -> SectionLattice:
        spacing, survey, port = self._spacings[stretch], self.survey, self._port(stretch, level)
        kept = int(np.sum(stretch.bodies < survey.section.kept))
        return SectionLattice.of(
            spacing, level, port, survey.wavenumbers.values[-1], survey.scenario.solver.courant, kept
        )

    def _terms(
        self, stretch: Stretch, meshed: Callable[[], SectionLattice], along: float, stepper: Stepper
    ) -> ComplexArray:
        """At one wavenumber, G times the excitation's spectrum, as (term, frequency)."""
        survey, lattice, drivers = self.survey, meshed(), stretch.drivers
        drive = DipoleDrive(survey.band.excitation, survey.start + survey.band.duration, lattice.step, self.has_curls)
        # The lattice is reciprocal, so either dipole of a term may be the one that is driven.
        ends = stretch.terms[:, 1:]
        driven, read = np.where(np.isin(ends[:, :1], drivers), ends, ends[:, ::-1]).T
        solves = np.searchsorted(drivers, driven)

        def transform(recordings: list[list[Recording]]) -> ComplexArray:
            fields = np.array(
                [[each[n].values[:, column] for n, column in zip(solves, read, strict=True)] for each in recordings]
            )
            return self._spectra(stretch, drive, fields[0] - fields[1]).astype(np.complex64)

        drives = [drive.of(moments) for moments in np.eye(len(stretch.places))[drivers]]
        terms = stepper.spectra(lattice.at(along), drives, transform, (ends, survey.band.omega, survey.start))
        # On the lattice E_y goes as sin k_y·y, which is a quarter period from the other components.
        return terms * 1j ** np.diff(stretch.is_axial[ends], axis=1)

    def _spectra(self, stretch: Stretch, drive: DipoleDrive, records: RealArray) -> ComplexArray:
        """From what the targets add to each term's record (term, sample), to (term, frequency)."""
        return drive.spectra(records, self.survey.band.omega, self.survey.start)


def _visible_box(body: Body, box: RealArray) -> RealArray:
    """The corners (z, x) of the part of a body's outline that lies in a box; none if it misses the box."""
    left, right = np.clip(body.solid.bounds[:, 1], *box[:, 1])
    places = np.linspace(left, right, _LINES)
    heights = body.solid.crossings(0, np.unique(places), np.zeros(1))[:, 0]
    points = np.column_stack([heights.ravel(), np.repeat(np.unique(places), heights.shape[1])])
    return points[(np.clip(points, *box) == points).all(axis=1)]
