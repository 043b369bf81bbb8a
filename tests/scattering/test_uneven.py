"""Echoes of uneven ground and of voxels, against formulas and against the other paths."""

import math

import numpy as np
import pytest

import cosim
from cosim.fdtd.spacing import GridLevel, Spacing
from cosim.fdtd.volume import volume_frame
from cosim.scattering.error_model import convergence_of
from runs.validation.cases import quietly, scene, sphere
from runs.validation.oracles import mie_echo, relative_error

SOIL = {"eps_r": 4, "conductivity": 5e-3}
ROUGH = {"rms": 0.008, "correlation": 0.08, "seed": 1}
NEARLY_LEVEL = ROUGH | {"rms": 1e-5}
BOX = {"size": [0.08, 0.06, 0.04], "center": [0.01, 0, -0.05]}


def small(roughness=None, **changes):
    """A long pulse and a short window, so that the lattices are small."""
    usual = {"pulse__frequency": 4e8, "time": {"start": -2e-9, "stop": 3e-9, "step": 1e-10}, "solver__tolerance": 0.05}
    return scene("rough", **{"layer": [{"material": SOIL, "roughness": roughness}]} | usual | changes)


def assert_agrees(result, expected, part="target"):
    estimate = result.error_estimate if part == "target" else result.ground_error_estimate
    assert relative_error(getattr(result, part), expected) < min(0.05, 2 * estimate)


def voxels(eps_r, **keys):
    return {"shape": "voxels", "eps_r": np.broadcast_to(eps_r, (4, 1, 2)), **BOX, **keys}


def test_no_roughness_and_no_variation_are_exactly_level():
    layer = {"material": SOIL, "roughness": {"rms": 0}, "variation": {"spread": 0, "correlation": 0.1}}
    result = quietly(small(layer=[layer]))
    assert np.array_equal(result.v_rec, quietly(small()).v_rec)
    assert result.clutter is None


@pytest.mark.parametrize("endless", [False, True])
def test_a_wide_plateau_echoes_as_a_higher_ground(tmp_path, endless):
    rows = [(x, *y, 0.012) for x in (-9, 0, 9) for y in ([()] if endless else [(-9,), (0,), (9,)])]
    np.savetxt(tmp_path / "heights.csv", rows, delimiter=",")
    result = quietly(small({"file": tmp_path / "heights.csv"}))
    assert result.grid.startswith("endless") == endless
    assert_agrees(result, quietly(small(tx__position__z=0.069, rx__position__z=0.069)).ground, "ground")
    assert np.linalg.norm(result.clutter) > 0.15 * np.linalg.norm(result.ground)


def test_a_metal_plateau_under_soil_echoes_as_higher_metal(tmp_path):
    np.savetxt(tmp_path / "heights.csv", [(x, 0.013) for x in (-9, 9)], delimiter=",")
    rough = {"material": "pec", "roughness": {"file": tmp_path / "heights.csv"}}
    result = quietly(small(layer=[{"material": SOIL, "thickness": 0.06}, rough]))
    higher = quietly(small(layer=[{"material": SOIL, "thickness": 0.047}, {"material": "pec"}]))
    assert_agrees(result, higher.ground, "ground")


@pytest.mark.parametrize("polarization", [[0, 1, 0], [1, 0, 0]])
def test_a_target_in_nearly_level_ground_echoes_as_in_level_ground(polarization):
    keys = {"target": [sphere(0.04, {"eps_r": 9}, (0.03, 0.06, -0.06))], "rx__polarization": polarization}
    result = quietly(small(NEARLY_LEVEL, **keys))
    assert_agrees(result, quietly(small(**keys, solver__tolerance=0.005)).target)
    assert result.signal_to_clutter > 40


def test_a_line_drives_few_antennas():
    box, scan = {"shape": "box", **BOX, "material": {"eps_r": 9}}, {"step": [0.004, 0, 0], "count": 50}
    keys = {"target": [box | {"size": [0.24, 0.24, 0.06]}], "scan": scan, "time__stop": 2e-9}
    result = quietly(small(**keys | {"target": [voxels(9.0, size=[0.24, 0.24, 0.06])]}))
    assert result.grid.startswith("3-D with the antennas")
    assert result.details["basis"] < 15
    assert_agrees(result, quietly(small(**keys, solver__tolerance=0.01)).target)


