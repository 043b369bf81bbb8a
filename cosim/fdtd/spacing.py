"""Where the grid planes go: on interfaces and flat faces, as dense as the waves and the bodies' sizes need."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cosim.arrays import RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.frame import GridFrame, bounds_of
from cosim.fdtd.grid import Grid
from cosim.fdtd.materials.rods import Rod, thin_rods
from cosim.fdtd.pml import cells_for_grazing, layer_depths
from cosim.scene.materials.material import Material
from cosim.scene.shapes.solids import Body

# Sizes below are scales: a cell is a scale divided by the level's density, so that one number refines everything.
_BODY_SCALE = 1.25  # times a body's largest extent
_WIDTH_SCALE = 4.0  # times its width
_SLANTED_SCALE = 6.0  # times the width of a slender body that no grid plane follows
_ANTENNA_SCALE = 2.0  # times the distance to the nearest antenna
_GROWTH = 5.0  # of the scale with distance
_THINNEST = 0.45  # cells: a plane nearer than this to a more important one is dropped
_ROD_SHIFT = 0.2  # of that for a rod's plane, since a rod that loses it is moved
_LOSSY_INDEX = 10.0  # beyond this a skin depth is left to the averaging, not resolved
_PADDING_WAVELENGTHS = 0.25
_PADDING_SIZES = 3.0
_LEAST_PADDING = 3  # cells
# Over the density squared: what the PML may return of a wave that runs along the bodies. It then falls as the grid's
# own error does, and is a fraction of it. A reflection that falls otherwise spoils the extrapolation.
_GRAZING_REFLECTION = 1.5
_MOST_CELLS = 1_000_000  # along an axis


class TooManyCellsError(Exception):
    """An axis alone is too long to be worth laying out."""


@dataclass(frozen=True)
class GridLevel:
    """One grid's fineness, in cells per wavelength, and how much of the expert's own choices it takes."""

    density: float
    share: float = 1.0
    skin: float = 0.0  # how far the magnetic field enters good conductors, in units of their depths


@lru_cache(256)  # a plan asks hundreds of times
def wavelength_in(material: Material, frequency: float) -> float:
    """The wavelength (m) that cells must resolve at a frequency (Hz). A metal has the air's."""
    omega = np.array([2 * np.pi * frequency])
    eps, mu = (1, 1) if material.is_metal else (material.permittivity(omega)[0], material.permeability(omega)[0])
    index = min(math.sqrt(abs(eps * mu)), max(_LOSSY_INDEX, math.sqrt(eps.real * mu.real)))
    return SPEED_OF_LIGHT / frequency / index


