"""Scenes with equivalent sources, against a meshed horn."""

from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.chain.near_field import _background, _Ports
from cosim.fields.sheet_antennas import sheet_pair
from cosim.views.scene import scene_figure
from runs.validation.cases import quietly
from runs.validation.laboratory import (
    LABORATORY,
    PULSE,
    SCENES,
    expected,
    looking_down,
    near_field_horn,
    scenario_of,
    volts,
)
from tests.chain.scenes import error, voltages


@pytest.fixture
def horn():
    return near_field_horn().antenna


@pytest.fixture(autouse=True)
def _native(fresh_cache, monkeypatch):
    monkeypatch.setenv("COSIM_ENGINE", "native")


def facing(antenna, gap):
    rx = looking_down(antenna, 0) | {"position": [0, 0, -antenna.virtual_source], "aim": [0, 0, 1]}
    return cosim.Scenario(pulse=PULSE, tx=looking_down(antenna, gap), rx=rx, time={"start": 0, "stop": 9e-9})


@pytest.mark.parametrize("name", ["sand-40mm", "sand-150mm", "sand-400mm", "void-40mm", "block-400mm"])
def test_the_laboratory(horn, name):
    result = cosim.simulate(scenario_of(name, horn))
    assert error(getattr(result, SCENES[name]["part"]), expected(name, result.time)) < SCENES[name]["limit"]


def test_shots_over_the_ground_predict_a_link(horn):
    result = cosim.simulate(facing(horn, 0.4))
    assert error(result.direct, volts("link-40cm.s2p", result.time)) < 0.02


def test_far_away_the_sources_are_h_n(horn):
    far = facing(horn, 30).replace({"time": None})
    result = cosim.simulate(far)
    paper = cosim.link_voltage(cosim.Ricker(1, 1.2e9), horn, horn, 30 + 2 * horn.virtual_source, step=2e-12)
    assert error(result.direct, paper.at(result.time)) < 0.01


def test_a_target_that_turns_sand_into_metal_bounces_as_metal_does(horn):
    sand = scenario_of("sand-40mm", horn)
    metal, pair, omega = sand.replace({"layer": [{"material": "pec"}]}), sheet_pair(sand), np.array([2e9, 9e9]) - 1e8j
    ports, (without, whole) = (
        _Ports.at(sand, pair, omega),
        (_background(own, pair, np.zeros(1, int), omega) for own in (sand, metal)),
    )
    added = ports.response(whole) - ports.response(without)
    assert ports.added_by(whole - without, without) == pytest.approx(added, rel=1e-9)
    assert error(replace(ports, reflections=0 * ports.reflections).response(whole - without), added) > 0.02


@pytest.mark.filterwarnings("ignore:The .x antenna's echo may be")
def test_a_scan_of_a_pair_is_reciprocal_and_like_its_single_traces(horn):
    ball = {"shape": "sphere", "radius": 0.02, "center": [0, 0, -0.06], "material": "pec"}
    one = scenario_of("void-40mm", horn).replace({"target": [ball], "solver.tolerance": 0.05})
    one = one.replace({"tx": looking_down(horn, 0.1, -0.05), "rx": looking_down(horn, 0.1, 0.11)})
    line = cosim.simulate(
        one.replace({"tx.position.x": -0.11, "rx.position.x": 0.05, "scan": {"step": [0.03, 0, 0], "count": 3}})
    )
    assert error(line.target[0], line.target[2]) < 0.01
    assert error(line.target[2], cosim.simulate(one).target) < 0.03
    assert np.array_equal(line.ground[0], line.ground[2])


def test_an_endless_bar_echoes_as_a_long_one_does_at_first(horn):
    turned = {"layer": [], "tx.polarization": [0.6, 0.8, 0], "time.stop": 2.4e-9, "solver.tolerance": 0.05}
    scenario = scenario_of("void-40mm", horn).replace(turned)
    bar = {"shape": "cylinder", "radius": 0.012, "axis": [0, 1, 0], "center": [0.03, 0, -0.02], "material": "pec"}
    endless, long = (quietly(scenario.replace({"target": [bar | {"height": own}]})).target for own in (np.inf, 0.7))
    assert error(endless, long) < 0.02


def test_a_trench_too_wide_to_hear_its_walls_echoes_as_a_layer_does():
    """The trench is stepped on one lattice with the sheets, and the layer is a sum of plane waves."""
    soil, fill = {"material": {"eps_r": 2}}, {"material": {"eps_r": 4}}
    spread = {"antenna": "ideal", "spread": True, "aperture": [0.3, 0.2], "aim": [0, 0, -1]}
    bare = cosim.Scenario(
        pulse={"shape": "ricker", "amplitude": 1, "frequency": 5e8},
        # Turned, and apart along the trench, so that the lattice's two standing waves mix.
        tx=spread | {"position": [0, 0, 0.2], "polarization": [0.6, 0.8, 0]},
        rx=spread | {"position": [0, 0.3, 0.2], "polarization": [0.6, 0.8, 0]},
        layer=[soil],
        time={"start": 0, "stop": 2.5e-9},
        solver={"tolerance": 0.1},
    )
    box = {"shape": "box", "size": [6, np.inf, 0.06], "center": [0, 0, -0.03]} | fill
    trench, layered = (
        quietly(bare.replace({"target": [box]})),
        bare.replace({"layer": [fill | {"thickness": 0.06}, soil]}),
    )
    assert error(trench.target, quietly(layered).ground - trench.ground) < 0.03


