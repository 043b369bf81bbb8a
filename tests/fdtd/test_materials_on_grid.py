import numpy as np
import pytest

from cosim import Box, Material, Sphere
from cosim.fdtd.coordinates import Cartesian
from cosim.fdtd.grid import Grid
from cosim.fdtd.materials.dielectrics import material_weights
from cosim.fdtd.materials.material_map import MaterialMap
from cosim.fdtd.materials.metals import conformal_fractions
from cosim.fdtd.materials.poles import pole_table
from cosim.scene.ground import FREE_SPACE

NODES = np.sinh(np.linspace(-1, 1, 25)) * 1.4  # uneven on purpose
GRID = Grid((NODES, NODES + 0.013, NODES - 0.021), ((1, 1),) * 3, Cartesian())


def painted(shape):
    return MaterialMap(tuple(shape.bodies("target.0")), FREE_SPACE, 2)


def test_the_metal_cut_from_edges_and_faces_adds_up_to_its_volume():
    fractions = conformal_fractions(painted(Sphere(radius=1.0, center=(0.05, 0, 0), material="pec")), GRID)
    for field, own in (("E", fractions.edges), ("H", fractions.faces)):
        volumes = ((1 - own) * GRID.lengths(field) * GRID.areas(field)).sum(axis=(1, 2, 3))
        assert volumes == pytest.approx(4 / 3 * np.pi, rel=0.01)


@pytest.mark.parametrize("eps_r", [2.0, 60.0])
def test_a_curved_dielectric_keeps_the_integrals_of_both_eps_and_its_inverse(eps_r):
    values = np.array([1, eps_r])
    weights = material_weights(painted(Sphere(radius=1.0, center=(0, 0, 0), material={"eps_r": eps_r})), GRID, values)
    permittivity, volumes = np.tensordot(values, weights, 1), GRID.lengths("E") * GRID.areas("E")
    assert weights.min() >= 0
    for power in (1, -1):
        excess = ((permittivity**power - 1) * volumes).sum() / 3
        assert excess == pytest.approx((eps_r**power - 1) * 4 / 3 * np.pi, rel=0.01)


def test_a_square_interface_is_harmonic_across_and_arithmetic_along():
    grid = Grid((np.arange(6.0),) * 3, ((1, 1),) * 3, Cartesian())
    slab = Box(size=(20, 20, 10), center=(0, 0, 2.25 - 5), material={"eps_r": 9})
    permittivity = np.tensordot([1, 9], material_weights(painted(slab), grid, np.array([1.0, 9])), 1)
    assert permittivity[2, 2, 2, 2] == pytest.approx(1 / (0.25 / 9 + 0.75))
    # Along it, a plane's weight falls linearly to the next one's.
    beyond = 0.25**2 / 2
    assert permittivity[0, 2, 2, 2:4] == pytest.approx(1 + 8 * np.array([0.75 - beyond, beyond]))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("middle", [0.01, 0.04, -0.17])
def test_a_film_between_planes_keeps_its_amount_and_its_place(axis, middle):
    film = Box(size=np.roll([0.02, 9, 9], axis), center=np.roll([middle, 0, 0], axis), material={"eps_r": 5})
    share = material_weights(painted(film), GRID, np.array([1.0, 5]))[1, (axis + 1) % 3]
    amounts = np.moveaxis(share, axis, 0)[:, 12, 12] * np.diff(GRID.edges(axis, False))
    assert amounts.sum() == pytest.approx(0.02)
    assert amounts @ GRID.nodes[axis] / 0.02 == pytest.approx(middle)


def test_the_poles_give_the_permittivity_of_water_with_salt():
    brine = Material(eps_r=4.9, conductivity=4, debye=[{"delta_eps": 73.3, "tau": 8.1e-12}])
    step, omega = 3e-12, 2 * np.pi * np.linspace(1e8, 3e9, 30)
    table, delay = pole_table((brine,), step), np.exp(1j * omega * step)
    terms = [
        strength * rate / (delay - 1 + relaxes * rate)
        for (rate, relaxes), (strength,) in zip(table.poles, table.strengths, strict=True)
    ]
    assert table.instant[0] + sum(terms) == pytest.approx(brine.permittivity(omega), rel=1e-3)