@dataclass(frozen=True, eq=False)
class Spacing:
    """The rule that makes a grid for each level. `cell`, `padding` (m) and `pml_cells` override its choices."""

    frame: GridFrame
    frequency: float  # Hz, at which wavelengths are taken
    clearance: float  # m, from the bodies to the nearest antenna
    cell: float | None = None
    padding: float | None = None
    pml_cells: int | None = None

    most_coarsening_across = 1.0  # of the cells across a body that may have larger ones

    def wavelength(self, material: Material) -> float:
        """In the material at the reference frequency, in m."""
        return wavelength_in(material, self.frequency)

    @property
    def depth(self) -> float:
        """The largest extent (m) of the bodies and the gridded interfaces together."""
        material_map = self.frame.material_map
        heights = np.append(self.frame.boxes[:, :, material_map.up], material_map.ground.interfaces)
        return max(self.frame.size, float(np.ptp(heights)))

    def cell_round(self, level: GridLevel) -> RealArray:
        """The largest cell (m) at each body's box, (body, axis)."""
        boxes = self.frame.boxes
        places = np.linspace(boxes[:, 0], boxes[:, 1], 9)
        return np.array([self._cells(a, places[..., a], level).max(axis=0) for a in range(boxes.shape[2])]).T

    def grid(self, level: GridLevel) -> Grid:
        """The lattice at one level."""
        if level not in self._grids:
            axes = [self._axis(axis, level) for axis in range(self.frame.coordinates.dimensions)]
            nodes, pml = zip(*axes, strict=True)
            self._grids[level] = Grid(nodes, pml, self.frame.coordinates, self._pml_ramp(level))
        return self._grids[level]

    @cached_property
    def _grids(self) -> dict[GridLevel, Grid]:
        return {}

    @cached_property
    def _rods(self) -> dict[Body, Rod]:
        """The bodies that lie on a grid line, and need no cells across them."""
        rods = thin_rods(self.frame.material_map, self.frame.coordinates.dimensions, self.frequency)
        return {rod.body: rod for rod in rods}

    @cached_property
    def strengths(self) -> RealArray:
        """Roughly how strongly each body scatters, in m³."""
        material_map, omega, strengths = self.frame.material_map, np.array([2 * np.pi * self.frequency]), []
        for body in material_map.bodies:
            around = material_map.material_round(body)
            # Polarisabilities, up to the size at which an echo stops growing as fast.
            extents = np.minimum(np.ptp(body.solid.bounds, axis=0), self.wavelength(around) / 2)
            if body.material.is_metal or around.is_metal:
                strengths.append(extents.max() ** 2 * min(body.solid.width, extents.max()))
            else:
                inside, outside = (material.permittivity(omega)[0] for material in (body.material, around))
                strengths.append(
                    min(extents.prod(), body.solid.volume) * abs((inside - outside) / (inside + 2 * outside))
                )
        return np.array(strengths) + 1e-300

    def _coarsening(self) -> RealArray:
        """How many times as large each body's cells may be, since it is metal and sends back little of the echo.

        Its error grows as the square of that, so with the cube root of its share it still errs less than the rest.
        """
        is_metal = [body.material.is_metal for body in self.frame.material_map.bodies]
        return np.where(is_metal, echo_shares(self.strengths) ** (-1 / 3), 1)

    @cached_property
    def _regions(self) -> list[RealArray]:
        """For each axis, rows of (from, to, scale): the layers', then the bodies'."""
        material_map = self.frame.material_map
        regions = [self._layers(axis).tolist() for axis in range(self.frame.coordinates.dimensions)]
        for body, box, coarsening in zip(material_map.bodies, self.frame.boxes, self._coarsening(), strict=True):
            extents, width = np.ptp(body.solid.bounds, axis=0), body.solid.width
            size = coarsening * extents.max()
            scale = min(self.wavelength(body.material), _BODY_SCALE * size, _ANTENNA_SCALE * self.clearance)
            if body in self._rods:
                width = scale
            if np.median(extents) > 1.5 * width and body.material.is_metal:
                scale = min(scale, _SLANTED_SCALE * width)
            across = _WIDTH_SCALE * min(coarsening, self.most_coarsening_across)
            for rows, (low, high), extent in zip(regions, box.T, extents, strict=False):
                rows.append((low, high, min(scale, across * max(extent, width))))
                rows += [(end, end, across * width) for end in (low, high)]
        return [np.array(rows) for rows in regions]

    def _cells(self, axis: int, places: RealArray, level: GridLevel) -> RealArray:
        """The wanted cell size at each place on an axis."""

        def graded(regions: RealArray) -> RealArray:
            low, high, scale = regions.T
            outside = np.maximum(0, np.maximum(low - places[..., None], places[..., None] - high))
            return (scale + _GROWTH * outside).min(axis=-1) / level.density

        if self.cell is None:
            return graded(self._regions[axis])
        cell, boxes = self.cell / level.share, self.frame.boxes[:, :, axis]
        bodies = np.column_stack([boxes, np.full(len(boxes), cell * level.density)])
        return np.minimum(graded(bodies), np.maximum(cell, graded(self._layers(axis))))

    def _layers(self, axis: int) -> RealArray:
        """Rows of (from, to, wavelength), top down. Along the layers, the shortest wavelength holds everywhere."""
        ground = self.frame.material_map.ground
        planes, wavelengths = [np.inf, *ground.interfaces, -np.inf], [self.wavelength(m) for m in ground.materials]
        if axis == self.frame.material_map.up:
            return np.column_stack([planes[1:], planes[:-1], wavelengths])
        return np.array([[-np.inf, np.inf, min(wavelengths)]])

    def _axis(self, axis: int, level: GridLevel) -> tuple[RealArray, tuple[int, int]]:
        material_map = self.frame.material_map
        interfaces = list(material_map.ground.interfaces) if axis == material_map.up else []
        held = np.concatenate([self._held(axis), interfaces])
        low, high = held.min() - self._padding(axis, held.min(), -1, level), held.max()
        high += self._padding(axis, high, 1, level)
        on_metal = bool(interfaces) and material_map.ground.materials[-1].is_metal
        walled = on_metal or axis in self.frame.coordinates.folded
        if walled:
            low = interfaces[-1] if on_metal else 0.0

        planes = sorted({low, high, *interfaces})
        for plane in (plane for rod in self._rods.values() for plane in rod.planes(axis)):
            plane = abs(plane) if axis in self.frame.coordinates.folded else plane
            if min(abs(plane - other) for other in planes) > _ROD_SHIFT * self._thinnest(axis, plane, level):
                planes.append(plane)
        for plane in self._faces(axis, level):
            if low < plane < high and min(abs(plane - other) for other in planes) > self._thinnest(axis, plane, level):
                planes.append(plane)
        planes.sort()
        if len(planes) == 2 and not walled:
            planes.insert(1, (low + high) / 2)
        inner = planes[0 if walled else 1 : -1]
        pieces = [self._between(axis, start, stop, level) for start, stop in itertools.pairwise(inner)]
        lower = np.empty(0) if walled else self._outward(axis, inner[0], low, level)[::-1]
        nodes = np.concatenate([lower, inner[:1], *pieces, self._outward(axis, inner[-1], high, level)])
        low, high = nodes[0], nodes[-1]

        below = [] if walled else low - self._pml_depths(axis, -1, nodes[1] - nodes[0], level)[::-1]
        above = high + self._pml_depths(axis, 1, nodes[-1] - nodes[-2], level)
        return np.concatenate([below, nodes, above]), (len(below), len(above))

    def _held(self, axis: int) -> RealArray:
        """Places on an axis that the padding must lie beyond."""
        return self.frame.boxes[:, :, axis].ravel()

    def _pml_count(self, level: GridLevel) -> int:
        """The PML's cells, where waves meet it head on."""
        return round(1.35 * level.density**0.5 if self.pml_cells is None else self.pml_cells * level.share**0.5)

    def _pml_ramp(self, level: GridLevel) -> int | None:
        """The grid's `pml_ramp`."""
        return self._pml_count(level)

    def _pml_depths(self, axis: int, direction: int, first: float, level: GridLevel) -> RealArray:
        """The depths (m) of the PML's nodes. Beside long bodies there are more, since waves along them graze it."""
        count = self._pml_count(level)
        if self.pml_cells is None:
            extents = np.ptp(bounds_of(self.frame.material_map.bodies), axis=0)[: self.frame.coordinates.dimensions]
            gap = self._padding(axis, direction * (direction * self._held(axis)).max(), direction, level)
            span, wavelength = np.delete(extents, axis).max(), self._layers(axis)[0 if direction > 0 else -1, 2]
            count = cells_for_grazing(first, count, gap, span, wavelength, _GRAZING_REFLECTION / level.density**2)
        return layer_depths(first, count)

    def _padding(self, axis: int, end: float, direction: int, level: GridLevel) -> float:
        """The gap before the PML. It must hold the near field, which the PML hardly absorbs."""
        beyond = self._layers(axis)[0 if direction > 0 else -1, 2]
        gap = min(_PADDING_WAVELENGTHS * beyond, _PADDING_SIZES * self.frame.size) * (level.density / 20) ** 0.5
        if self.padding is not None:
            gap = self.padding * level.share**0.5
        return max(gap, _LEAST_PADDING * float(self._cells(axis, np.array(end), level)))

    def _thinnest(self, axis: int, place: float, level: GridLevel) -> float:
        return _THINNEST * float(self._cells(axis, np.array(place), level))

    def _faces(self, axis: int, level: GridLevel) -> list[float]:
        """Where the bodies want planes, the most pressing first: metal before the rest, and faces before corners.

        A metal sheet needs a plane within it, so either face will do. A rim between planes makes the error erratic.
        """
        faces, coordinates = [], self.frame.coordinates
        for body in sorted(self.frame.material_map.bodies, key=lambda body: not body.material.is_metal):
            if body in self._rods:
                continue
            flat = coordinates.flat_planes(body.solid, axis)
            walls = np.empty(0) if body.material.is_metal else self._thin_walls(axis, flat, level)
            for planes in (walls, flat, coordinates.corner_planes(body.solid, axis)):
                faces += sorted(np.abs(planes) if axis in coordinates.folded else planes, reverse=True)
        return faces

    def _thin_walls(self, axis: int, faces: RealArray, level: GridLevel) -> RealArray:
        """The middles between faces that are too near to have a plane each.

        A thin dielectric acts at its plane. With that on a face, it would be off by half its thickness on every grid.
        """
        faces = np.unique(faces)
        middles = (faces[1:] + faces[:-1]) / 2
        places = np.abs(middles) if axis in self.frame.coordinates.folded else middles
        return middles[np.diff(faces) <= _THINNEST * self._cells(axis, places, level)]

    def _between(self, axis: int, start: float, stop: float, level: GridLevel) -> RealArray:
        """The nodes after `start`, up to `stop`."""
        places, passed = self._cells_passed(axis, start, stop, level)
        return np.interp(np.linspace(0, passed[-1], _whole_cells(passed[-1]) + 1)[1:], passed, places)

    def _outward(self, axis: int, start: float, end: float, level: GridLevel) -> RealArray:
        """The nodes after `start`, to `end` or just beyond, with cells of just the wanted size.

        Cells squeezed to end there would shrink unevenly from one level to the next, which spoils the extrapolation.
        """
        beyond = end + math.copysign(2 * float(self._cells(axis, np.array(end), level)), end - start)
        places, passed = self._cells_passed(axis, min(start, beyond), max(start, beyond), level)
        if end < start:
            needed, places, passed = (
                passed[-1] - np.interp(end, places, passed),
                places[::-1],
                passed[-1] - passed[::-1],
            )
        else:
            needed = np.interp(end, places, passed)
        return np.interp(1 + np.arange(_whole_cells(needed)), passed, places)

    def _cells_passed(self, axis: int, start: float, stop: float, level: GridLevel) -> tuple[RealArray, RealArray]:
        """Places from `start` to `stop`, and how many cells of the wanted size lie before each."""
        corners = np.clip(self._regions[axis][:, :2].ravel(), start, stop)
        offsets = (stop - start) * np.geomspace(1e-5, 1, 40)
        near = (corners[:, None] + np.concatenate([offsets, -offsets])).ravel()
        places = np.unique(np.clip(np.concatenate([np.linspace(start, stop, 64), corners, near]), start, stop))
        passed = np.append(0, np.cumsum(np.diff(places) / self._cells(axis, (places[1:] + places[:-1]) / 2, level)))
        return places, passed


def echo_shares(strengths: RealArray) -> RealArray:
    """Each body's share of the echo, with those that are about as weak or weaker: many small parts count together."""
    return (strengths <= 2 * strengths[:, None]) @ strengths / strengths.sum()


def _whole_cells(wanted: float) -> int:
    if wanted > _MOST_CELLS:
        raise TooManyCellsError(wanted)
    return max(1, math.ceil(wanted - 0.1))
