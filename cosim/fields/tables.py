"""The Sommerfeld integrals tabulated over horizontal distance, so that many antennas share one set of them."""

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fields.layers import Stack
from cosim.fields.sommerfeld import azimuth_factors, dipole_integrals, nearest_crossing

_STENCIL = 10  # nodes of each interpolating polynomial
_PHASE_STEP = 0.7  # radians of the fastest wave between nodes
_RELATIVE_STEP = 0.12  # the spacing of the nodes over their distance from the dipole
_PARITY = np.array([1, 1, -1, -1, 1], np.float32)  # of I₀ to I₄ in the distance


class DipoleTable:
    """The layers' share of the field of dipoles at one `height`, on some `levels` (values of z outside the metal).

    `reaches` (antenna, 2) holds the least and greatest horizontal distance at which each dipole's field is wanted.
    For `magnetic` dipoles, see `dipole_integrals`.
    """

    def __init__(
        self, stack: Stack, height: float, levels: RealArray, reaches: RealArray, magnetic: bool = False
    ) -> None:
        self._omega = stack.omega
        crossing = nearest_crossing(stack, height, levels)
        self._damping = crossing.damping
        gap = max(crossing.shortest, reaches.min() / 10, 1e-9)
        self._nodes = _place_nodes(reaches, gap, crossing.highest_wavenumber(reaches))
        stencils = np.lib.stride_tricks.sliding_window_view(self._nodes, _STENCIL)
        self._denominators = (stencils[:, :, None] - stencils[:, None, :] + np.eye(_STENCIL)).prod(axis=-1)

        needed = np.zeros(len(self._nodes), bool)
        for first, last in self._stencil_starts(reaches):
            needed[first : last + _STENCIL] = True
        self._rows = np.cumsum(needed) - 1
        nodes = self._nodes[needed]
        self._gains = self._damping * crossing.optical_path(np.abs(nodes))
        self._values = dipole_integrals(stack, height, levels, np.abs(nodes), self._gains, magnetic)
        self._values[:, nodes < 0] *= _PARITY[:, None, None, None]

    def field(self, offsets: RealArray, polarization: RealArray, levels: IndexArray, delay: float) -> ComplexArray:
        """E·exp(jω·delay) as (offset, 3, level, frequency) at horizontal `offsets` (N, 2), on the numbered levels."""
        return self.summed_field(offsets[:, None], np.ones(1), polarization, levels, delay)

    def summed_field(
        self, offsets: RealArray, shares: RealArray, polarization: RealArray, levels: IndexArray, delay: float
    ) -> ComplexArray:
        """The `field` of several like dipoles with these `shares`, at `offsets` (N, dipole, 2) from each."""
        rows, weights = self._weights(np.hypot(*offsets.reshape(-1, 2).T))
        advance = self._damping * SPEED_OF_LIGHT * delay
        weights *= np.exp(advance - self._gains[rows])
        values = np.ascontiguousarray(self._values[:, rows, levels])
        values *= np.exp(1j * self._omega * delay - advance).astype(np.complex64)
        real = values.view(np.float32).reshape(5, weights.shape[1], -1)
        field = np.empty((len(offsets), 3, real.shape[-1]), np.float32)
        horizontal, vertical = azimuth_factors(offsets.reshape(-1, 2), polarization)
        weights = weights.reshape(*offsets.shape[:2], -1)
        parts = (horizontal[:, 0], real[:3]), (horizontal[:, 1], real[:3]), (vertical, real[3:])
        for axis, (factors, integrals) in enumerate(parts):
            factors = (factors.reshape(*offsets.shape[:2], -1).swapaxes(1, 2) * shares).astype(np.float32)
            matrix = (factors @ weights if len(shares) > 1 else factors * weights).reshape(len(offsets), -1)
            np.matmul(matrix, integrals.reshape(matrix.shape[1], -1), out=field[:, axis])
        return field.view(np.complex64).reshape(len(offsets), 3, len(levels), -1)

    def point_field(
        self, offsets: RealArray, polarization: RealArray, levels: IndexArray, delay: float
    ) -> ComplexArray:
        """The `field` as (offset, 3, frequency), where each offset has a level of its own."""
        starts, lagrange = self._lagrange(np.hypot(*offsets.T))
        rows, advance = self._rows[starts, None] + np.arange(_STENCIL), self._damping * SPEED_OF_LIGHT * delay
        weights = (lagrange * np.exp(advance - self._gains[rows])).astype(np.float32)
        table = self._values.reshape(5, -1, len(self._omega))
        values = table.take(rows * self._values.shape[2] + levels[:, None], axis=1).view(np.float32)
        integrals = (weights[:, None] @ values)[:, :, 0].swapaxes(0, 1)
        horizontal, vertical = azimuth_factors(offsets, polarization)
        field = np.hstack([horizontal @ integrals[:, :3], vertical[:, None] @ integrals[:, 3:]]).astype(np.float32)
        return field.view(np.complex64) * np.exp(1j * self._omega * delay - advance).astype(np.complex64)

    def _stencil_starts(self, distances: RealArray) -> IndexArray:
        return np.clip(np.searchsorted(self._nodes, distances) - _STENCIL // 2, 0, len(self._nodes) - _STENCIL)

    def _lagrange(self, distances: RealArray) -> tuple[IndexArray, RealArray]:
        """The first node of each distance's stencil, and Lagrange's weights (distance, node of the stencil)."""
        starts = self._stencil_starts(distances)
        gaps = distances[:, None] - self._nodes[starts[:, None] + np.arange(_STENCIL)]
        gaps[gaps == 0] = 1e-30
        return starts, gaps.prod(axis=1, keepdims=True) / gaps / self._denominators[starts]

    def _weights(self, distances: RealArray) -> tuple[slice, RealArray]:
        """The rows of the table that the distances need, and Lagrange's weights (distance, row)."""
        starts, lagrange = self._lagrange(distances)
        first, last = starts.min(), starts.max() + _STENCIL
        weights = np.zeros((len(distances), last - first), np.float32)
        np.put_along_axis(weights, starts[:, None] + np.arange(_STENCIL) - first, lagrange, axis=1)
        return slice(self._rows[first], self._rows[first] + last - first), weights


def _place_nodes(reaches: RealArray, gap: float, wavenumber: float) -> RealArray:
    """Distances that resolve both the waves and the near field, with half a stencil to spare at each end."""

    def count(distance: RealArray) -> RealArray:
        return distance * wavenumber / _PHASE_STEP + np.arcsinh(distance / gap) / _RELATIVE_STEP

    spare = _STENCIL // 2
    wanted = np.arange(int(count(reaches.min())) - spare, int(count(reaches.max())) + spare + 2)
    trials = gap * np.sinh(np.linspace(-1, 1, 2001) * (np.arcsinh(reaches.max() / gap) + 1))
    return np.interp(wanted, count(trials), trials)