def test_a_shallow_trench_s_echo_ends_long_before_a_long_window_does(horn):
    """A drift in the records of magnetic sheets would drown a faint echo."""
    trench = {"shape": "box", "size": [0.1, np.inf, 0.01], "center": [0, 0, -0.005], "material": {"eps_r": 3.5}}
    result = cosim.simulate(scenario_of("void-40mm", horn).replace({"target": [trench], "solver.tolerance": 0.05}))
    assert np.abs(result.target[result.time > 6e-9]).max() < 0.02 * np.abs(result.target).max()


def test_a_comparison_tells_of_a_forgotten_part(horn):
    result, less = quietly(scenario_of("void-40mm", horn)), cosim.Preparation(background=LABORATORY / "soil-40mm.s1p")
    with pytest.warns(cosim.CosimWarning, match="give --part target"):
        cosim.compare(result, LABORATORY / "void-40mm.s1p", preparation=less)
    assert not cosim.compare(result, LABORATORY / "void-40mm.s1p", preparation=less, part="target").warnings


def test_a_comparison_tells_of_an_antenna_that_was_placed_by_its_aperture(horn):
    scenario, less = scenario_of("sand-150mm", horn), cosim.Preparation(background=LABORATORY / "free.s1p")
    assert not cosim.compare(quietly(scenario), LABORATORY / "sand-150mm.s1p", preparation=less).warnings
    too_low = quietly(scenario.replace({"tx.position.z": 0.15}))
    with pytest.warns(cosim.CosimWarning, match="virtual source lies behind"):
        cosim.compare(too_low, LABORATORY / "sand-150mm.s1p", preparation=less)


def test_the_picture_shows_the_aperture_and_not_the_larger_sheets(horn):
    above = scene_figure(scenario_of("void-40mm", horn)).axes[1]
    x, y = above.lines[0].get_data()
    assert (np.ptp(x), np.ptp(y)) == pytest.approx((14.75, 8))
    assert above.get_xlim()[1] > x.max()


def test_the_window_does_not_matter(horn):
    short = scenario_of("sand-40mm", horn).replace({"pulse": {"shape": "gaussian", "amplitude": 1, "fwhm": 3e-10}})
    early, whole = (voltages(short.replace({"time.stop": stop})).parts["ground"][0] for stop in (3e-9, 300e-9))
    assert error(early, whole[: len(early)]) < 1e-3
    assert np.abs(whole[3000:]).max() < 1e-3 * np.abs(whole).max()


def test_without_an_aim_it_faces_the_ground_or_is_a_point(horn):
    aimed = scenario_of("sand-40mm", horn)
    assert np.array_equal(cosim.simulate(aimed.replace({"tx.aim": None})).ground, cosim.simulate(aimed).ground)
    assert "no aim" in quietly(facing(horn, 1).replace({"tx.aim": None, "rx.aim": None})).warnings[0]


def test_the_picture_says_why_it_has_no_scattered_field(horn):
    figure = cosim.simulate(scenario_of("sand-40mm", horn)).plot()
    assert any("antennas are spread" in text.get_text() for axes in figure.axes for text in axes.texts)


def test_a_stored_scenario_keeps_the_sources(horn):
    scenario = scenario_of("sand-40mm", horn)
    assert np.array_equal(
        voltages(cosim.simulate(scenario).scenario).parts["ground"], voltages(scenario).parts["ground"]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tx.aim": [1, 0, -0.3]}, "tx.aim: .*straight down"),
        ({"tx.aim": [1, 0, -0.8]}, "tx.position: puts the aperture at z = -"),
        ({"tx.position.z": 0.02}, "tx.position: puts the aperture at z = -"),
        ({"tx.position.z": 200}, "tx.position: .*100 m"),
        ({"rx": {"antenna": "ideal", "position": [1, 0, 1], "polarization": [0, 1, 0]}}, "rx.antenna: is a point"),
        (
            {"target": [{"shape": "sphere", "radius": 0.02, "center": [0.05, 0, 0.04], "material": "pec"}]},
            "puts the aperture into target.0",
        ),
    ],
)
def test_what_the_sources_cannot_do_is_refused(horn, changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.simulate(scenario_of("sand-40mm", horn).replace(changes))


def test_use_outside_the_shots_draws_a_warning(horn):
    def warned(antenna, height):
        return " ".join(quietly(scenario_of("sand-40mm", horn).replace({"tx": looking_down(antenna, height)})).warnings)

    assert "(horn) has its aperture 1 cm from the ground, but its lowest shot was at 2 cm" in warned(horn, 0.01)
    metal_only = replace(horn, sources=replace(horn.sources, metal_only=True))
    assert "over metal only" in warned(metal_only, 0.04)
    assert not warned(metal_only, 0.5)
