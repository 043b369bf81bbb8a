"""What the solvers may ask of a target's geometry. Lengths are in m, and a solid includes its surface."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cosim.arrays import BoolArray, IndexArray, RealArray
from cosim.scene.materials.material import Material

TOUCHING = 1e-9  # of a solid's size: a point this near the surface is on it
_THIN_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Revolution:
    """The axis of a body of revolution, and its radii about it. A sphere has no direction: any will do."""

    point: RealArray
    direction: RealArray | None
    radius: float
    inner_radius: float
    wall_radii: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Solid(ABC):
    """A shape in its own coordinates p, placed at origin + rotation @ p.

    If it is `endless` along one of its own axes, it is a finite piece that stands for the whole.
    """

    origin: RealArray
    rotation: RealArray
    endless: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # Quarter turns must be exact, or faces would lean out of the grid's planes.
        rotation = np.asarray(self.rotation, float)
        nearest = np.round(rotation)
        object.__setattr__(self, "rotation", np.where(np.abs(rotation - nearest) < 1e-14, nearest, rotation) + 0.0)
        object.__setattr__(self, "origin", np.asarray(self.origin, float) + 0.0)

    @property
    @abstractmethod
    def bounds(self) -> RealArray:
        """The lowest and highest corner, (2, 3), of the tightest box along the coordinate axes."""

    @property
    @abstractmethod
    def volume(self) -> float:
        """In m³."""

    @property
    @abstractmethod
    def thickness(self) -> float:
        """The thinnest extent: a tube's wall, a disc's height, a sphere's diameter."""

    @property
    def width(self) -> float:
        """The middle extent along the shape's own axes: small for a wire, large for a sheet."""
        return float(np.median(np.ptp(self.in_frame(self.origin, self.rotation).bounds, axis=0)))

    @property
    def revolution(self) -> Revolution | None:
        """The axis and radii, if this is a body of revolution."""
        return None

    @property
    def fingerprint(self) -> str:
        """A digest of the shape and its place, for cache keys."""
        digest = hashlib.sha256(f"{type(self).__name__} {self.endless}".encode())
        for part in (self.origin, self.rotation, *self._dimensions()):
            digest.update((np.round(part, 13) + 0.0).tobytes())
        return digest.hexdigest()

    @property
    def direction(self) -> RealArray | None:
        """The unit vector along which it is endless, if it is."""
        return None if self.endless is None else self.rotation[:, self.endless]

    @property
    def straight_axes(self) -> tuple[int, ...]:
        """Its own axes along which its section does not change."""
        return ()

    def piece(self, abreast: RealArray, length: float) -> Self:
        """Another piece of an endless solid: `length` long, with its middle abreast of a point."""
        assert self.direction is not None
        origin = self.origin + self.direction * ((abreast - self.origin) @ self.direction)
        return replace(self._with_length(length), origin=origin)

    def in_frame(self, origin: RealArray, rotation: RealArray) -> Self:
        """The same solid in the coordinates rotation.T @ (x − origin)."""
        inverse = np.asarray(rotation, float).T
        return replace(self, origin=inverse @ (self.origin - origin), rotation=inverse @ self.rotation)

    def crossings(self, axis: int, u: RealArray, v: RealArray) -> RealArray:
        """Where lines parallel to coordinate `axis` enter and leave: (len(u), len(v), K), sorted, padded with +inf.

        The lines pass through the ascending `u` and `v` on the next two axes. K and each line's count are even.
        A line that runs along a face is inside, and one that only touches a point is outside.
        """
        u, v = np.asarray(u, float), np.asarray(v, float)
        line, position, change = self._hits(axis, u, v)
        line, position = _transitions(line, position, change, 4 * self._slack)
        counts = np.bincount(line, minlength=len(u) * len(v))
        table = np.full((len(counts), max(2, counts.max(initial=0))), np.inf)
        table[line, np.arange(len(line)) - (np.cumsum(counts) - counts)[line]] = position
        return table.reshape(len(u), len(v), table.shape[1])

    def contains(self, points: RealArray) -> BoolArray:
        """Whether each of the (N, 3) points is inside or on the surface."""
        return self.distance(points) <= self._slack

    def flat_planes(self, axis: int) -> RealArray:
        """The sorted coordinates of the flat faces that are normal to a coordinate axis."""
        along = self.rotation[axis]
        own_axis = int(np.argmax(np.abs(along)))
        if np.abs(np.delete(along, own_axis)).max() > TOUCHING:
            return np.empty(0)
        return np.unique(self.origin[axis] + along[own_axis] * self._own_planes(own_axis))

    @abstractmethod
    def distance(self, points: RealArray) -> RealArray:
        """From each of the (N, 3) points to the solid; 0 inside."""

    @abstractmethod
    def triangles(self) -> RealArray:
        """Its surface in facets, (T, 3, 3): for drawing, and for corners. `rim_finding.py` says whose rims count."""

    @abstractmethod
    def _hits(self, axis: int, u: RealArray, v: RealArray) -> tuple[IndexArray, RealArray, IndexArray]:
        """Where lines meet the surface: the flat index of the line, the coordinate, and the winding gained."""

    @abstractmethod
    def _dimensions(self) -> tuple[RealArray, ...]:
        """The numbers that define the shape."""

    def _with_length(self, length: float) -> Self:
        raise NotImplementedError

    def _own_planes(self, own_axis: int) -> RealArray:
        return np.empty(0)

    @property
    def _slack(self) -> float:
        return TOUCHING * float(np.ptp(self.bounds, axis=0).max())

    def _to_own(self, points: RealArray) -> RealArray:
        return (np.asarray(points, float).reshape(-1, 3) - self.origin) @ self.rotation

    def _to_world(self, points: RealArray) -> RealArray:
        return points @ self.rotation.T + self.origin

    def _own_lines(self, axis: int, u: RealArray, v: RealArray) -> tuple[RealArray, RealArray]:
        """The lines as start (3, N) + t·direction (3,) in own coordinates; t is the coordinate less the origin's."""
        first, second = (axis + 1) % 3, (axis + 2) % 3
        along_u = np.outer(self.rotation[first], u - self.origin[first])
        along_v = np.outer(self.rotation[second], v - self.origin[second])
        return (along_u[:, :, None] + along_v[:, None, :]).reshape(3, -1), self.rotation[axis]


