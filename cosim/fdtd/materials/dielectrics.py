"""Smoothed permittivity: each edge takes a weighted sum of the materials in its cell."""

from dataclasses import replace

import numpy as np

from cosim.arrays import BoolArray, IndexArray, RealArray
from cosim.fdtd.grid import Grid, staggering
from cosim.fdtd.materials.material_map import MaterialMap
from cosim.fdtd.materials.sharpening import sharpened
from cosim.scene.shapes.primitives import Cuboid

_LINES = 60_000  # about this many are cast along each axis
_REACH = 4  # nodes beyond a body that its smoothing can change, and one more
_SQUARE = 0.999  # the squared cosine above which an interface is square to an axis
_DENSE_PREFERENCE = 0.25  # a power of μ. With less, voids err more against Mie's series, and with more, dense spheres
_ON_EDGE = 1e-6  # of a cell: a face this near its edge does not cut it


class MaterialWeights:
    """How much of each material every edge of a grid has. Only a box round the bodies differs from the bare layers.

    With the `field` "H" the same holds for the faces, and permeabilities take the place of the permittivities.
    """

    def __init__(self, material_map: MaterialMap, grid: Grid, permittivities: RealArray, field: str = "E") -> None:
        self._shape, self.materials = (3, *grid.shape), material_map.materials
        self._background = _layer_weights(material_map, grid, permittivities, field)
        self._box: tuple[slice, ...] = (slice(0),) * len(grid.nodes)
        self._contrast = np.zeros((len(permittivities), *np.empty(self._shape, bool)[:, *self._box].shape))
        if material_map.bodies and np.count_nonzero(material_map.is_metal == 0) > 1:
            boxes = np.array([grid.coordinates.extent(body.solid) for body in material_map.bodies])
            ends = zip(grid.nodes, boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0), strict=True)
            firsts_and_lasts = (np.searchsorted(nodes, [low, high]).tolist() for nodes, low, high in ends)
            self._box = tuple(slice(max(0, first - _REACH), last + _REACH) for first, last in firsts_and_lasts)
            part = replace(grid, nodes=tuple(nodes[own] for nodes, own in zip(grid.nodes, self._box, strict=True)))
            self._contrast = material_weights(material_map, part, permittivities, field)
            self._contrast -= _layer_weights(material_map, part, permittivities, field)

    def mixed(self, values: RealArray) -> RealArray:
        """On each edge (component, i, j, k), the mixture of a quantity that each material has."""
        background = np.tensordot(values, self._background, 1)
        mixture = np.broadcast_to(background, self._shape).astype(np.float32, order="C")
        mixture[:, *self._box] = np.broadcast_to(background, self._shape)[:, *self._box] + np.tensordot(
            values, self._contrast, 1
        )
        return mixture

    def excess(self, values: RealArray) -> RealArray:
        """The same, less what it would be without the bodies."""
        excess = np.zeros(self._shape, np.float32)
        excess[:, *self._box] = np.tensordot(values, self._contrast, 1)
        return excess

    def background(self, values: RealArray, points: IndexArray) -> RealArray:
        """The mixture without the bodies, at some flat indices."""
        return np.broadcast_to(np.tensordot(values, self._background, 1), self._shape).flat[points]


def material_weights(material_map: MaterialMap, grid: Grid, permittivities: RealArray, field: str = "E") -> RealArray:
    """The weight of each material's permittivity at each edge, (material, component, i, j, k). Metals get none.

    Across an interface that is square to the grid the mean is harmonic, and along it arithmetic. The mixture is
    linearised about the given real permittivities, so a mixed cell has only its materials' own poles, with
    strengths that are never negative.
    """
    fractions, crossed, slanted = _fill(material_map, grid, [staggering(field, own) for own in range(3)])
    outside_metal = fractions.sum(axis=0)
    fractions[0] += 1e-9 * (outside_metal < 1e-9)  # inside metal anything will do
    fractions /= fractions.sum(axis=0)

    values = permittivities.reshape(-1, 1, 1, 1, 1)
    arithmetic, harmonic = (fractions * values).sum(axis=0), 1 / (fractions / values).sum(axis=0)
    mixed = np.where(crossed, harmonic, arithmetic)
    volumes = grid.lengths(field) * grid.areas(field) * outside_metal * (outside_metal > 0.05) * grid.inside(field)
    sharp = sharpened(mixed, slanted * (1 / harmonic - 1 / arithmetic), volumes)
    weights = fractions * np.where(crossed, harmonic / values, 1) ** 2 * sharp / mixed
    return np.where(slanted, _unmixed(fractions, values) * sharp / values, weights) if field == "H" else weights


