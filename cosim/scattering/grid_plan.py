"""All that is decided before any field is computed: the coordinates, the first grids and the incident fields' nodes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import InputError
from cosim.fdtd.coordinates import Decomposition
from cosim.fdtd.frame import CompactFrame, bounds_of, choose_frame
from cosim.fdtd.materials.conductors import SkinEffect
from cosim.fdtd.spacing import GridLevel, Spacing
from cosim.scattering.basis.patches import Patches, cover, terms_for
from cosim.scattering.error_model import NODES_SHARE, Convergence, convergence_of, first_density
from cosim.scene.ground import Ground
from cosim.scene.materials.material import AIR
from cosim.scene.settings import Solver
from cosim.scene.shapes.solids import Body
from cosim.signals.units import format_quantity

_TRIAL_SHARES = (0.52, 0.675)  # of the third grid's density: in 3-D the first two then cost 0.28 of the third
_COARSER_SHARE = 1 / 1.5  # the same for the one other grid, where solver.cell fixes the finest
_LEAST_DENSITY = 4.0  # cells per wavelength; at π a wave no longer travels on the lattice at all
_FAR_FIELD = 20.0  # radians from an antenna, beyond which its field's curl is as large as a plane wave's
_MARGIN_CELLS = 1.6  # how far from a body the smoothing of its surface can put a source


@dataclass(frozen=True, eq=False)
class GridPlan:
    """Bodies in the layers that are gridded, seen from `antennas` (N, 3), of which there are none for plane waves.

    `reference` (Hz) sets the cell size, and `high` is the highest frequency that matters much.
    """

    bodies: tuple[Body, ...]
    ground: Ground
    antennas: RealArray
    toward: RealArray
    reference: float
    high: float
    solver: Solver
    over_ground: bool = False  # whether the antennas are above a ground, gridded or not

    @cached_property
    def skin_effect(self) -> SkinEffect:
        """Which conductors are solved as metal, and what corrects their echo."""
        return SkinEffect.of(self.bodies, self.ground, self.reference, self.solver.tolerance)

    @cached_property
    def frame(self) -> CompactFrame:
        """The coordinates and their symmetries."""
        return choose_frame(
            self.skin_effect.bodies, self.ground, self.toward, self.solver.coordinates, self.solver.symmetry
        )

    @cached_property
    def clearance(self) -> float:
        """From the bodies to the nearest antenna, in m."""
        if not len(self.antennas):
            return math.inf
        return float(min(body.solid.distance(self.antennas).min() for body in self.bodies))

    @cached_property
    def spacing(self) -> Spacing:
        """The rule for grids."""
        solver = self.solver
        return Spacing(self.frame, self.reference, self.clearance, solver.cell, solver.padding, solver.pml_cells)

    @cached_property
    def levels(self) -> tuple[GridLevel, ...]:
        """The grids that every run solves, coarsest first. The last may be made finer, unless solver.cell is set."""
        density = first_density(self.solver.tolerance)
        shares = (_COARSER_SHARE,) if self.solver.cell else _TRIAL_SHARES
        return tuple(GridLevel(density * share, share) for share in (*shares, 1.0))

    def check_cell(self) -> None:
        """Raise InputError if solver.cell is too coarse to carry the waves."""
        chosen = replace(self.spacing, cell=None).cell_round(self.levels[-1]).max()
        refuse_coarse_cell(self.solver, self.reference, self.ground, self.bodies, float(chosen))

    def convergence(self, level: GridLevel) -> Convergence:
        """How the error is taken to fall with the cell size, about a level."""
        return convergence_of(self.spacing, level)

    @cached_property
    def margins(self) -> RealArray:
        """How far (m) beyond each body's box there may be sources, (body, axis)."""
        return _MARGIN_CELLS * self.spacing.cell_round(self.levels[0])

    @cached_property
    def reach(self) -> float:
        """The radius (m) about the bodies' centre that holds every source."""
        return float(np.linalg.norm(np.ptp(bounds_of(self.bodies), axis=0) / 2 + self.margins.max()))

    @cached_property
    def transit(self) -> float:
        """The time (s) that the slowest wave takes across the bodies."""
        slowest = min(self.spacing.wavelength(material) for material in self.frame.material_map.materials)
        return self.frame.size / (slowest * self.reference)

    @cached_property
    def ringing(self) -> float:
        """A guess at how long (s) the bodies ring after a pulse: it runs along them and back, and often across them."""
        wavelength = self.spacing.wavelength
        around = min(map(wavelength, self.ground.materials))
        across = max(body.solid.width / min(around, wavelength(body.material)) for body in self.bodies)
        return (2 * self.spacing.depth / around + 3 * across) / self.reference

    @cached_property
    def field_tolerance(self) -> float:
        """The tolerance for the incident fields. Metal and μ respond to their curl, which is small in a near field."""
        phase = 2 * np.pi * self.reference / SPEED_OF_LIGHT * self.clearance
        materials = self.frame.material_map.materials
        feels_h = any(body.material.is_metal for body in self.skin_effect.bodies) or any(
            m.is_magnetic for m in materials
        )
        return self.solver.tolerance * (float(np.clip((phase / _FAR_FIELD) ** 2, 1e-3, 1)) if feels_h else 1)

    @cached_property
    def nodes_accuracy(self) -> float:
        """The relative accuracy that the incident fields are first sampled to."""
        # A thick dielectric sends back only what is left when its volume's echoes cancel, about 1/(ka)² of them.
        dielectrics = [body for body in self.frame.material_map.bodies if not body.material.is_metal]
        ka = np.pi * max((body.solid.width for body in dielectrics), default=0) * self.high / SPEED_OF_LIGHT
        return NODES_SHARE * self.field_tolerance / max(1, ka**2)

    def sampling(self, accuracy: float) -> tuple[Decomposition, Patches]:
        """Sectors and nodes enough to hold any incident field to a relative `accuracy`."""
        if accuracy not in self._samplings:
            self._samplings[accuracy] = self._sampling(accuracy)
        return self._samplings[accuracy]

    @cached_property
    def _samplings(self) -> dict[float, tuple[Decomposition, Patches]]:
        return {}

    def _sampling(self, accuracy: float) -> tuple[Decomposition, Patches]:
        frame = self.frame
        in_layers = [2 * np.pi / self.spacing.wavelength(m) * self.high / self.reference for m in self.ground.materials]
        upright = frame.coordinates.vertical_shares(frame.rotation[2])
        # In the ground, only what a low antenna couples into it varies faster sideways than a wave in the air.
        sideways = np.inf
        if self.over_ground:
            sideways = 2 * np.pi * self.high / SPEED_OF_LIGHT + 3 / max(self.antennas[:, 2].min(), 1e-6)
        wavenumbers = np.array([np.minimum(own, own * upright + sideways) for own in in_layers])
        patches = cover(frame, self.margins, frame.fold(self.antennas), wavenumbers, accuracy)

        radius, gap = max(patch.box[1, 1] for patch in patches.patches), min(self.clearance, 1e6)
        decay = math.acosh(1 + gap**2 / (2 * radius * (radius + gap)))
        orders = max(float(terms_for(wavenumbers[:, 1].max() * radius, accuracy)) - 1, -math.log(accuracy) / decay / 2)
        return frame.coordinates.decompose(math.ceil(min(orders, 500))), patches

    def describe(self, level: GridLevel) -> str:
        """A grid in a few words."""
        grid, kind = self.spacing.grid(level), self.frame.coordinates.describe()
        counts = " × ".join(str(len(nodes) - 1) for nodes in grid.nodes)
        return f"{kind}, {counts} cells, {format_quantity(self.spacing.cell_round(level).max(), 'm', 2)} at the target"


