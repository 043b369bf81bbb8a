"""A section on a lattice of z and x, with and without its targets."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.coordinates import Planar, Sector
from cosim.fdtd.drive import NO_PORT
from cosim.fdtd.engines.records import LatticeModel, Port
from cosim.fdtd.frame import GridFrame
from cosim.fdtd.materials.material_map import MaterialMap
from cosim.fdtd.medium import Medium
from cosim.fdtd.pml import layer_depths
from cosim.fdtd.sections.wires import with_wires
from cosim.fdtd.spacing import GridLevel
from cosim.fdtd.window import GENTLE_WIDENING, WindowSpacing, models_in_step
from cosim.scene.ground import Ground
from cosim.scene.shapes.solids import Body

_BODY_SCALE = 2.0  # times a body's largest extent, as the scales in spacing.py
_ANTENNA_SCALE = 2.0  # times the shortest way from antenna to target to antenna
_PADDING_WAVELENGTHS = 0.15
_WIRE_WAVELENGTHS = 0.012  # thinner wires are not gridded: their echo of a field across them is 1 % of their current's


def section_pml(first: float, level: GridLevel, cells: int | None) -> RealArray:
    """The depths (m) of the PML's nodes. Waves that run nearly along y meet it at a glancing angle, so it is thick."""
    count = round(2.4 * level.density**0.5 if cells is None else cells * level.share**0.5)
    return layer_depths(first, count, 1 + 1.6 / count)


def section_frame(bodies: tuple[Body, ...], ground: Ground) -> GridFrame:
    """Of bodies that are given along z, x and y."""
    return GridFrame(MaterialMap(bodies, ground, Planar.vertical), np.zeros(3), np.eye(3), Planar())


@dataclass(frozen=True, eq=False, kw_only=True)
class SectionSpacing(WindowSpacing):
    """The grids that hold a part of the section. With `thin_wires` false, even the thinnest wire is gridded."""

    thin_wires: bool = True

    @cached_property
    def wires(self) -> tuple[Body, ...]:
        """The bodies that are too thin to grid, unless later ones cover them."""
        ground, bodies = self.frame.material_map.ground, self.frame.material_map.bodies
        thinnest = self.thin_wires * _WIRE_WAVELENGTHS * min(map(self.wavelength, ground.materials))
        return tuple(
            body
            for number, body in enumerate(bodies, 1)
            if body.material.is_metal and body.solid.revolution and body.solid.width < thinnest
            if not any(
                later.solid.contains(body.solid.origin[None] + [body.solid.width / 2, 0, 0])[0]
                for later in bodies[number:]
            )
        )

    def gridded(self) -> GridFrame:
        """The frame without the wires."""
        material_map = self.frame.material_map
        return section_frame(tuple(own for own in material_map.bodies if own not in self.wires), material_map.ground)

    def step(self, level: GridLevel) -> float:
        """Roughly the time step (s)."""
        fastest = min(material.front_index for material in self.frame.material_map.materials if not material.is_metal)
        finest = math.hypot(*(1 / np.diff(nodes).min() for nodes in self.grid(level).nodes))
        return 0.85 * fastest / SPEED_OF_LIGHT / finest

    @cached_property
    def _regions(self) -> list[RealArray]:
        regions = [self._layers(axis).tolist() for axis in range(2)]
        for body, box in zip(self.frame.material_map.bodies, self.frame.boxes, strict=True):
            size = np.inf if body in self.wires else np.ptp(box, axis=0).max()
            scale = min(self.wavelength(body.material), _BODY_SCALE * size, _ANTENNA_SCALE * self.clearance)
            for rows, (low, high) in zip(regions, box.T, strict=True):
                rows.append((low, high, scale))
        return [np.array(rows) for rows in regions]

    def _faces(self, axis: int, level: GridLevel) -> list[float]:
        return [*(float(wire.solid.origin[axis]) for wire in self.wires), *super()._faces(axis, level)]

    def _padding(self, axis: int, end: float, direction: int, level: GridLevel) -> float:
        beyond = self._layers(axis)[0 if direction > 0 else -1, 2]
        gap = self.padding or _PADDING_WAVELENGTHS * beyond
        return max(gap * level.share**0.5, 3 * float(self._cells(axis, np.array(end), level)))

    def _pml_depths(self, axis: int, direction: int, first: float, level: GridLevel) -> RealArray:
        """The shortest waves meet the bottom head on, and cells that widened as fast there would send them back."""
        depths = section_pml(first, level, self.pml_cells)
        if (axis, direction) == (Planar.vertical, -1) and self.frame.material_map.ground.interfaces:
            return layer_depths(first, len(depths), 1 + GENTLE_WIDENING / len(depths))
        return depths


@dataclass(frozen=True, eq=False)
class SectionLattice:
    """The two models, with the targets and without, and their time `step` (s)."""

    models: tuple[LatticeModel, ...]
    step: float

    @classmethod
    def of(
        cls, spacing: SectionSpacing, level: GridLevel, port: Port, highest: float, courant: float | None, kept: int = 0
    ) -> "SectionLattice":
        """For wavenumbers up to `highest` (rad/m). The first `kept` bodies are part of the ground, and in both."""
        grid, material_map, media = spacing.grid(level), spacing.frame.material_map, []
        for bodies in (material_map.bodies, material_map.bodies[:kept]):
            gridded = replace(material_map, bodies=tuple(body for body in bodies if body not in spacing.wires))
            media.append(
                Medium(gridded, grid, spacing.frequency, courant, order=highest, graded=material_map.is_graded)
            )
            if wires := tuple(body for body in bodies if body in spacing.wires):
                media[-1].fractions = with_wires(media[-1].fractions, grid, wires)
        models, step = models_in_step(media, Sector(highest), (port, NO_PORT))
        return cls(tuple(models), step)

    def at(self, wavenumber: float) -> list[LatticeModel]:
        """The models for one k_y (rad/m)."""
        return [replace(model, order=wavenumber) for model in self.models]