def _unmixed(fractions: RealArray, values: RealArray) -> RealArray:
    """Each material's share in the value of a slanted cell, which decides only how that value changes with frequency.

    In an arithmetic mean the dense material has nearly all of it, so the flux across the interface meets its
    relaxation half a cell too soon. Giving a cell mostly to the material that fills it about halves that error.
    """
    shares = (fractions * values**_DENSE_PREFERENCE) ** 2
    return shares / shares.sum(axis=0)


def _layer_weights(material_map: MaterialMap, grid: Grid, permittivities: RealArray, field: str) -> RealArray:
    """The weights without the bodies, which vary along one axis only."""
    up, layers = material_map.up, replace(material_map, bodies=())
    if not material_map.ground.interfaces:
        return np.eye(len(permittivities))[0].reshape(-1, 1, 1, 1, 1) * np.ones((3, 1, 1, 1))
    column = replace(grid, nodes=tuple(nodes if axis == up else nodes[-2:] for axis, nodes in enumerate(grid.nodes)))
    weights = material_weights(layers, column, permittivities[: len(layers.materials)], field)
    weights = weights[(..., *(slice(None) if axis == up else slice(1) for axis in range(3)))]
    return np.concatenate([weights, np.zeros((len(permittivities) - len(weights), *weights.shape[1:]))])


def material_shares(material_map: MaterialMap, grid: Grid) -> RealArray:
    """Each material's share of the cell above each node, as (material, i, j, k). Metals get none."""
    return _fill(material_map, grid, [[True] * 3], 1)[0][:, 0]


def _fill(
    material_map: MaterialMap, grid: Grid, components: list[list[bool]], least_parts: int = 2
) -> tuple[RealArray, BoolArray, BoolArray]:
    """Each material's share of each edge's cell; whether an interface crosses the edge squarely; or at a slant.

    Each of the `components` is given by its `staggering`.
    """
    count, axes = len(material_map.materials), range(len(grid.nodes))
    fractions = np.zeros((count, len(components), *grid.shape))
    facing, squarest = np.zeros((2, *fractions.shape[1:]))
    trusts, transfers = np.zeros(fractions.shape[1:]), []
    for axis in axes:
        others = (axis + 1) % 3, (axis + 2) % 3
        samples = [_sample_intervals(material_map, grid, other, others, least_parts) for other in others]
        changes = material_map.changes(axis, *((bounds[1:] + bounds[:-1]) / 2 for bounds in samples))
        is_open = np.append(1 - material_map.is_metal, 0)
        interface = is_open[changes.before] * is_open[changes.after]
        loose = _loose_faces(material_map, grid.nodes[axis], axis, changes.position) * interface
        for component, half in enumerate(components):
            (cell_u, share_u), (cell_v, share_v) = (
                _bundle(bounds, grid.edges(other, half[other])) for bounds, other in zip(samples, others, strict=True)
            )
            bundles, shares = np.add.outer(cell_u * grid.shape[others[1]], cell_v).ravel(), np.outer(share_u, share_v)
            edges = grid.edges(axis, half[axis])

            # The share of lines that meet an interface is its area as seen along this axis, which gives its normal.
            cell, passed = changes.cells(edges)
            cutting = interface * (np.abs(passed - 0.5) < 0.5 - _ON_EDGE) * shares.flat[changes.line]
            seen = np.bincount(bundles[changes.line] * grid.shape[axis] + cell, cutting, grid.size)
            trust = (_to_lattice(seen, grid, axis) / np.diff(edges).reshape([-1] + [1] * (2 - axis))) ** 2
            facing[component] += trust * (axis == component)
            squarest[component] = np.maximum(squarest[component], trust)
            trusts[component] += trust + 1e-12
            for number in np.flatnonzero(is_open):
                means = changes.means(np.eye(count)[number], edges, bundles, shares.ravel())
                fractions[number, component] += (trust + 1e-12) * _to_lattice(means, grid, axis)
            if not half[axis] and len(own := np.flatnonzero(loose)):
                line, below = changes.line[own], np.searchsorted(grid.nodes[axis], changes.position[own]) - 1
                node = np.array([below, below + 1])
                across = np.unravel_index(bundles[line], [grid.shape[other] for other in others])
                index = [(node, *across)[(other - axis) % 3] for other in range(3)]
                gains = [[1], [-1]] * loose[own] * shares.flat[line] / np.diff(edges)[node]
                transfers += [((changes.after[own], component, *index), gains)]
                transfers += [((changes.before[own], component, *index), -gains)]
    fractions /= trusts
    for place, gains in transfers:
        np.add.at(fractions.reshape(-1), np.ravel_multi_index(place, fractions.shape), gains)
    slanted = (squarest < _SQUARE * trusts) & (squarest > 1e-9)
    return np.maximum(fractions, 0), facing >= _SQUARE * trusts, slanted


