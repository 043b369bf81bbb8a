"""A point dipole's weights on a lattice."""

import numpy as np
import pytest

from cosim.fdtd.coordinates import Cartesian
from cosim.fdtd.dipoles import interpolation
from cosim.fdtd.grid import Grid

NODES = np.sinh(np.linspace(-3, 3, 41)) / 10
GRID = Grid((NODES, NODES, NODES), ((0, 0),) * 3, Cartesian())
PLACES = np.array([[0.003, -0.01, 0.02], [0.6, 0.01, -0.5]])
VECTOR = np.array([0.6, 0, 0.8])


def weights_of(radius):
    return interpolation(GRID, "E", PLACES, np.tile(VECTOR, (2, 1)), np.tile([-np.inf, np.inf], (2, 1)), radius)


@pytest.mark.parametrize("radius", [0, 0.04, 0.1])
def test_the_field_of_a_cubic_potential_is_read_exactly(radius):
    x, y, z = np.meshgrid(NODES, NODES, NODES, indexing="ij")
    potential = x**3 + x * y**2 + y * z + 2 * z**3
    voltages = np.array([np.diff(potential, axis=axis, append=0) for axis in range(3)])
    rows, points, weights = weights_of(radius)
    x, y, z = PLACES.T
    expected = VECTOR[0] * (3 * x**2 + y**2) + VECTOR[2] * (y + 6 * z**2)
    assert np.bincount(rows, weights * voltages.flat[points]) == pytest.approx(expected, abs=1e-7)


def test_a_radius_spreads_the_weights_over_small_cells():
    near, wide = (np.abs(weights[rows == 0]).max() for rows, _, weights in map(weights_of, (0, 0.1)))
    assert wide < near / 20
