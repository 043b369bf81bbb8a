"""Targets in free space, against Mie's series, stored waveforms and the solver's other paths."""

import numpy as np
import pytest

from runs.validation.cases import CASES, echo, quietly, scene, sphere
from runs.validation.oracles import mie_echo, relative_error

BISTATIC = {"rx__position": [0.3, 0.1, 0.4], "tx__polarization": [1, 1, 0], "rx__polarization": [1, 1, 0]}


@pytest.mark.parametrize(
    ("name", "limit"), [("disc", 0.01), ("disc-spherical", 0.01), ("disc-tilted", 0.02), ("sphere", 0.02)]
)
def test_stored_waveforms_are_met_and_the_estimate_covers_the_error(name, limit):
    expected = np.loadtxt(CASES / f"{name}.csv", delimiter=",")[:, 1]
    result = echo(name)
    assert relative_error(result.target, expected) < min(limit, result.error_estimate + 0.002)
    assert result.details["coordinates"] == "cylindrical"


def test_the_papers_disc_peaks_at_26_millivolts():
    assert np.abs(echo("disc").target).max() == pytest.approx(26.3e-3, rel=0.01)


@pytest.mark.parametrize(
    ("radius", "material", "coordinates"),
    [
        (0.01737, "pec", "auto"),
        (0.01113, "pec", "cartesian"),
        (0.0004, "pec", "auto"),
        (0.0093, {"eps_r": 3.1}, "auto"),
        (0.005, {"eps_r": 2.5}, "cartesian"),
        (0.003, {"eps_r": 30}, "auto"),
        (0.011, {"eps_r": 1.01}, "auto"),
        (0.005, {"eps_r": 4, "conductivity": 1.5, "debye": [{"delta_eps": 6, "tau": 3e-11}]}, "auto"),
    ],
)
def test_spheres_of_awkward_sizes_match_mie(radius, material, coordinates):
    target = sphere(radius, material, (0.0031, -0.0017, 0.0023))
    scenario = scene("sphere", target=[target], solver__coordinates=coordinates, **BISTATIC)
    result = quietly(scenario)
    error = relative_error(result.target, mie_echo(scenario, result.time))
    assert error < 0.02
    assert error < 2 * result.error_estimate + 0.001


def test_the_cylindrical_and_the_3d_path_agree_within_their_estimates():
    round_, square = (echo("disc-tilted", solver__coordinates=name) for name in ("cylindrical", "cartesian"))
    assert square.details["mirrors"] == 3
    assert relative_error(square.target, round_.target) < round_.error_estimate + square.error_estimate


def test_a_thin_dielectric_disc_echoes_alike_from_above_and_from_below():
    disc = {"shape": "cylinder", "radius": 0.02, "height": 3e-4, "center": [0, 0, 0], "material": {"eps_r": 6}}
    above, below = (
        echo("disc", target=[disc], tx__position=[0, 0, z], rx__position=[0, 0, z], solver__symmetry=False)
        for z in (0.5, -0.5)
    )
    assert relative_error(above.target, below.target) < 0.002


def test_mirrors_change_nothing_and_are_used_only_where_they_hold():
    box = {"shape": "box", "size": [0.012, 0.008, 0.006], "center": [0, 0, 0], "material": {"eps_r": 3}}
    changes = {"target": [box, sphere(0.002, "pec", (0.003, 0, 0))], "solver__tolerance": 0.1, "solver__cell": 1e-3}
    halved, whole = (echo("disc-tilted", solver__symmetry=symmetry, **changes) for symmetry in (True, False))
    assert (halved.details["mirrors"], whole.details["mirrors"]) == (2, 0)
    assert relative_error(halved.target, whole.target) < 0.01


@pytest.mark.parametrize("name", ["disc-tilted", "mine-aside"])
def test_swapping_the_antennas_changes_nothing(name):
    forth = scene(name, rx__position=[0.05, 0.11, 0.27], rx__polarization=[1, 2, 0.5])
    back = forth.replace({"tx": forth.rx, "rx": forth.tx})
    assert relative_error(quietly(back).target, quietly(forth).target) < 1e-4


def test_a_target_of_air_gives_no_echo():
    assert not echo("disc", target__0__material="air").target.any()


def test_a_later_target_replaces_an_earlier_one():
    hidden = [sphere(0.008, {"eps_r": 9}), sphere(0.015)]
    hollow = [sphere(0.015), sphere(0.0146, "air")]  # a shell far thinner than a cell
    scenario = scene("sphere", target=[sphere(0.015)])
    expected = mie_echo(scenario, quietly(scenario).time)
    assert relative_error(echo("sphere", target=hidden).target, expected) < 0.02
    shell = echo("sphere", target=hollow, solver__tolerance=0.1)
    assert relative_error(shell.target, expected) < 0.1


