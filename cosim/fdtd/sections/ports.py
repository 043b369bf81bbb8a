"""Point dipoles, arrays of them and rings of current on a section's lattice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.fdtd.dipoles import between_interfaces, interpolation
from cosim.fdtd.drive import electric_port
from cosim.fdtd.engines.records import Port
from cosim.fdtd.grid import Grid

_ARC_POINTS = 4  # of Gauss's rule, on each arc of a ring within one cell


def dipole_port(grid: Grid, interfaces: tuple[float, ...], places: RealArray, vectors: RealArray) -> Port:
    """A pattern for each dipole at a place (z, x), along a vector (z, x, y). One on an interface is just above it."""
    rows, _, edges, weights = _interpolation(grid, interfaces, "E", places, vectors)
    return electric_port(rows, edges, weights)


@dataclass(frozen=True, eq=False)
class DipoleArray:
    """Like dipoles at `places` (z, x, y), with their `shares`, along a `vector` (z, x, y). Magnetic ones read curl E.

    They meet the standing wave whose E_z and E_x go as cos k_y·y, or with `is_axial` that whose E_y does.
    """

    places: RealArray
    shares: RealArray
    vector: RealArray
    is_magnetic: bool
    is_axial: bool

    def strengths(self, along: float) -> RealArray:
        """Each dipole's share times that wave at a k_y (rad/m), as (component, dipole)."""
        cosine, sine = np.cos(along * self.places[:, 2]), np.sin(along * self.places[:, 2])
        sine = -sine if self.is_axial else sine
        across, axial = (cosine, sine) if self.is_axial == self.is_magnetic else (sine, cosine)
        return self.shares * np.array([across, across, axial])


def arrays_port(grid: Grid, interfaces: tuple[float, ...], arrays: Sequence[DipoleArray]) -> Callable[[float], Port]:
    """What gives, for a k_y (rad/m), a pattern for each array."""
    prepared = []
    for array in arrays:
        places, which = np.unique(array.places[:, :2], axis=0, return_inverse=True)
        field, vectors = "H" if array.is_magnetic else "E", np.tile(array.vector, (len(places), 1))
        prepared.append((array, which.ravel(), *_interpolation(grid, interfaces, field, places, vectors)))

    def port_at(along: float) -> Port:
        rows, edges, weights = [], [], []
        for row, (array, which, owners, components, points, own) in enumerate(prepared):
            own = own * np.array([np.bincount(which, each) for each in array.strengths(along)])[components, owners]
            points, factors = grid.edges_of(points, along) if array.is_magnetic else (points, np.ones(1))
            rows.append(np.full(points.size, row))
            edges.append(points.ravel())
            weights.append((factors * own).ravel())
        return electric_port(*map(np.concatenate, (rows, edges, weights)))

    return port_at


def _interpolation(
    grid: Grid, interfaces: tuple[float, ...], field: str, places: RealArray, vectors: RealArray
) -> tuple[IndexArray, IndexArray, IndexArray, RealArray]:
    """What turns the edges' voltages ("E") or the faces' fluxes ("H") into the field along a vector at each place.

    Each entry has its place's number, its component, its point of the lattice and its weight.
    """
    rows, points, weights = interpolation(grid, field, places, vectors, between_interfaces(interfaces, places[:, 0]))
    return rows, points // grid.size, points, weights


def ring_port(grid: Grid, radius: float, order: int) -> tuple[Port, ComplexArray]:
    """Patterns for the mean of E_φ, and then of E_y, round a ring about the origin, each times 1, cos mφ or sin mφ.

    With them comes the matrix from the orders −M … M of exp(jmφ) to those patterns, for either component.
    """
    z, x = (nodes[np.abs(nodes) < radius] / radius for nodes in grid.nodes)
    bounds = np.unique(np.concatenate([np.arccos(z), -np.arccos(z), np.arcsin(x), np.pi - np.arcsin(x)]) % (2 * np.pi))
    arcs, (nodes, shares) = np.diff(bounds, append=bounds[0] + 2 * np.pi), np.polynomial.legendre.leggauss(_ARC_POINTS)
    angles, shares = (
        (bounds[:, None] + np.outer(arcs, nodes + 1) / 2).ravel(),
        np.outer(arcs, shares).ravel() / 4 / np.pi,
    )
    orders = np.arange(-order, order + 1)
    waves = np.exp(1j * np.outer(orders, angles))
    patterns = np.where(orders[:, None] < 0, waves.imag, waves.real) * np.where(orders, np.sqrt(2), 1)[:, None]

    stencils = []
    for own, places in zip(grid.nodes, (radius * np.cos(angles), radius * np.sin(angles)), strict=True):
        cell = np.searchsorted(own, places) - 1
        width = np.diff(own)[cell]
        passed = (places - own[cell]) / width
        stencils.append(([(cell, 1 / width)], [(cell, 1 - passed), (cell + 1, passed)]))
    rows, edges, weights = [], [], []
    for component, direction in enumerate([-np.sin(angles), np.cos(angles), np.ones(len(angles))]):
        for first, up in stencils[0][component != 0]:
            for second, across in stencils[1][component != 1]:
                weights.append((patterns * shares * direction * up * across).ravel())
                edges.append(np.tile(component * grid.size + first * grid.shape[1] + second, len(orders)))
                rows.append(np.repeat(np.arange(len(orders)) + len(orders) * (component == 2), len(angles)))
    return electric_port(*map(np.concatenate, (rows, edges, weights))), (patterns * shares) @ waves.T
