"""A 3-D lattice that holds the antennas, with and without what is to be heard."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.coordinates import Cartesian, Sector
from cosim.fdtd.engines.records import LatticeModel, Port
from cosim.fdtd.frame import GridFrame
from cosim.fdtd.grid import Grid
from cosim.fdtd.materials.material_map import MaterialMap
from cosim.fdtd.medium import Medium
from cosim.fdtd.pml import layer_depths
from cosim.fdtd.spacing import GridLevel, Spacing
from cosim.fdtd.window import GENTLE_WIDENING, WindowSpacing, models_in_step
from cosim.scene.ground import Ground
from cosim.scene.shapes.solids import Body
from cosim.scene.terrain.patch import GroundPatch
from cosim.scene.terrain.rough_metal import metal_bodies
from cosim.scene.terrain.terrain import Terrain

_ANTENNA_SCALE = 1.5  # times the shortest way from antenna to echo to antenna, as the scales in spacing.py
# Waves from antennas in the air cross the ground steeply, so most of the grid's error comes from the cells' height.
# Flatter cells lower it by a third at the same cost.
_UPRIGHT_SCALE, _SIDEWAYS_SCALE = 0.72, 1.1
_STEEP_HEIGHT = 0.2  # wavelengths in the ground: lower antennas also send waves along it
_DIELECTRIC_COARSENING = 1.5  # their cells set the time step of a large lattice, whose own error is greater
_PADDING_WAVELENGTHS = 0.15
_LEAST_PADDING = 2  # cells


def volume_frame(bodies: tuple[Body, ...], ground: Ground) -> GridFrame:
    """In the scene's own coordinates."""
    return GridFrame(MaterialMap(bodies, ground, Cartesian.vertical), np.zeros(3), np.eye(3), Cartesian())


class _TargetSpacing(Spacing):
    most_coarsening_across = 2.0  # a faint pin then has two cells, and sets the whole lattice's time step less

    def _coarsening(self) -> RealArray:
        is_metal = [body.material.is_metal for body in self.frame.material_map.bodies]
        return np.where(is_metal, super()._coarsening(), _DIELECTRIC_COARSENING)


