"""How one group of bodies scatters cylindrical waves: its T-matrix, for every wavenumber k_y and frequency.

The group is stepped alone in its host medium, inside a ring of current. Currents along φ and along y, of each order,
send in every wave that can reach it, and the field on the ring gives the waves that leave. Coefficients are scaled to
the group's radius, as in `fields/harmonics.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.drive import DipoleDrive
from cosim.fdtd.engines.records import Recording
from cosim.fdtd.excitation import Excitation
from cosim.fdtd.sections.planar import SectionLattice, SectionSpacing, section_frame
from cosim.fdtd.sections.ports import ring_port
from cosim.fdtd.sections.radial import RadialLattice
from cosim.fdtd.spacing import GridLevel, wavelength_in
from cosim.fields.harmonics import hankels_and_slopes, transverse_wavenumber
from cosim.scattering.endless.section import Group
from cosim.scattering.error_model import ROUND_SECTION, STOP_SHARE, Convergence, convergence_of_section
from cosim.scattering.stepper import Stepper, solve_bytes, solve_seconds
from cosim.scene.ground import Ground
from cosim.scene.settings import Solver

_ROUND_SECONDS = 0.02  # to build a radial lattice and to transform its record
_USUAL_ROUND_TRIPS = 3.5  # through the rings after the pulse, by which a high order's solve has ended
_NEGATIVE_ORDER_SIGNS = np.array([[1, -1], [-1, 1]], np.float32)[..., None]  # what turns E into H is odd in the order
Task = tuple[Callable[[], None], float]  # and its seconds on one core


@dataclass(frozen=True, eq=False)
class GroupSolves(ABC):
    """The solves of a group, each `duration` (s) long, for the wavenumbers `along` y and the frequencies `omega`.

    `orders` are the highest that are wanted at each wavenumber. `frequency` (Hz) sets the cells. Orders above
    `lasting_orders` may be stepped for less long, if their echo dies away.
    """

    group: Group
    along: RealArray
    orders: IndexArray
    omega: ComplexArray
    excitation: Excitation
    duration: float
    frequency: float
    solver: Solver
    lasting_orders: float = math.inf

    @abstractmethod
    def tasks(self, level: GridLevel, stepper: Stepper) -> list[Task]:
        """What is still to do for one grid."""

    @abstractmethod
    def matrices(self, levels: list[GridLevel], wavenumber: int, chosen: IndexArray, order: int) -> ComplexArray:
        """The T-matrices (grid, frequency, …) up to an order, in the form that the next three methods take.

        They are at the wavenumber of the given number and the `chosen` frequencies.
        """

    @abstractmethod
    def scatter(self, matrices: ComplexArray, arriving: ComplexArray) -> ComplexArray:
        """The waves that leave for those `arriving`, (frequency, line, 2, order, column), by one grid's matrices."""

    @abstractmethod
    def after_scattering(self, weights: ComplexArray, matrices: ComplexArray) -> ComplexArray:
        """From `weights` (frequency, row, line, 2, order) of the waves that leave, those of the waves that arrive."""

    def reactions(self, weights: ComplexArray, grids: ComplexArray, arriving: ComplexArray) -> ComplexArray:
        """What each column of `weights` hears of the same column of `arriving`, as (grid, column, frequency)."""
        return np.array([np.einsum("flpmt,flpmt->tf", weights, self.scatter(own, arriving)) for own in grids])

    @abstractmethod
    def convergence(self, level: GridLevel) -> Convergence:
        """How its grids' error falls."""

    @abstractmethod
    def cell(self, level: GridLevel) -> float:
        """The largest (m) at the bodies."""

    @abstractmethod
    def size(self, level: GridLevel) -> tuple[int, ...]:
        """The cells along each axis."""

    @abstractmethod
    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        """The bytes of one grid's matrices, and of one of its solves."""

    def _ring_factors(self, along: RealArray, orders: IndexArray, radius: float) -> tuple[ComplexArray, ComplexArray]:
        """The matrices (wavenumber, frequency, order, 2, 2) from the mean E_φ and E_y on a ring to outgoing waves, and
        from arriving waves to the moments along φ and y that send them in.
        """
        host, in_air = self.group.host, self.omega[:, None] / SPEED_OF_LIGHT
        eps, mu = host.permittivity(self.omega)[:, None], host.permeability(self.omega)[:, None]
        kappa = transverse_wavenumber(np.sqrt(eps * mu) * in_air, along[:, None, None])
        (on_ring, slope), (on_group, _) = (
            hankels_and_slopes(orders, kappa[..., 0] * own) for own in (radius, self.group.radius)
        )
        ratio, slope, twist = on_group / on_ring, kappa * slope, along[:, None, None] * orders / radius
        zero, one = np.zeros(slope.shape), np.ones(slope.shape)
        leaving = np.array([[zero, one], [kappa**2 * one, -twist * one] / (1j * in_air * mu * slope)])
        sending = 1j * eps * in_air**2 / (np.pi * kappa**2) * one, in_air / (np.pi * slope)
        entering = np.array([[zero, -sending[1]], [sending[0], twist / kappa**2 * sending[1]]])
        return np.moveaxis(leaving * ratio, (0, 1), (-2, -1)), np.moveaxis(entering * ratio, (0, 1), (-2, -1))