def _loose_faces(material_map: MaterialMap, nodes: RealArray, axis: int, positions: RealArray) -> RealArray:
    """The thickness (m) of material that the planes on either side exchange, at each flat face that has no plane.

    A plain mean gives all that is within half a cell to the nearest plane, so a film on an interface would be off by
    half its thickness on every grid. With this exchange the weight falls linearly from one plane to the next.
    It is 0 at any other of the `positions`.
    """
    faces = np.unique(np.concatenate([[], *(body.solid.flat_planes(axis) for body in material_map.bodies)]))
    thicknesses = np.zeros(len(positions))
    for face in faces[(faces > nodes[0]) & (faces < nodes[-1])]:
        above = np.searchsorted(nodes, face)
        cell, offset = nodes[above] - nodes[above - 1], np.abs(nodes - face).min()
        if offset > _ON_EDGE * cell:
            thicknesses[np.abs(positions - face) < _ON_EDGE * cell] = offset**2 / (2 * cell)
    return thicknesses


def _sample_intervals(material_map: MaterialMap, grid: Grid, axis: int, both: tuple[int, int], least: int) -> RealArray:
    """The bounds of the strips that each get a line: parts of half cells, also cut at flat faces and interfaces."""
    halves = np.union1d(grid.edges(axis, True), grid.edges(axis, False))
    if axis == len(grid.nodes):
        return halves
    cells = [grid.shape[other] for other in both if other < len(grid.nodes)]
    parts = int(np.clip((_LINES / np.prod(cells)) ** (1 / len(cells)) / 2, least, 8))
    if all(isinstance(body.solid, Cuboid) and body.solid.flat_planes(axis).size for body in material_map.bodies):
        parts = 1  # nothing changes across a strip
    bounds = np.interp(np.arange((len(halves) - 1) * parts + 1) / parts, np.arange(len(halves)), halves)
    faces = np.concatenate([[], *(body.solid.flat_planes(axis) for body in material_map.bodies)])
    bounds = np.union1d(bounds, faces[(faces > bounds[0]) & (faces < bounds[-1])])
    return bounds[np.append(True, np.diff(bounds) > 1e-7 * np.diff(halves).min())]


def _bundle(bounds: RealArray, edges: RealArray) -> tuple[IndexArray, RealArray]:
    """The cell that holds each strip, and the strip's share of it."""
    middles = (bounds[1:] + bounds[:-1]) / 2
    cell = np.clip(np.searchsorted(edges, middles) - 1, 0, len(edges) - 2)
    return cell, np.diff(bounds) * (middles < edges[-1]) / np.diff(edges)[cell]


def _to_lattice(values: RealArray, grid: Grid, axis: int) -> RealArray:
    """Values ordered (next axis, the one after, `axis`), in the lattice's own order."""
    order = [(axis + 1) % 3, (axis + 2) % 3, axis]
    return values.reshape([grid.shape[other] for other in order]).transpose(np.argsort(order))