@dataclass(frozen=True, eq=False)
class Body:
    """A solid with its material, and the scenario key that it came from."""

    solid: Solid
    material: Material
    label: str

    @property
    def materials(self) -> tuple[Material, ...]:
        """Its own, and for a graded solid others with all the terms that it holds."""
        return (self.material, *getattr(self.solid, "materials", ()))

    @property
    def is_graded(self) -> bool:
        """Whether its material changes from place to place, and is only typical of it."""
        return len(self.materials) > 1

    @property
    def front_index(self) -> float:
        """The refractive index that bounds the speed of a wave through it."""
        return float(getattr(self.solid, "front_index", self.material.front_index))


def spans(line: IndexArray, enter: RealArray, leave: RealArray) -> tuple[IndexArray, RealArray, IndexArray]:
    """Stretches of lines inside a solid, in the form of `Solid._hits`."""
    return np.repeat(line, 2), np.column_stack([enter, leave]).ravel(), np.tile([1, -1], len(line))


def typical_thinnest(depths: RealArray, areas: RealArray) -> float:
    """The depth under the thinnest tenth of a surface, which a sharp tip or a chamfer does not sway."""
    order = np.argsort(depths)
    return float(depths[order][np.searchsorted(np.cumsum(areas[order]), _THIN_SHARE * areas.sum())])


def _transitions(line: IndexArray, at: RealArray, change: IndexArray, gap: float) -> tuple[IndexArray, RealArray]:
    """The hits at which the winding number leaves or returns to zero. Hits within `gap` count as one."""
    if not len(line):
        return line, at
    if not np.all((np.diff(line) > 0) | ((np.diff(line) == 0) & (np.diff(at) >= 0))):
        order = np.lexsort((at, line))
        line, at, change = line[order], at[order], change[order]
    last = np.append((np.diff(line) > 0) | (np.diff(at) > gap), True)
    inside = np.cumsum(change)[last] != 0  # each line's changes sum to zero
    flips = np.diff(inside, prepend=False)
    return line[last][flips], at[last][flips]
