"""The field that an antenna sets up round a target, for both wavefronts.

Fields are normalised as G: on broadside in free space a unit source gives polarization·exp(−jkR)/R.
Each generator yields, antenna by antenna, E·exp(+jω·delay) as (frequency, point, 3) in single precision.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.errors import InputError
from cosim.fields.free_space import dipole_field, plane_wave_field
from cosim.fields.layers import LayeredWaves, Stack, in_metal, vertical_spans
from cosim.fields.rays import LEAST_AIR, launch_slope
from cosim.fields.tables import DipoleTable
from cosim.scene.ground import Ground

_LEAST_GRID_VALUES = 1000  # points times frequencies: for fewer, a grid's call costs more than its arithmetic


def dipole_fields(
    ground: Ground,
    positions: RealArray,
    polarizations: RealArray,
    points: RealArray,
    omega: ComplexArray,
    delays: RealArray,
) -> Iterator[ComplexArray]:
    """The exact total field of point dipoles, with them and the `points` in any layer or in the air.

    The damping of `omega` times any delay beyond the `integrable_times` should stay under `contours.BURIED_MARGIN`.
    """
    positions, points, omega = ground.settled(positions), np.asarray(points, float), np.asarray(omega, complex)
    antennas = zip(positions, np.asarray(polarizations, float), delays, strict=True)
    if not ground.interfaces:
        yield from (dipole_field(points - position, vector, omega, delay) for position, vector, delay in antennas)
        return
    stack = Stack.at(ground, omega)
    levels, grids = tensor_grids(ground, points)
    media, heights = ground.index_at(points[:, 2]), ground.settled(positions.round(12))[:, 2]
    last_use = {height: index for index, height in enumerate(heights)}
    tables: dict[float, DipoleTable] = {}
    outside = np.flatnonzero(~in_metal(ground, points[:, 2]))
    is_scattered = len(outside) * len(omega) < _LEAST_GRID_VALUES * len(grids)
    for index, (position, vector, delay) in enumerate(antennas):
        height = heights[index]
        if grids and height not in tables:
            tables[height] = DipoleTable(stack, height, levels, _reaches(positions[heights == height], grids))
        field = np.zeros((len(points), 3, len(omega)), np.complex64)
        if is_scattered:
            offsets, own_levels = points[outside, :2] - position[:2], np.searchsorted(levels, points[outside, 2])
            field[outside] = tables[height].point_field(offsets, vector, own_levels, delay)
        else:
            for grid in grids:
                values = tables[height].field(grid.places - position[:2], vector, grid.levels, delay)
                field[grid.members] = values.transpose(0, 2, 1, 3)
        medium = int(ground.index_at(height))
        if len(beside := np.flatnonzero(media == medium)):
            direct = dipole_field(points[beside] - position, vector, omega, delay, ground.materials[medium])
            field[beside] += direct.transpose(1, 2, 0)
        if index == last_use[height]:
            tables.pop(height, None)
        yield field.transpose(2, 0, 1)


def plane_wave_fields(
    ground: Ground,
    positions: RealArray,
    polarizations: RealArray,
    focus: RealArray,
    points: RealArray,
    omega: ComplexArray,
    delays: RealArray,
) -> Iterator[ComplexArray]:
    """The plane waves, with all their reflections, that have each ray's amplitude, spreading and phase at `focus`."""
    focus, points, omega = np.asarray(focus, float), np.asarray(points, float), np.asarray(omega, complex)
    antennas = zip(np.asarray(positions, float), np.asarray(polarizations, float), delays, strict=True)
    if not ground.interfaces:
        for position, vector, delay in antennas:
            yield plane_wave_field(focus - position, vector, points - focus, omega, delay)
        return
    stack = Stack.at(ground, omega)
    levels, grids = tensor_grids(ground, points)
    for position, vector, delay in antennas:
        wave = _RefractedWave(stack, position, vector, focus, delay)
        profile = np.array([wave.below_focus(level) for level in levels])
        field = np.zeros((len(points), 3, len(omega)), np.complex64)
        for grid in grids:
            field[grid.members] = wave.sideways(grid.places - focus[:2])[:, None, None] * profile[grid.levels]
        yield field.transpose(2, 0, 1)