def refuse_coarse_cell(
    solver: Solver, frequency: float, ground: Ground, bodies: tuple[Body, ...], chosen: float
) -> None:
    """Raise InputError if solver.cell cannot carry a wave in a layer, or in a body that is thick enough to hold one.

    `chosen` is the cell (m) that the targets would get without solver.cell.
    """
    if not solver.cell:
        return
    materials = [(own, "the air" if own == AIR else "the ground", math.inf) for own in ground.materials]
    materials += [(body.material, body.label, body.solid.thickness) for body in bodies]
    waves = []
    for material, place, thickness in materials:
        if not material.is_metal:
            omega = np.array([2 * np.pi * frequency])
            squared_index = material.permittivity(omega)[0].real * material.permeability(omega)[0].real
            wavelength = SPEED_OF_LIGHT / frequency / math.sqrt(squared_index)
            waves += [(wavelength, place)] * (thickness > wavelength / 4)
    wavelength, place = min(waves)
    if solver.cell > wavelength / _LEAST_DENSITY:
        cell, own, needed = (
            format_quantity(size, "m", 2)
            for size in (solver.cell, wavelength, min(chosen, wavelength / first_density(solver.tolerance)))
        )
        raise InputError(
            f"solver.cell: cells of {cell} cannot hold {format_quantity(frequency, 'Hz', 2)} in {place}, where the "
            f"wavelength is {own}. Use cells of {needed}, or remove solver.cell to have them chosen."
        )