@pytest.mark.parametrize("material", ["pec", {"eps_r": 6}])
def test_a_thin_slanted_sheet_does_not_vanish(material):
    disc = {"shape": "cylinder", "radius": 0.015, "height": 2e-4, "axis": [0.5, 0.3, 1], "center": [0, 0, 0]}
    # A ground of air changes no field, but holds the grid level, so that it cannot follow the sheet.
    level = {"layer": [{"material": "air"}], "solver__cell": 1e-3, "solver__tolerance": 0.1}
    followed, slanted = (echo("disc-spherical", target=[disc | {"material": material}], **own) for own in ({}, level))
    assert (followed.details["coordinates"], slanted.details["coordinates"]) == ("cylindrical", "cartesian")
    assert relative_error(slanted.target, followed.target) < min(0.15, 2 * slanted.error_estimate)


def test_moving_everything_or_scaling_the_pulse_does_only_that():
    shift = np.array([3.7, -0.41, 12.3])
    still = scene("disc-tilted")
    moved = {key: list(still.get(key) + shift) for key in ("tx.position", "rx.position", "target.0.center")}
    result = quietly(still.replace({**moved, "pulse.amplitude": -5.0}))
    assert relative_error(result.target, -2 * quietly(still).target) < 1e-3


def test_nothing_arrives_before_light_could():
    result = echo("disc-spherical", time__start=0.0)
    assert np.abs(result.target[result.time < 1.75e-9]).max() < 1e-3 * np.abs(result.target).max()


def test_an_echo_that_vanishes_by_symmetry_is_nothing_and_needs_no_finer_grid():
    crossed = echo("sphere", rx__polarization=[0, 1, 0])
    assert np.abs(crossed.target).max() < 1e-4 * np.abs(echo("sphere").target).max()
    assert crossed.error_estimate < 0.02


def test_an_antenna_between_two_targets():
    pair = [sphere(0.008, "pec", (0, 0, z)) for z in (0.06, -0.05)]
    changes = {
        "tx__position": [0.02, 0, 0],
        "rx__position": [0, 0.03, 0],
        "time__start": -0.3e-9,
        "time__stop": 0.55e-9,
    }
    both = echo("disc-spherical", target=pair, **changes)
    # The window closes before a wave can go from one sphere to the other and back.
    alone = sum(echo("disc-spherical", target=[one], **changes).target for one in pair)
    assert relative_error(both.target[both.time < 0.5e-9], alone[both.time < 0.5e-9]) < 0.02


def test_metal_in_the_near_field_settles_and_agrees_on_both_paths():
    near = {"tx__position": [0, 0.01, 0.03], "rx__position": [0.04, 0, 0.03], "time": {}}
    near |= {"pulse": {"shape": "ricker", "amplitude": 1, "frequency": 1e9}, "target": [sphere(0.015)]}
    round_ = echo("disc-spherical", **near)
    assert round_.error_estimate < 0.01
    assert round_.details["duration"] < 10e-9
    near["time"] = {"start": round_.time[0], "stop": round_.time[-1], "step": round_.time[1] - round_.time[0]}
    square = echo("disc-spherical", solver__coordinates="cartesian", solver__tolerance=0.05, **near)
    assert relative_error(square.target, round_.target) < 0.05


def test_a_plate_thinner_than_a_cell_keeps_its_thickness():
    plate = {"target__0__height": 5e-4, "target__0__radius": 0.01, "tx__polarization": [1, 0, 0]}
    plate["rx__polarization"] = [1, 0, 0]
    resolved = echo("disc-spherical", solver__cell=2.5e-4, **plate).target
    assert relative_error(echo("disc-spherical", solver__cell=1.25e-3, **plate).target, resolved) < 0.015


def test_a_thin_tube_does_not_leak_in_3d():
    tube = {"shape": "tube", "radius": 0.012, "inner_radius": 0.0118, "height": 0.03, "axis": [0, 1, 0]}
    changes = {"target": [tube | {"center": [0, 0, 0], "material": "pec"}], "time__stop": 3e-9}
    square = echo(
        "disc-spherical", solver__coordinates="cartesian", solver__cell=1.5e-3, solver__tolerance=0.1, **changes
    )
    assert relative_error(square.target, echo("disc-spherical", **changes).target) < 2 * square.error_estimate < 0.4


@pytest.mark.parametrize(
    "material",
    [
        {"eps_r": 2, "debye": [{"delta_eps": 10, "tau": 5e-11}]},
        {"mu_r": 2, "magnetic_debye": [{"delta_mu": 10, "tau": 5e-11}]},
    ],
    ids=["electric", "magnetic"],
)
def test_a_relaxation_as_slow_as_the_pulse_leaves_no_false_echo(monkeypatch, material):
    monkeypatch.setenv("COSIM_ENGINE", "native")
    scenario = scene("sphere", target=[sphere(0.0093, material)], solver__cell=4e-4)
    result = quietly(scenario)
    expected, late = mie_echo(scenario, result.time), result.time > 3.68e-9
    assert np.abs(result.target - expected)[late].max() < 3e-3 * np.abs(expected).max()
