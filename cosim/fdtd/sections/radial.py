"""The lattice of a round section: concentric rings, for which each order m and wavenumber k_y is a problem in r alone.

It is the cylindrical lattice of y and r, cut into strips that are one cell long and do not touch. A strip 1/k_y long
acts as the wavenumber k_y. So one solve steps every wavenumber, for a ring current along φ and along y, with the
body and without. Each cell has the capacitance and inductance that make it exact for the static fields r^±m, so cells
need not be small round a thin wire.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.coordinates import Cylindrical
from cosim.fdtd.drive import NO_PORT, electric_port
from cosim.fdtd.engines.records import STEP, LatticeModel, Pole
from cosim.fdtd.grid import Grid
from cosim.fdtd.materials.permeability import dual_of
from cosim.fdtd.materials.poles import pole_table
from cosim.fdtd.pml import absorption, radial_absorption
from cosim.fdtd.sections.planar import section_pml
from cosim.fdtd.spacing import GridLevel, wavelength_in
from cosim.scene.materials.material import Material

SUBDIVISIONS = 4  # into which a level with a share of 1 cuts each base cell. Other levels nest in the same base cells.
_RADIUS_SCALE = 10.0  # times radius / order, as the scales in spacing.py
_GROWTH = 5.0  # of the scale with distance
_WIRE_WAVELENGTHS = 0.01  # the radius of a metal core that lies within the first cell
_THINNEST = 0.08  # of a base cell: a thinner ring is averaged into its neighbours
_HIDDEN = 1e-4  # (r/R)^2m, below which a ring is too deep inside to matter to an order
_PADDING_WAVELENGTHS = 0.25
_HEARD_WAVENUMBERS = 16  # what rings does so over a wide range of them
_COURANT = 0.92  # of a bound that takes each node's fastest neighbour


@dataclass(frozen=True)
class Rings:
    """The `materials` out to each of the ascending `radii` (m), and then the host. Only the core may be metal."""

    radii: tuple[float, ...]
    materials: tuple[Material, ...]


@dataclass(frozen=True, eq=False)
class RadialLattice:
    """For one `order`, and the wavenumbers `along` y (rad/m). `frequency` (Hz) sets the cells."""

    rings: Rings
    order: int
    along: RealArray
    frequency: float
    level: GridLevel
    courant: float | None = None

    @property
    def ring(self) -> float:
        """The radius (m) at which it is driven and read: the first node outside the body."""
        return float(self.nodes[self._ring_node])

    @cached_property
    def nodes(self) -> RealArray:
        """The radii (m), from the axis. Round a thin wire the first cell holds the wire too."""
        radii, host = self.rings.radii, wavelength_in(self.rings.materials[-1], self.frequency)
        parts, base = round(SUBDIVISIONS * self.level.share), self.level.density / self.level.share / SUBDIVISIONS
        by_size = np.inf if self._is_wire and len(radii) == 1 else _RADIUS_SCALE * radii[-1] / max(self.order, 1)
        scales = [min(wavelength_in(own, self.frequency), host, by_size) for own in self.rings.materials]
        pieces, start = [np.zeros(1)], radii[0] * self._is_wire
        for radius, scale in list(zip(radii, scales, strict=False))[self._is_wire :]:
            if (cells := (radius - start) * base / scale) > _THINNEST or radius == radii[-1] or not start:
                count = parts * math.ceil(cells - 0.1) if cells > 0.5 else math.ceil(parts * cells)
                pieces, start = [*pieces, np.linspace(start, radius, count + 1)[1:]], radius
        scale, end = min(scales[-2:]), start + _PADDING_WAVELENGTHS * host
        while start < end:
            pieces.append(start + np.linspace(0, scale / base, parts + 1)[1:])
            start, scale = pieces[-1][-1], min(host, scale * (1 + _GROWTH / base / 2))
        nodes = np.concatenate(pieces)
        return np.append(nodes, nodes[-1] + section_pml(nodes[-1] - nodes[-2], self.level, None))

    @property
    def size(self) -> int:
        """The number of nodes of the whole lattice."""
        return 8 * len(self.along) * (len(self.nodes) - self._first)

    @cached_property
    def step(self) -> float:
        """In s."""
        front = np.array([material.eps_r for material in self.rings.materials])
        rates = []
        for radial, lower, upper, shares, _ in self._cells:
            slowness = np.where(shares.sum(axis=0).T > 0, front, np.inf).min(axis=1)
            round_node = np.minimum(slowness, np.append(slowness[0], slowness[:-1]))
            (areas, shunts), cell_areas = lower + np.pad(upper, [(0, 0), (1, 0)])[:, :-1], lower[0] + upper[0]
            sides = np.divide(2, shunts, where=shunts > 0, out=np.zeros(len(shunts)))
            with np.errstate(divide="ignore", invalid="ignore"):
                by_node = (2 * (radial + np.append(0, radial[:-1])) + self.order**2 * shunts) / areas / round_node
                nearest = np.minimum(round_node, np.append(round_node[1:], np.inf))
                by_cell = (sides + np.append(sides[1:], 0) + self.order**2 / radial) / cell_areas / nearest
            rates += [by_node[areas > 0].max(), by_cell[radial > 0].max()]
        fastest = min(material.eps_r for material in self.rings.materials if not material.is_metal)
        return (self.courant or _COURANT) * 2 / math.sqrt(max(rates) + self.along.max() ** 2 / fastest) / SPEED_OF_LIGHT

    def model(self) -> tuple[LatticeModel, IndexArray, RealArray]:
        """The model, its probes, and the factors from those to E.

        Both are (with or without the body, current along φ or y, wavenumber, E_φ or E_y). The port's first pattern
        drives every strip. The others are the body's echo at some of the wavenumbers, which tell when a solve may end.
        """
        table, unit = pole_table(self.rings.materials, self.step), SPEED_OF_LIGHT * self.step / STEP
        count, kept = len(self.along), slice(max(0, self._first - 1), None)
        capacities, reluctances, fillings = (
            np.array(own)[..., kept] for own in zip(*map(self._networks, self._cells), strict=True)
        )
        lengths = np.array([self.along, 1 / self.along, 1 / self.along])  # each term's power of the strip's length

        def in_strips(values: RealArray, is_electric: bool) -> RealArray:
            """From (with or without, component, wavenumber, radius) to the lattice's (component, i, j, 1)."""
            spread = np.zeros((3, 2, 2, count, 2, values.shape[-1] + 1), np.float32)
            for component in range(3):
                spread[component, :, :, :, int((component > 0) == is_electric), :-1] = values[:, None, component]
            return np.pad(spread.reshape(3, 8 * count, -1, 1), [(0, 0), (0, 1), (0, 0), (0, 0)])

        def mixed(values: RealArray) -> RealArray:
            return in_strips(np.einsum("m,vcmr,ck->vckr", values, capacities, lengths) / unit, True)

        def permeability(values: RealArray) -> RealArray:
            return in_strips(np.einsum("m,vcmr->vcr", values, fillings)[:, :, None], False)

        capacity, inverse_mu = (
            mixed(table.instant),
            in_strips(reluctances[:, :, None] / lengths[..., None] * unit, False),
        )
        magnetic_poles: tuple[Pole, ...] = ()
        if any(material.is_magnetic for material in self.rings.materials):
            magnetic = pole_table(tuple(map(dual_of, self.rings.materials)), self.step)
            inductance = np.divide(1, inverse_mu, where=inverse_mu > 0, out=np.zeros_like(inverse_mu))
            strengths = (inductance * permeability(own) for own in magnetic.strengths)
            magnetic_poles = tuple(Pole(*pole, own) for pole, own in zip(magnetic.poles, strengths, strict=True))
            inverse_mu /= np.where(inverse_mu > 0, permeability(magnetic.instant), 1)
        nodes = self.nodes[kept]
        pml = len(section_pml(1, self.level, None))
        grid = Grid((np.arange(8 * count + 1.0), nodes), ((0, 0), (0, pml)), Cylindrical())
        index = abs(self.rings.materials[-1].index(np.array([2 * np.pi * self.frequency]))[0])
        losses = tuple(absorption(grid, axis, (index, index), self.step) for axis in range(2))

        strips = 2 * np.arange(4 * count).reshape(2, 2, count, 1)
        probes = np.array([2, 0]) * grid.size + (strips + np.array([1, 0])) * len(nodes) + self._ring_node - kept.start
        factors = np.broadcast_to(np.column_stack([np.full(count, 1 / self.ring), self.along]), probes.shape)
        driven = np.s_[:, [0, 1], :, [0, 1]]
        moments = (factors / self.along[:, None] / (2 * np.pi))[driven].ravel()
        heard = np.s_[:, :, :: math.ceil(count / _HEARD_WAVENUMBERS)]
        echoes = (factors * np.array([1, -1])[:, None, None, None])[heard].reshape(2, -1)
        patterns = np.append(np.zeros(len(moments), int), np.tile(1 + np.arange(echoes.shape[1]), 2))
        model = LatticeModel(
            inverse_eps=np.divide(1, capacity, where=capacity > 0, out=np.zeros_like(capacity)),
            inverse_mu=inverse_mu,
            poles=tuple(Pole(*pole, mixed(own)) for pole, own in zip(table.poles, table.strengths, strict=True)),
            pml=grid.pml,
            absorption=losses,
            radial_absorption=radial_absorption(grid, 1, losses[1]),
            order=self.order,
            electric=electric_port(patterns, np.append(probes[driven], probes[heard]), np.append(moments, echoes)),
            magnetic=NO_PORT,
            watched_points=probes[heard][0, 0, :, 0] - len(nodes),
            magnetic_poles=magnetic_poles,
        )
        return model, probes, factors

    @cached_property
    def _is_wire(self) -> bool:
        radii, host = self.rings.radii, wavelength_in(self.rings.materials[-1], self.frequency)
        is_thin = radii[0] < min(_WIRE_WAVELENGTHS * host, 0.3 * radii[1] if len(radii) > 1 else np.inf)
        return self.rings.materials[0].is_metal and is_thin

    @cached_property
    def _ring_node(self) -> int:
        return int(np.searchsorted(self.nodes, self.rings.radii[-1] * (1 + 1e-9)))

    @cached_property
    def _first(self) -> int:
        """The innermost node that is stepped. Within it an order's field is static, and would shorten the step."""
        if not self.order:
            return 0
        nodes, radii = self.nodes, np.array(self.rings.radii)
        felt = radii[(radii / radii[-1]) ** (2 * self.order) > _HIDDEN][0]
        stable = int(np.argmax(nodes[:-1] >= self.order * np.diff(nodes) / 2))
        return max(1, min(stable, int(np.searchsorted(nodes, felt * (1 + 1e-9))) - 1))

    @cached_property
    def _cells(self) -> list[tuple[RealArray, RealArray, RealArray, RealArray, int]]:
        """With the body and without: each cell's radial conductance; the area and shunt (2, cell) that it gives its
        lower node, and its upper; each material's share of its halves (2, material, cell); and a node on metal, or −1.
        """
        order, first, cells = self.order, self._first, []
        for radii in (self.rings.radii, (0.0,) * len(self.rings.radii)):
            core = radii[0] * self.rings.materials[0].is_metal
            inner, outer = np.maximum(self.nodes[:-1], core), np.maximum(self.nodes[1:], core)
            middle, is_open = (inner + outer) / 2, outer > inner * (1 + 1e-9)
            with np.errstate(divide="ignore", invalid="ignore"):
                width = np.log(outer / inner)
                radial = order / np.sinh(order * width) if order else np.where(inner > 0, 1 / width, 0.5)
                shunts = np.array([np.tanh(order * width / 2) / max(order, 1)] * 2)
                if not order:
                    shunts = np.diff(self.nodes) / 2 / np.maximum([self.nodes[:-1], self.nodes[1:]], self.nodes[1])
            # The areas are those of the bare cells, so that a wire takes away just its own.
            halves = np.array([self.nodes[:-1], (self.nodes[:-1] + self.nodes[1:]) / 2, self.nodes[1:]])
            areas = np.diff(halves**2, axis=0) / 2
            areas[0] -= (inner**2 - self.nodes[:-1] ** 2) / 2
            lower, upper = (np.where(is_open, own, 0) for own in zip(areas, shunts, strict=True))
            radial = np.where(is_open, radial, 0)
            if first:  # all within the first node is one static shunt
                if is_open[first - 1]:
                    upper[1, first - 1] = 1 / order / (np.tanh(order * np.log(outer[first - 1] / core)) if core else 1)
                radial[:first], lower[:, :first], upper[:, : first - 1] = 0, 0, 0
            bounds = np.array([0, *radii, np.inf])[:, None]
            shares = [np.diff(np.clip(bounds, *ends), axis=0) for ends in pairwise([inner, middle, outer])]
            on_metal = int(np.argmax(is_open)) if core else -1
            cells.append((radial, lower, upper, np.array(shares) / np.maximum(middle - inner, 1e-300), on_metal))
        return cells

    def _networks(self, cells: tuple[RealArray, RealArray, RealArray, RealArray, int]) -> tuple[RealArray, ...]:
        """For a strip 1 m long: the capacitances (y r φ, material, cell), the reluctances (y r φ, cell) in vacuum, and
        each material's weight in their μ (y r φ, material, cell).
        """
        radial, lower, upper, shares, on_metal = cells
        omega = np.array([2 * np.pi * self.frequency])
        values = np.array([1 if own.is_metal else abs(own.permittivity(omega)[0]) for own in self.rings.materials])
        # Across rings the mean is harmonic. It is linearised, as in dielectrics.py, to keep the materials' own poles.
        whole = shares.mean(axis=0) / values[:, None]
        across = radial * whole / values[:, None] / np.maximum(whole.sum(axis=0), 1e-30) ** 2
        at_nodes = lower[:, None] * shares[0] + np.pad(upper[:, None] * shares[1], [(0, 0), (0, 0), (1, 0)])[..., :-1]
        if on_metal >= 0:
            at_nodes[..., on_metal] = 0
        at_nodes[1, :, 0] = 0  # the axis has no edge along φ
        areas, shunts = lower[0] + upper[0], at_nodes[1].sum(axis=0)
        along = np.divide(1, areas, where=radial > 0, out=np.zeros(len(areas)))
        # H along y and φ lies within a cell, and H along r crosses from one to the next.
        sizes = np.abs([own.permeability(omega) for own in self.rings.materials])
        crossing = at_nodes[1] / sizes**2 * shunts / np.maximum((at_nodes[1] / sizes).sum(axis=0), 1e-30) ** 2
        fillings = np.array([shares.mean(axis=0), crossing, shares.mean(axis=0)])
        return np.array([at_nodes[0], across, at_nodes[1]]), np.array([along, shunts, radial]), fillings