@dataclass(frozen=True, eq=False, kw_only=True)
class VolumeSpacing(WindowSpacing):
    """The grids that hold a box of the scene.

    The `antennas` lie in a box (2, 3), and `clearance` is the shortest way (m) from one of them by an echo to another.
    """

    antennas: RealArray

    def step(self, level: GridLevel) -> float:
        """Roughly the time step (s)."""
        return 0.9 / SPEED_OF_LIGHT / math.hypot(*(1 / np.diff(nodes).min() for nodes in self.grid(level).nodes))

    @cached_property
    def _regions(self) -> list[RealArray]:
        material_map = self.frame.material_map
        targets = tuple(body for body in material_map.bodies if not isinstance(body.solid, GroundPatch))
        regions = _TargetSpacing(volume_frame(targets, material_map.ground), self.frequency, math.inf)._regions
        near = self.antennas + np.array([[-0.5], [0.5]]) * min(self.clearance, 1e3)
        rows = [[(*ends, _ANTENNA_SCALE * self.clearance)] for ends in near.T]
        for patch in (body for body in material_map.bodies if body not in targets):
            wavelength = self.wavelength(patch.material)
            for axis, own in enumerate(rows):
                own.append((*(patch.solid.bounds[:, 2] if axis == 2 else (-np.inf, np.inf)), wavelength))
        crossed = [(*body.solid.bounds[:, 2], self.wavelength(body.material)) for body in material_map.bodies]
        for low, high, wavelength in [*self._layers(2), *crossed]:
            if (low := max(low, self.window[0, 2])) < (high := min(high, self.window[1, 2])):
                rows[2].append((low, high, _UPRIGHT_SCALE * wavelength))
        is_steep = self.antennas[0, 2] > _STEEP_HEIGHT * self._layers(0)[0, 2]
        factors = (_SIDEWAYS_SCALE if is_steep else 1.0,) * 2 + (1.0,)
        return [
            np.vstack([own, more]) * [1, 1, factor] for own, more, factor in zip(regions, rows, factors, strict=True)
        ]

    def _axis(self, axis: int, level: GridLevel) -> tuple[RealArray, tuple[int, int]]:
        """Rough metal gets cells below its level, which lies well within a cell. Near a node it would leave slivers."""
        (nodes, pml), material_map = super()._axis(axis, level), self.frame.material_map
        if axis < 2 or not (terrain := _with_rough_metal(material_map.bodies, material_map.ground)):
            return nodes, pml
        cell = nodes[1] - nodes[0]
        count = math.ceil(-terrain.swing(-1)[0] / cell + 0.5)
        return np.concatenate([nodes[0] - cell * (np.arange(count)[::-1] + 0.5), nodes[1:]]), pml

    def _padding(self, axis: int, end: float, direction: int, level: GridLevel) -> float:
        """Only what echoes, and the antennas, need room for their near field. Ground that fades out has none."""
        solids = (body.solid for body in self.frame.material_map.bodies if not isinstance(body.solid, GroundPatch))
        side, layers = int(direction > 0), self._layers(axis)
        inner = max(direction * own[side, axis] for own in (self.antennas, *(solid.bounds for solid in solids)))
        gap = self.padding or _PADDING_WAVELENGTHS * (layers[0 if side else -1, 2] if axis == 2 else self._in_air)
        gap = gap * level.share**0.5 - max(0, direction * end - inner)
        return max(gap, _LEAST_PADDING * float(self._cells(axis, np.array(end), level)))

    def _pml_depths(self, axis: int, direction: int, first: float, level: GridLevel) -> RealArray:
        """Waves along the ground meet the top at a glancing angle, so it is thicker.

        Those that go down meet the bottom head on, and are the shortest. Cells that widened would send them back.
        """
        count = self._pml_count(level)
        if axis == 2:
            count += 2 if direction > 0 else 1
        return layer_depths(first, count, 1 if (axis, direction) == (2, -1) else 1 + GENTLE_WIDENING / count)

    @property
    def _in_air(self) -> float:
        return SPEED_OF_LIGHT / self.frequency


def maps_of(
    patch: tuple[Body, ...], targets: tuple[Body, ...], ground: Ground, beyond: float
) -> tuple[MaterialMap, MaterialMap]:
    """The scene with what is to be heard, and without: the targets or, if there are none, the uneven ground's patch.

    The lattice must end within `beyond` (m) of the patch.
    """
    level: tuple[Body, ...] = ()
    if _with_rough_metal(patch, ground) and isinstance(solid := patch[0].solid, GroundPatch):
        floor = ground.interfaces[-1] - beyond
        rough, flat = metal_bodies(solid, floor, beyond)
        patch, level, ground = (*patch, rough), (flat,), Ground(ground.materials, (*ground.interfaces[:-1], floor))
    whole, bare = (volume_frame(own, ground).material_map for own in ((*patch, *targets), patch if targets else level))
    return whole, bare


def _with_rough_metal(bodies: tuple[Body, ...], ground: Ground) -> Terrain | None:
    """The first body's terrain, if the lattice ends on its rough metal."""
    if bodies and isinstance(solid := bodies[0].solid, GroundPatch) and ground.materials[-1].is_metal:
        return solid.terrain if solid.terrain.has_rough_metal else None
    return None


def lattice_pair(
    maps: tuple[MaterialMap, MaterialMap], grid: Grid, frequency: float, ports: tuple[Port, Port], courant: float | None
) -> tuple[list[LatticeModel], float]:
    """The models of the two `maps_of` a scene, and their time step (s)."""
    media = [Medium(own, grid, frequency, courant, graded=maps[0].is_graded) for own in maps]
    return models_in_step(media, Sector(), ports)