class _RefractedWave:
    """The stationary-phase term of a dipole's field at the focus. In lossy ground its angle is complex."""

    def __init__(self, stack: Stack, position: RealArray, vector: RealArray, focus: RealArray, delay: float) -> None:
        if focus[2] >= position[2]:
            raise InputError(
                'Over a ground, wavefront = "plane" needs the antennas above the targets\' centre: '
                'raise them, or use wavefront = "spherical".'
            )
        offset = focus[:2] - position[:2]
        distance, azimuth = np.hypot(*offset), np.arctan2(offset[1], offset[0])
        spans = vertical_spans(stack.ground, position[2], focus[2])[:, None]
        spans[0] = np.maximum(spans[0], LEAST_AIR)
        squares = stack.squared_index
        slope = launch_slope(spans, squares, distance)
        cosine = 1 / np.sqrt(1 + slope**2)
        sine = slope * cosine
        normal = np.sqrt(squares - 1 + cosine**2)
        reach = spans / normal
        spreading = cosine * np.sqrt(reach.sum(axis=0)) * np.sqrt((reach * squares / normal**2).sum(axis=0))

        self._surface, self._height = stack.ground.interfaces[0], position[2]
        self._waves = LayeredWaves(stack, (1j * stack.wavenumber * normal)[..., None])
        self._radial = stack.wavenumber * sine
        self._outward = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        self._sideways = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        self._te = vector @ self._sideways / spreading
        self._tm = cosine * (cosine * (vector @ self._outward) + sine * vector[2]) / spreading
        self._exponent = 1j * (stack.omega * delay - self._radial * distance)[:, None]

    def below_focus(self, z: float) -> ComplexArray:
        """E as (3, frequency) on the vertical through the focus."""
        horizontal, vertical = self._waves.at(z, self._height, self._exponent)
        if z >= self._surface:
            down = np.exp(self._exponent - self._waves.rates[0] * (self._height - z))
            horizontal, vertical = horizontal + down, vertical + down / self._waves.rates[0]
        te, tm = horizontal[..., 0]
        field = np.outer(self._sideways, self._te * te) + np.outer(self._outward, self._tm * tm)
        field[2] = 1j * self._radial * self._tm * vertical[:, 0]
        return field.astype(np.complex64)

    def sideways(self, offsets: RealArray) -> ComplexArray:
        """The factor (offset, frequency) on moving by horizontal `offsets`."""
        return np.exp(-1j * np.outer(offsets @ self._outward[:2], self._radial)).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class _TensorGrid:
    places: RealArray  # (place, 2): x and y
    levels: IndexArray  # (level,), into the list of all levels
    members: IndexArray  # (place, level), into the points


def tensor_grids(ground: Ground, points: RealArray) -> tuple[RealArray, list[_TensorGrid]]:
    """The distinct z of the points outside the metal, and those points gathered by levels with the same x and y."""
    order = np.lexsort(points.T)
    order = order[~in_metal(ground, points[order, 2])]
    levels, starts = np.unique(points[order, 2], return_index=True)
    rows = np.split(order, starts)[1:]
    alike: dict[bytes, list[int]] = {}
    for level, row in enumerate(rows):
        alike.setdefault(points[row, :2].tobytes(), []).append(level)
    return levels, [
        _TensorGrid(points[rows[group[0]], :2], np.array(group), np.stack([rows[level] for level in group], axis=1))
        for group in alike.values()
    ]


def _reaches(positions: RealArray, grids: list[_TensorGrid]) -> RealArray:
    """The least and greatest horizontal distance from each antenna to the points."""
    places = np.concatenate([grid.places for grid in grids])
    distances = (np.hypot(*(places - position[:2]).T) for position in positions)
    return np.array([(distance.min(), distance.max()) for distance in distances])