def test_more_ground_changes_less_than_the_estimate():
    result = quietly(small(ROUGH, time__stop=5e-9))
    reach = float(result.grid.split("uneven for ")[1].split(" cm")[0]) / 100
    wider = quietly(small(ROUGH, time__stop=5e-9, solver__ground_reach=2 * reach))
    assert (
        0 < relative_error(result.clutter, wider.clutter, np.linalg.norm(wider.ground)) < result.ground_error_estimate
    )


def test_the_engines_agree_on_uneven_ground():
    layer = {"material": SOIL, "roughness": ROUGH, "stones": {"size": [0.03, 0.06], "material": "ice", "share": 0.2}}
    scenario, results = small(layer=[layer], time__stop=1e-9, solver__cell=0.05, solver__ground_reach=0.15), []
    for engine in ("meep", "native"):
        with cosim.computing(engine=engine):
            results.append(quietly(scenario))
    assert [own.details["engine"] for own in results] == ["meep", "native"]
    assert relative_error(results[0].clutter, results[1].clutter) < 1e-3


def test_a_bar_in_endless_ground_has_the_echo_of_the_3d_path():
    bar = {"shape": "box", "size": [0.05, math.inf, 0.03], "center": [0, 0, -0.06], "material": "pec"}
    endless = quietly(small(ROUGH | {"endless": True}, target=[bar]))
    long = quietly(small(ROUGH | {"endless": True}, target=[bar | {"size": [0.05, 4, 0.03]}]))
    assert (endless.grid[:7], long.grid[:3]) == ("endless", "3-D")
    assert relative_error(long.target, endless.target) < 0.05


@pytest.mark.parametrize(
    ("keys", "material"),
    [
        ({"conductivity": np.full((4, 1, 2), 0.05)}, {"eps_r": 9, "conductivity": 0.05}),
        ({"conductivity": np.full((4, 1, 2), np.inf)}, "pec"),
        ({"mu_r": np.full((4, 1, 2), 2.0)}, {"eps_r": 9, "mu_r": 2}),
        ({"size": [0.08, math.inf, 0.04]}, {"eps_r": 9}),
        ({"rotation": [0, 20, 30]}, {"eps_r": 9}),
    ],
)
def test_like_voxels_echo_as_a_box(keys, material):
    box = {"shape": "box", **BOX, "material": material} | {key: keys[key] for key in keys.keys() & {"size", "rotation"}}
    result = quietly(small(target=[voxels(9.0, **keys)]))
    assert relative_error(result.target, quietly(small(target=[box], solver__tolerance=0.01)).target) < 0.05


def test_voxels_are_indexed_along_x_y_z_and_later_targets_replace_them():
    eps_r = np.full((4, 1, 2), 4.0)
    eps_r[:2, :, 1] = eps_r[3] = 9
    lossless = {"layer": [{"material": {"eps_r": 4}}], "tx__position__z": 0.0, "rx__position__z": 0.0}
    cover = {"shape": "box", "size": [0.02, 0.06, 0.04], "center": [0.04, 0, -0.03], "material": {"eps_r": 4}}
    result = quietly(small(target=[voxels(eps_r, center=[0.01, 0, -0.03]), cover], **lossless))
    assert "with the antennas" in result.grid
    box = {"shape": "box", "size": [0.04, 0.06, 0.02], "center": [-0.01, 0, -0.02], "material": {"eps_r": 9}}
    assert_agrees(result, quietly(small(target=[box], solver__tolerance=0.01, **lossless)).target)


def test_a_ball_of_fine_voxels_matches_mie():
    squares = np.linspace(-1, 1, 121)[1::2] ** 2
    inside = sum(np.ix_(squares, squares, squares)) < 1
    ball = scene("sphere", target=[sphere(0.008, {"eps_r": 4})])
    block = {"shape": "voxels", "eps_r": 1 + 3.0 * inside, "size": [0.016] * 3, "center": [0, 0, 0]}
    result = quietly(ball.replace({"target": [block], "solver.tolerance": 0.02}))
    assert relative_error(result.target, mie_echo(ball, result.time)) < 0.02


