import numpy as np
import pytest

from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import InputError
from cosim.fields.illumination import dipole_fields, plane_wave_fields
from cosim.fields.rays import trace_rays
from cosim.scene.ground import FREE_SPACE
from cosim.signals.spectra import FrequencyGrid
from tests.fields.scenes import AIR_ON_METAL, MAGNETIC, ROAD, SLAB_ON_METAL, TILTED, tensor_points, worst_error

OMEGA = FrequencyGrid(5e-9, 21, 1e9).omega
SIDE = np.linspace(-0.05, 0.05, 5)


def dipole(ground, position, polarization, points, omega=OMEGA, delay=0.0):
    return next(dipole_fields(ground, [position], [polarization], points, omega, [delay]))


def plane_wave(ground, position, polarization, focus, points, omega=OMEGA, delay=0.0):
    return next(plane_wave_fields(ground, [position], [polarization], focus, points, omega, [delay]))


def test_free_space_dipole_is_the_textbook_one():
    distance, theta = 0.07, 0.9
    outward, polar = np.array([np.sin(theta), 0, np.cos(theta)]), np.array([np.cos(theta), 0, -np.sin(theta)])
    x = (1j * OMEGA / SPEED_OF_LIGHT * distance)[:, None]
    shape = 2 * np.cos(theta) * (1 / x + 1 / x**2) * outward + np.sin(theta) * (1 + 1 / x + 1 / x**2) * polar
    field = dipole(FREE_SPACE, [0, 0, 0], [0, 0, 1], [distance * outward])
    assert worst_error(field[:, 0], -shape * np.exp(-x) / distance) < 1e-5


@pytest.mark.parametrize("damping", [1e9, 2e7])
@pytest.mark.parametrize(
    "position",
    [(0, 0, 0.2), (0.3, 0.1, 0.2), (0.01, 0, 0.002), (0.4, 0, 0), (8, 1, 0.2), (0, 0, 100), (40, 30, 100)],
    ids=str,
)
def test_metal_gives_the_image_dipole(position, damping):
    omega = FrequencyGrid(3e-9, 11, damping).omega
    points = tensor_points(SIDE, SIDE, [-0.09, -0.05, -0.02, 0, 0.03])
    delay = np.linalg.norm(position) / SPEED_OF_LIGHT
    image = np.multiply(position, (1, 1, -1)) - (0, 0, 0.2)
    expected = dipole(FREE_SPACE, position, TILTED, points, omega, delay)
    expected += dipole(FREE_SPACE, image, TILTED * (-1, -1, 1), points, omega, delay)
    assert worst_error(dipole(AIR_ON_METAL, position, TILTED, points, omega, delay), expected) < 1e-4


def test_the_field_in_metal_is_zero():
    points = tensor_points(SIDE, SIDE, [-0.15])
    assert not dipole(SLAB_ON_METAL, [0, 0, 0.2], TILTED, points).any()
    assert not plane_wave(SLAB_ON_METAL, [0, 0, 0.2], TILTED, [0, 0, -0.1], points).any()


def test_antennas_together_and_scattered_points_equal_single_calls():
    random = np.random.default_rng(1)
    positions = np.array([[-0.9, 0, 0.2], [0.1, 0, 0.05], [0, 0.02, 0.2], [3, 0, 0.2]])
    polarizations, points = random.normal(size=(4, 3)), random.uniform(-0.12, 0.02, (6, 3))
    delays = np.linalg.norm(positions, axis=1) / SPEED_OF_LIGHT
    together = dipole_fields(ROAD, positions, polarizations, points, OMEGA, delays)
    for field, position, polarization, delay in zip(together, positions, polarizations, delays, strict=True):
        singles = [dipole(ROAD, position, polarization, [point], delay=delay) for point in points]
        assert worst_error(field, np.concatenate(singles, axis=1)) < 1e-4


@pytest.mark.parametrize("ground", [ROAD, SLAB_ON_METAL])
def test_a_few_scattered_points_get_the_field_that_they_have_in_a_large_grid(ground):
    points = tensor_points(np.linspace(-0.1, 0.1, 20), np.linspace(0.01, 0.1, 20), [0.01, -0.02, -0.04, -0.3])
    few, source = slice(3, None, 97), (ground, [0.02, 0, 0.05], TILTED)
    expected = dipole(*source, points, delay=2e-10)[:, few]
    assert np.abs(dipole(*source, points[few], delay=2e-10) - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("ground", [ROAD, SLAB_ON_METAL])
@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_boundary_conditions_hold(ground, wavefront):
    for index, z in enumerate(ground.interfaces):
        points = tensor_points([0.1], [0.03], [z + 1e-9, z - 1e-9])
        source = ground, [0, 0, 0.05], TILTED
        field = dipole(*source, points) if wavefront == "spherical" else plane_wave(*source, [0.1, 0.03, -0.05], points)
        above, below = field[:, 0], field[:, 1]
        assert np.all(1e-4 * np.linalg.norm(above, axis=1) > np.abs(above - below)[:, :2].T)
        if not ground.materials[index + 1].is_metal:
            upper, lower = (material.permittivity(OMEGA) for material in ground.materials[index : index + 2])
            assert worst_error(upper * above[:, 2], lower * below[:, 2]) < 1e-4


@pytest.mark.parametrize("ground", [FREE_SPACE, ROAD, SLAB_ON_METAL, MAGNETIC])
def test_a_distant_dipole_gives_the_plane_wave(ground):
    position, focus = np.array([1500, -1000, 3000]), np.array([0, 0, -0.05])
    points = tensor_points(SIDE, SIDE, [-0.09, -0.05, 0.02])
    delay = trace_rays(ground, [position], [focus]).time[0, 0]
    expected = dipole(ground, position, TILTED, points, delay=delay)
    assert worst_error(plane_wave(ground, position, TILTED, focus, points, delay=delay), expected) < 3e-3


def test_the_plane_wave_spreads_as_the_refracted_ray_does():
    deep = type(ROAD)(ROAD.materials[:2], (0,))
    position, focus = np.array([9, 0, 10]), np.array([0, 0, -8])
    delay = trace_rays(deep, [position], [focus]).time[0, 0]
    expected = dipole(deep, position, TILTED, [focus], OMEGA[10:], delay)
    assert worst_error(plane_wave(deep, position, TILTED, focus, [focus], OMEGA[10:], delay), expected) < 1e-2


def test_a_plane_wave_cannot_rise_from_the_ground():
    with pytest.raises(InputError, match="spherical"):
        plane_wave(ROAD, [1, 0, 0.1], TILTED, [0, 0, 0.5], [[0, 0, 0.5]])