@dataclass(frozen=True, eq=False)
class RoundSolves(GroupSolves):
    """Of concentric rings, whose orders do not mix."""

    def tasks(self, level: GridLevel, stepper: Stepper) -> list[Task]:
        if level in self._matrices:
            return []
        tasks: list[Task] = []
        for order in range(self.orders.max() + 1):
            lattice = self._lattice(level, order)
            early = (
                2 * self.excitation.lead + _USUAL_ROUND_TRIPS * self._round_trip if self._threshold(order) else np.inf
            )
            steps = min(self.duration, early) / lattice.step
            seconds = solve_seconds(stepper.engine, lattice.size, steps, lattice.rings.materials)
            tasks.append((partial(self._solve, level, lattice, stepper), seconds + _ROUND_SECONDS))
        return tasks

    def matrices(self, levels: list[GridLevel], wavenumber: int, chosen: IndexArray, order: int) -> ComplexArray:
        """(grid, frequency, leaving E or H, arriving E or H, order)."""
        own = np.array([self._matrices[level][wavenumber, chosen, ..., : order + 1] for level in levels])
        return np.concatenate([own[..., :0:-1] * _NEGATIVE_ORDER_SIGNS, own], axis=-1)

    def scatter(self, matrices: ComplexArray, arriving: ComplexArray) -> ComplexArray:
        leaving = matrices[:, None, :, 0, :, None] * arriving[:, :, :1]
        leaving += matrices[:, None, :, 1, :, None] * arriving[:, :, 1:]
        return leaving

    def after_scattering(self, weights: ComplexArray, matrices: ComplexArray) -> ComplexArray:
        flat, matrices = (
            weights.reshape(*weights.shape[:2], -1),
            np.tile(matrices[:, None], (weights.shape[2], 1, 1, 1)),
        )
        like, unlike = (matrices[:, :, rows, [0, 1]].reshape(len(flat), 1, -1) for rows in ([0, 1], [1, 0]))
        product = np.ascontiguousarray(weights[:, :, :, ::-1]).reshape(flat.shape)
        product *= unlike
        product += flat * like
        return product.reshape(weights.shape)

    def reactions(self, weights: ComplexArray, grids: ComplexArray, arriving: ComplexArray) -> ComplexArray:
        products = weights[:, 0, :, None] * arriving[:, 0, None]
        for line in range(1, weights.shape[1]):
            products += weights[:, line, :, None] * arriving[:, line, None]
        by_frequency = grids.reshape(*grids.shape[:2], -1).swapaxes(0, 1)
        return (by_frequency @ products.reshape(len(products), -1, products.shape[-1])).transpose(1, 2, 0)

    def convergence(self, level: GridLevel) -> Convergence:
        return ROUND_SECTION

    def cell(self, level: GridLevel) -> float:
        lattice = self._lattice(level, 0)
        return float(np.diff(lattice.nodes[lattice.nodes <= lattice.ring]).max())

    def size(self, level: GridLevel) -> tuple[int, ...]:
        return (len(self._lattice(level, 0).nodes) - 1,)

    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        spectra = len(self.along) * len(self.omega)
        return 32.0 * spectra * (self.orders.max() + 1), solve_bytes(
            engine, self._lattice(level, 0).size
        ) + 2000 * spectra

    @cached_property
    def _matrices(self) -> dict[GridLevel, ComplexArray]:
        """(wavenumber, frequency, 2, 2, order from 0)."""
        return {}

    def _threshold(self, order: int) -> float:
        """The share of its peak at which an order's echo is over. At 0 it is stepped for the whole duration."""
        return STOP_SHARE * self.solver.tolerance * (order > self.lasting_orders and not self.solver.duration)

    @cached_property
    def _round_trip(self) -> float:
        """The time (s) across the rings and back, for which their echo can pause."""
        assert self.group.rings
        rings, omega = self.group.rings, np.array([2 * np.pi * self.frequency])
        indices = [0 if own.is_metal else abs(own.index(omega)[0]) for own in rings.materials[:-1]]
        return 4 * float(np.diff(rings.radii, prepend=0) @ indices) / SPEED_OF_LIGHT

    def _lattice(self, level: GridLevel, order: int) -> RadialLattice:
        assert self.group.rings
        if self.solver.cell:
            shortest = min(wavelength_in(own, self.frequency) for own in self.group.rings.materials)
            level = GridLevel(level.share * shortest / self.solver.cell, level.share)
        along = self.along[self.orders >= order]
        return RadialLattice(self.group.rings, order, along, self.frequency, level, self.solver.courant)

    def _solve(self, level: GridLevel, lattice: RadialLattice, stepper: Stepper) -> None:
        (model, probes, factors), drive = lattice.model(), DipoleDrive(self.excitation, self.duration, lattice.step)

        def transform(recordings: list[list[Recording]]) -> ComplexArray:
            fields = recordings[0][0].frames.T.reshape(*probes.shape, -1)
            echoes = drive.spectra((fields[0] - fields[1]) * factors[0, ..., None], self.omega)
            leaving, entering = self._ring_factors(lattice.along, np.array([lattice.order]), lattice.ring)
            responses = echoes.transpose(1, 3, 2, 0) / self.excitation.spectrum(self.omega)[:, None, None]
            return _product(_product(leaving[:, :, 0], responses), entering[:, :, 0]).astype(np.complex64)

        stop = self._threshold(lattice.order), self._round_trip
        drives = [drive.until_quiet(len(model.electric.patterns), probes.ravel(), *stop)]
        values = stepper.spectra([model], drives, transform, (self.omega, self.group.radius))
        shape = len(self.along), len(self.omega), 2, 2, self.orders.max() + 1
        matrices = self._matrices.get(level)
        if matrices is None:
            matrices = self._matrices.setdefault(level, np.zeros(shape, np.complex64))
        matrices[self.orders >= lattice.order, ..., lattice.order] = values