def test_snapshots_in_nearly_level_ground_are_those_of_level_ground():
    from scipy.interpolate import RegularGridInterpolator

    keys = {"target": [sphere(0.05, "pec", (0, 0, -0.1))], "snapshots": {"count": 60}, "time__stop": 1e-9}
    uneven, level = (quietly(small(own, **keys)).snapshots for own in (NEARLY_LEVEL, None))
    times = np.linspace(max(uneven.time[0], level.time[0]), min(uneven.time[-1], level.time[-1]), 30)
    for part in ("total", "scattered"):
        first, second = (
            RegularGridInterpolator((own.time, own.vertical, own.horizontal), getattr(own, part))((times, -0.05, 0.1))
            for own in (uneven, level)
        )
        assert relative_error(first, second) < 0.1


def test_a_sweep_draws_seeds_and_keeps_the_clutter(tmp_path):
    scenario = small(ROUGH | {"endless": True})
    cosim.sweep(scenario, ranges={"layer.0.roughness.seed": (0, 10**6)}, draws=2).save(tmp_path / "set.h5")
    drawn = cosim.load_sweep(tmp_path / "set.h5")
    alone = quietly(scenario.replace({"layer.0.roughness.seed": drawn.parameters["layer.0.roughness.seed"][1]}))
    assert drawn["clutter"][1] == pytest.approx(alone.clutter)
    assert drawn["ground_error_estimate"][1] == pytest.approx(alone.ground_error_estimate)
    assert relative_error(*drawn["clutter"]) > 0.2


def test_a_result_keeps_its_clutter_and_the_range_estimate_gives_it(tmp_path):
    bar = {"shape": "box", "size": [0.02, math.inf, 0.02], "center": [0, 0, -0.05], "material": {"eps_r": 4.2}}
    result = quietly(small(ROUGH | {"endless": True}, target=[bar]))
    result.save(tmp_path / "result.h5")
    stored = cosim.load_result(tmp_path / "result.h5")
    assert np.array_equal(stored.clutter, result.clutter)
    assert stored.ground_error_estimate == result.ground_error_estimate > 0
    detection = cosim.estimate_range(stored, noise=1e-9)
    assert detection.signal_to_clutter == result.signal_to_clutter < 0
    assert "clutter hides the target" in detection.assumptions[-1]
    assert "Signal to clutter" in stored._repr_html_()
    assert any(axes.images for axes in stored.plot().axes)


def test_a_spread_antenna_over_a_plateau_echoes_as_over_a_higher_ground(tmp_path):
    np.savetxt(tmp_path / "heights.csv", [(x, y, 0.012) for x in (-9, 9) for y in (-9, 9)], delimiter=",")
    keys = {"rx": None, "tx__aim": [0, 0, -1], "tx__aperture": [0.1, 0.08], "tx__spread": True}
    result = quietly(small({"file": tmp_path / "heights.csv"}, **keys))
    assert relative_error(result.ground, quietly(small(tx__position__z=0.069, **keys)).ground) < 0.03


def test_one_antenna_over_a_fine_pin_is_not_drowned_by_its_own_field():
    """The pin's small cells run up through the antenna, where rounding would leave a static charge."""
    changes = {"target": [{"geometry": "plastic-mine", "center": [0, 0, -0.06]}], "rx": None, "tx__position__x": 0}
    result = quietly(small(NEARLY_LEVEL, **changes, solver__tolerance=0.1, solver__ground_reach=0.12))
    assert result.error_parts["extent"] < 0.02
    assert_agrees(result, quietly(small(**changes, solver__tolerance=0.005)).target)


def test_a_pin_decides_the_convergence_only_where_it_sends_back_much_of_the_echo():
    def remainder(eps_r):
        block = voxels(SOIL["eps_r"] * np.array([[[1, 1.001]]]), center=[0.3, 0, -0.05])
        case = {"shape": "box", **BOX, "material": {"eps_r": eps_r}}
        pin = {"shape": "cone", "radius": 0.003, "height": 0.012, "center": BOX["center"], "material": "pec"}
        scenario = small(target=[block, case, pin])
        spacing = Spacing(volume_frame(scenario.bodies, scenario.ground), 4e8, np.inf)
        return convergence_of(spacing, GridLevel(16)).remainder

    assert remainder(1.02 * SOIL["eps_r"]) > 2 * remainder(1)
