"""Antennas that are known only by h_N, against a meshed horn, and what a run says of them."""

import numpy as np
import pytest

import cosim
from cosim import load_result
from cosim.studies.stepped import echo_s21
from runs.validation.cases import quietly
from runs.validation.laboratory import LABORATORY, PULSE, expected, looking_down, point_horn, scenario_of, volts
from tests.chain.scenes import error


def link(antenna, gap, **changes):
    rx = looking_down(antenna, 0) | {"position": [0, 0, -antenna.virtual_source], "aim": [0, 0, 1]}
    scenario = cosim.Scenario(pulse=PULSE, tx=looking_down(antenna, gap), rx=rx, time={"start": 0, "stop": 12e-9})
    return quietly(scenario.replace(changes))


@pytest.mark.filterwarnings("ignore:The measurement of")
@pytest.mark.parametrize("changes", [{}, {"solver.wavefront": "plane"}, {"tx.spread": True, "rx.spread": True}])
def test_a_link_gives_back_its_measurement(tmp_path, changes):
    file = LABORATORY / "link-40cm.s2p"
    cosim.characterize(file, 0.4, virtual_source=0.036, aperture=(0.1475, 0.08), gate=None).save(tmp_path / "horn.csv")
    result = link(cosim.find_antenna(tmp_path / "horn.csv"), 0.4, **changes)
    assert error(result.direct, volts(file.name, result.time)) < 0.01
    s21, measured = echo_s21(result), cosim.read_frequency_sweep(file)
    band = (s21.frequency > 0.4e9) & (s21.frequency < 3e9)
    wanted = np.interp(s21.frequency[band], measured.frequencies, np.abs(measured.values))
    assert error(np.abs(s21.s21[0, band]), wanted) < 0.01


@pytest.mark.parametrize("name", ["sand-400mm", "sand-150mm", "sand-40mm"])
def test_the_estimate_follows_the_true_error_and_spreading_lowers_both(name):
    errors = []
    for spread in (False, True):
        result = quietly(scenario_of(name, point_horn().antenna).replace({"tx.spread": spread}))
        errors.append(error(result.ground, expected(name, result.time)))
        assert 0.8 < result.model_error / errors[-1] < 2
        assert errors[-1] < 0.1 or "--near-field" in result.warnings[0]
    assert errors[1] < 0.6 * errors[0]


def test_the_estimate_is_stored_and_shown(cosim, case):
    assert cosim("run", case("sand"), "--out", "out").out.count("Model's error") == 1
    size = cosim("run", case("sand"), "--out", "out", "--json").json["model_error"]
    assert 0 < size == load_result("out").model_error < 0.08


def test_a_horn_on_the_ground_is_no_better_known_than_one_just_above_it():
    def estimate(z):
        tx, rx = ({"antenna": "scheers-4", "position": [x, 0, z], "polarization": [0, 1, 0]} for x in (0, 0.3))
        return quietly(cosim.Scenario(pulse=PULSE, tx=tx, rx=rx, layer=[{"material": {"eps_r": 6}}])).model_error

    assert estimate(0) >= estimate(0.001) > 2 * estimate(0.1)


def test_spreading_needs_an_aperture(case):
    scenario = cosim.load_scenario(case("link")).replace({"solver.wavefront": "spherical", "tx.spread": True})
    with pytest.raises(cosim.InputError, match=r"tx\.aperture: is missing"):
        cosim.simulate(scenario)


@pytest.mark.parametrize("pulse", [{"shape": "gaussian", "fwhm": 9e-11}, {"shape": "step", "rise_time": 5e-11}])
def test_more_than_passive_antennas_could_give_is_never_silent(pulse):
    def warned(distance):
        tx, rx = ({"antenna": "scheers-4", "position": [x, 0, 0], "polarization": [0, 1, 0]} for x in (0, distance))
        result = quietly(cosim.Scenario(pulse=pulse | {"amplitude": 1}, tx=tx, rx=rx, receiver={"gain": 100}))
        return any("passive" in message for message in result.warnings)

    assert warned(0.01)
    assert not warned(1)


@pytest.mark.parametrize(("first_offset", "warns"), [(0.01, True), (0.3, False)])
def test_a_gather_of_ideal_antennas_warns_of_kilovolts_at_its_shortest_offset(first_offset, warns):
    tx, rx = ({"antenna": "ideal", "position": [x, 0, 0.001], "polarization": [0, 1, 0]} for x in (0, first_offset))
    gather = {"step": [0.02, 0, 0], "count": 5, "mode": "common-source"}
    pulse = {"shape": "ricker", "amplitude": 1, "frequency": 8e8}
    result = quietly(cosim.Scenario(pulse=pulse, tx=tx, rx=rx, layer=[{"material": {"eps_r": 3}}], scan=gather))
    assert any("passive" in message for message in result.warnings) == warns