@dataclass(frozen=True, eq=False)
class PlanarSolves(GroupSolves):
    """Of any section, on a lattice of z and x."""

    def tasks(self, level: GridLevel, stepper: Stepper) -> list[Task]:
        if (level, 0) in self._matrices:
            return []
        grid, materials = self._spacing.grid(level), self._spacing.frame.material_map.materials
        each = solve_seconds(stepper.engine, grid.size, self.duration / self._spacing.step(level), materials)
        meshed = cache(partial(self._meshed, level))
        return [
            (partial(self._solve, level, meshed, number, stepper), each * 4 * (2 * order + 1))
            for number, order in enumerate(self.orders.tolist())
        ]

    def matrices(self, levels: list[GridLevel], wavenumber: int, chosen: IndexArray, order: int) -> ComplexArray:
        """(grid, frequency, leaving, arriving), each indexed (E or H, order)."""
        kept, size = slice(self.orders[wavenumber] - order, self.orders[wavenumber] + order + 1), 2 * (2 * order + 1)
        own = np.array([self._matrices[level, wavenumber][chosen, :, kept][..., kept] for level in levels])
        return own.reshape(len(levels), len(chosen), size, size)

    def scatter(self, matrices: ComplexArray, arriving: ComplexArray) -> ComplexArray:
        count, lines, *_, columns = arriving.shape
        return (matrices[:, None] @ arriving.reshape(count, lines, -1, columns)).reshape(arriving.shape)

    def after_scattering(self, weights: ComplexArray, matrices: ComplexArray) -> ComplexArray:
        return (weights.reshape(len(weights), -1, matrices.shape[-1]) @ matrices).reshape(weights.shape)

    def convergence(self, level: GridLevel) -> Convergence:
        return convergence_of_section(self._spacing, level)

    def cell(self, level: GridLevel) -> float:
        return float(self._spacing.cell_round(level).max())

    def size(self, level: GridLevel) -> tuple[int, ...]:
        return tuple(len(nodes) - 1 for nodes in self._spacing.grid(level).nodes)

    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        values = len(self.omega) * (4.0 * self.orders + 2) ** 2
        return 8 * values.sum(), solve_bytes(engine, self._spacing.grid(level).size) + 150 * values.max()

    @cached_property
    def _matrices(self) -> dict[tuple[GridLevel, int], ComplexArray]:
        """By grid and wavenumber, (frequency, 2, order, 2, order)."""
        return {}

    @cached_property
    def _spacing(self) -> SectionSpacing:
        frame, solver = section_frame(self.group.bodies, Ground((self.group.host,), ())), self.solver
        window = self.group.radius * np.array([[-1.0, -1], [1, 1]])
        return SectionSpacing(
            frame,
            self.frequency,
            np.inf,
            solver.cell,
            solver.padding,
            solver.pml_cells,
            window=window,
            thin_wires=False,
        )

    def _meshed(self, level: GridLevel) -> tuple[SectionLattice, ComplexArray]:
        port, to_patterns = ring_port(self._spacing.grid(level), self.group.radius, int(self.orders.max()))
        return SectionLattice.of(self._spacing, level, port, self.along.max(), self.solver.courant), to_patterns

    def _solve(
        self, level: GridLevel, meshed: Callable[[], tuple[SectionLattice, ComplexArray]], number: int, stepper: Stepper
    ) -> None:
        (lattice, to_patterns), order, most = meshed(), self.orders[number], self.orders.max()
        drive, kept = DipoleDrive(self.excitation, self.duration, lattice.step), most + np.arange(-order, order + 1)
        patterns = np.concatenate([kept, kept + len(to_patterns)])

        def transform(recordings: list[list[Recording]]) -> ComplexArray:
            fields = np.array([[own.values[:, patterns].T for own in each] for each in recordings])
            echoes = drive.spectra(fields[0] - fields[1], self.omega) / self.excitation.spectrum(self.omega)
            # On the lattice E_y goes as sin k_y·y, which is a quarter period from the other components.
            turn = np.kron(np.diag([1, -1j]), to_patterns[np.ix_(kept, kept)])
            responses = (turn.conj().T @ echoes.transpose(2, 1, 0) @ turn).reshape(-1, 2, len(kept), 2, len(kept))
            leaving, entering = self._ring_factors(self.along[[number]], kept - most, self.group.radius)
            half = np.einsum("fmpa,fambn->fpmbn", leaving[0], responses)
            return np.einsum("fpmbn,fnbq->fpmqn", half, entering[0]).astype(np.complex64)

        drives = [drive.of(moments) for moments in np.eye(2 * len(to_patterns))[patterns]]
        self._matrices[level, number] = stepper.spectra(lattice.at(self.along[number]), drives, transform, self.omega)


def _product(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Of stacks of 2 × 2 matrices, for which `@` is slow."""
    return left[..., :1] * right[..., :1, :] + left[..., 1:] * right[..., 1:, :]


def describe(solves: list[GroupSolves], level: GridLevel) -> str:
    """Their lattices in a few words."""
    largest, orders = max((own.size(level) for own in solves), key=math.prod), max(own.orders.max() for own in solves)
    kinds = f"{len(solves)} sections of up to " if len(solves) > 1 else ""
    return f"{kinds}{' × '.join(map(str, largest))} {'rings' if len(largest) == 1 else 'cells'}, orders 0 to {orders}"
