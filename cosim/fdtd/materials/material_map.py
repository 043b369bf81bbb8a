"""Which material lies where, found exactly along lines parallel to the axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import BoolArray, IndexArray, RealArray
from cosim.scene.ground import Ground
from cosim.scene.materials.material import Material
from cosim.scene.shapes.solids import Body


@dataclass(frozen=True, eq=False)
class MaterialChanges:
    """The changes of material along a lattice of lines, sorted by line and position.

    Each line begins at −∞ with a change from no material, which is numbered −1.
    """

    shape: tuple[int, int]
    line: IndexArray
    position: RealArray
    before: IndexArray
    after: IndexArray

    def means(
        self, values: RealArray, edges: RealArray, bundles: IndexArray | None = None, shares: RealArray | None = None
    ) -> RealArray:
        """The mean of a value for each material over the cells between `edges`, as (line, cell).

        Given each line's bundle and its share in it, the rows are bundles of lines.
        """
        values = np.append(values, 0)
        jumps = values[self.after] - values[self.before]
        rows, count = (self.line, self.shape[0] * self.shape[1])
        if bundles is not None and shares is not None:
            rows, count, jumps = bundles[self.line], bundles.max() + 1, jumps * shares[self.line]
        cell, passed = self.cells(edges)
        slots, size = rows * len(edges) + cell, count * len(edges)
        steps = np.bincount(slots, jumps * (1 - passed), size) + np.bincount(slots + 1, jumps * passed, size)
        return steps.reshape(count, -1)[:, :-1].cumsum(axis=1)

    def cells(self, edges: RealArray) -> tuple[IndexArray, RealArray]:
        """The cell of each change, and the fraction of that cell that lies before it."""
        cell = np.clip(np.searchsorted(edges, self.position) - 1, 0, len(edges) - 2)
        return cell, np.clip((self.position - edges[cell]) / np.diff(edges)[cell], 0, 1)


@dataclass(frozen=True, eq=False)
class MaterialMap:
    """Bodies in layers, in the grid's coordinates. Later bodies replace earlier ones. `up` is the vertical axis."""

    bodies: tuple[Body, ...]
    ground: Ground
    up: int

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        """The distinct materials, the layers' first."""
        return tuple(dict.fromkeys([*self.ground.materials, *(own for body in self.bodies for own in body.materials)]))

    @property
    def is_graded(self) -> bool:
        """Whether the material of any body changes from place to place."""
        return any(body.is_graded for body in self.bodies)

    @cached_property
    def is_metal(self) -> RealArray:
        """1 for each material that is metal, else 0."""
        return np.array([float(material.is_metal) for material in self.materials])

    def material_round(self, body: Body) -> Material:
        """That of the layer which holds the middle of the body."""
        return self.ground.materials[int(self.ground.index_at(body.solid.bounds[:, self.up].mean()))]

    def is_metal_at(self, points: RealArray) -> BoolArray:
        """Whether each of the points (N, 3) is in metal."""
        metal = np.array([material.is_metal for material in self.ground.materials])[
            self.ground.index_at(points[:, self.up])
        ]
        for body in self.bodies:
            low, high = body.solid.bounds
            near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
            metal[near[body.solid.contains(points[near])]] = body.material.is_metal
        return metal

    def changes(self, axis: int, u: RealArray, v: RealArray) -> MaterialChanges:
        """Along the lines parallel to `axis` through ascending `u` and `v` on the next two axes."""
        lines = np.arange(len(u) * len(v))
        heights = [-np.inf, *(self.ground.interfaces if axis == self.up else ())]
        parts = [(lines, np.full(len(lines), height), np.full(len(lines), -1)) for height in heights]
        for number, body in enumerate(self.bodies):
            line, position = _crossings(body, axis, u, v)
            parts.append((line, position, np.full(len(line), number)))
        line, position, owner = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.lexsort((position, line))
        line, position, owner = line[order], position[order], owner[order]

        height = (position, u[line // len(v)], v[line % len(v)])[(self.up - axis) % 3]
        number_of = self.materials.index
        after = np.array([number_of(material) for material in self.ground.materials])[self.ground.index_at(height)]
        for number, body in enumerate(self.bodies):
            after[np.cumsum(owner == number) % 2 == 1] = number_of(body.material)
        # Faces that coincide make one change, whatever rounding did to their order.
        last = np.append((np.diff(line) != 0) | (position[1:] > position[:-1] + self._slack), True)
        line, position, after = line[last], position[last], after[last]
        before = np.where(np.isinf(position), -1, np.roll(after, 1))
        real = before != after
        return MaterialChanges((len(u), len(v)), line[real], position[real], before[real], after[real])

    @cached_property
    def _slack(self) -> float:
        return 1e-9 * max((np.ptp(body.solid.bounds, axis=0).max() for body in self.bodies), default=0.0)


def _crossings(body: Body, axis: int, u: RealArray, v: RealArray) -> tuple[IndexArray, RealArray]:
    """The flat index of the line, and the position, wherever a line enters or leaves the body."""
    low, high = body.solid.bounds
    near_u, near_v = (
        np.flatnonzero((places >= low[other % 3]) & (places <= high[other % 3]))
        for places, other in ((u, axis + 1), (v, axis + 2))
    )
    if not len(near_u) or not len(near_v):
        return np.empty(0, int), np.empty(0)
    table = body.solid.crossings(axis, u[near_u], v[near_v])
    row, column, _ = hits = np.nonzero(np.isfinite(table))
    return near_u[row] * len(v) + near_v[column], table[hits]
