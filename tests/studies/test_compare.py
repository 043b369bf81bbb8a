"""Measurements are made from a formula, so the true shift and gain are known exactly."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.antennas.equations import link_s21
from cosim.chain.simulate import simulate
from cosim.errors import CosimWarning, InputError
from cosim.scene.scenario import load_scenario
from cosim.signals.radargram import Radargram
from cosim.signals.sweep import FrequencySweep
from cosim.studies.compare import compare
from cosim.studies.measured.preparation import Preparation

NS = 1e-9


def ricker(time):
    square = (np.pi * time / NS) ** 2
    return (1 - 2 * square) * np.exp(-square)


def echoes(time):
    return ricker(time - 3 * NS) - 0.3 * ricker(time - 7 * NS)


def record(shape=echoes, start=0.0, step=20e-12, length=10 * NS, shift=0.0, gain=1.0, noise=0.0, unit="V"):
    values = gain * shape(start + np.arange(0, length, step) - shift)
    return Radargram(values + noise * gain * np.random.default_rng(0).normal(size=values.shape), start, step, unit)


SIMULATED = record()


@pytest.mark.parametrize("seed", range(8))
def test_shift_and_gain_survive_noise_resampling_and_drift(seed):
    rng = np.random.default_rng(seed)
    shift, gain, step = rng.uniform(-1.5, 1.5) * NS, 10 ** rng.uniform(-3, 3), rng.uniform(10e-12, 60e-12)
    measured = record(start=rng.uniform(-3, 0) * NS, step=step, length=14 * NS, shift=shift, gain=gain, noise=0.005)
    found = compare(SIMULATED, replace(measured, values=measured.values + gain * (3 + measured.time / (5 * NS))))
    assert abs(found.shift - shift) < 0.1 * step
    assert found.gain == pytest.approx(gain, rel=0.01)
    assert found.fidelity > 0.995
    assert any("drift" in note for note in found.notes)


def test_the_figures_as_recorded_use_no_shift_and_no_gain():
    measured = record(shift=0.1 * NS, gain=2)
    found = compare(SIMULATED, measured)
    m, s = measured.values[0], SIMULATED.values[0]
    assert found.recorded_error == pytest.approx(np.linalg.norm(m - s) / np.linalg.norm(m), rel=1e-4)
    assert found.recorded_fidelity == pytest.approx(m @ s / np.linalg.norm(m) / np.linalg.norm(s), rel=1e-4)
    assert found.error < 1e-4
    assert "moved 100 ps later and scaled by 2." in " ".join(found.notes)


def test_an_offset_stays_if_asked():
    measured = replace(SIMULATED, values=SIMULATED.values + 0.1)
    assert compare(SIMULATED, measured, preparation=Preparation(baseline="none")).error > 0.3
    assert compare(SIMULATED, measured, preparation=Preparation(baseline="offset")).error < 1e-4


def test_either_record_may_have_an_offset():
    found = compare(replace(SIMULATED, values=SIMULATED.values + 5), record(shift=1.5 * NS))
    assert (found.shift / NS, found.gain) == pytest.approx((1.5, 1), rel=1e-4)


def test_counts_are_not_volts():
    found = compare(SIMULATED, record(gain=3000, unit="counts"))
    assert (found.unit, found.simulated_unit, found.recorded_error) == ("counts", "V", None)


def test_a_flip_is_announced():
    with pytest.warns(CosimWarning, match="polarity is reversed"):
        assert compare(SIMULATED, record(gain=-2)).gain == pytest.approx(-2)


def test_a_background_on_another_time_base_is_subtracted():
    def clutter(time):
        return 20 * ricker(time - 2.2 * NS)

    background = record(clutter, start=-NS, step=33e-12, length=12 * NS)
    found = compare(
        SIMULATED, record(lambda time: echoes(time) + clutter(time)), preparation=Preparation(background=background)
    )
    assert found.error < 1e-3


def test_a_gate_singles_out_a_weak_echo():
    found = compare(SIMULATED, record(shift=0.2 * NS, noise=0.002), preparation=Preparation(gate=(6 * NS, 8.5 * NS)))
    assert (found.shift / NS, found.gain) == pytest.approx((0.2, 1), rel=0.02)


def test_a_strong_echo_outside_the_simulation_does_not_capture_it():
    target = record(lambda time: -0.3 * ricker(time - 7 * NS), start=5 * NS, length=4 * NS)
    with pytest.warns(CosimWarning, match="also matches a stronger echo"):
        found = compare(target, record(shift=0.1 * NS))
    assert (found.shift / NS, found.gain) == pytest.approx((0.1, 1), rel=1e-3)


def test_a_band_removes_interference_without_biasing_the_gain():
    measured = record(lambda time: echoes(time) + 0.3 * np.sin(2 * np.pi * 8 * time / NS))
    found = compare(SIMULATED, measured, preparation=Preparation(band=(0.6e9, 1.5e9)))
    assert found.gain == pytest.approx(1, rel=1e-3)
    assert found.error < 0.05 < 0.5 < compare(SIMULATED, measured).error


def test_clipped_samples_are_left_out():
    measured = record(gain=2, noise=0.002)
    with pytest.warns(CosimWarning, match="clipped"):
        found = compare(SIMULATED, replace(measured, values=measured.values.clip(-1, 1)))
    assert found.gain == pytest.approx(2, rel=0.01)


def test_a_coarse_converter_is_not_taken_for_clipping():
    measured = record(gain=100, step=2e-12)
    assert compare(SIMULATED, replace(measured, values=measured.values.round())).gain == pytest.approx(100, rel=0.01)


def hyperbola(time):
    return np.array([ricker(time - np.hypot(3, 0.5 * x) * NS) for x in range(-4, 5)])


def test_a_radargram_has_one_shift_and_gain():
    measured = record(lambda time: hyperbola(time) + 5 * ricker(time - 2 * NS), step=31e-12, shift=0.3 * NS, gain=7)
    found = compare(record(hyperbola), measured, preparation=Preparation(background="mean"))
    assert (found.shift / NS, found.gain) == pytest.approx((0.3, 7), rel=1e-4)
    assert found.trace_fidelity == pytest.approx([1] * 9)


def test_traces_are_paired_only_as_asked():
    line = record(hyperbola)
    some = replace(line, values=line.values[[1, 4]])
    with pytest.raises(InputError, match=r"measurement has 2, and the simulation 9.*--traces"):
        compare(line, some)
    assert compare(line, some, traces=[1, 4]).error < 1e-4
    assert compare(some, line, preparation=Preparation(traces=slice(1, 5, 3))).error < 1e-4
    with pytest.raises(InputError, match="traces 0 to 8"):
        compare(line, some, traces=[1, 9])
    with pytest.warns(CosimWarning, match="2 cm apart"):
        compare(replace(line, spacing=0.01), replace(line, spacing=0.02))


def test_a_dead_trace_is_left_out():
    line = record(hyperbola)
    with pytest.warns(CosimWarning, match="1 of the 9 measured traces are flat"):
        found = compare(line, replace(line, values=line.values * (np.arange(9) != 2)[:, None]))
    assert found.gain == pytest.approx(1)


def test_clocks_far_apart_need_to_be_declared():
    late = record(start=500 * NS, shift=501 * NS)
    with pytest.raises(InputError, match=r"do not overlap.*500 ns.*--shift any"):
        compare(SIMULATED, late)
    found = compare(SIMULATED, late, shift=(-np.inf, np.inf))
    assert found.shift / NS == pytest.approx(501)
    assert found.recorded_fidelity is None


def test_the_shift_can_be_bounded():
    assert compare(SIMULATED, record(shift=0.05 * NS), shift=(0, 0)).shift == 0
    with pytest.warns(CosimWarning, match="end of the range"):
        compare(SIMULATED, record(shift=0.1 * NS), shift=(0, 0.05 * NS))


@pytest.mark.parametrize(
    ("measured", "steps", "message"),
    [
        (record(np.ones_like), {}, "flat"),
        (SIMULATED, {"background": SIMULATED}, "flat once"),
        (SIMULATED, {"background": record(start=50 * NS)}, "background .* does not overlap"),
        (SIMULATED, {"background": record(unit="counts")}, "in counts"),
        (SIMULATED, {"background": "mean"}, "One trace"),
        (SIMULATED, {"gate": (2, 6)}, "with units"),
        (SIMULATED, {"band": (0.2, 3)}, "with units"),
        (SIMULATED, {"gate": (6 * NS, 2 * NS)}, "lower to a higher"),
        (FrequencySweep(np.arange(1, 99) * 1e8, np.ones(98)), {}, "needs the simulation's pulse"),
    ],
)
def test_bad_input(measured, steps, message):
    with pytest.raises(InputError, match=message):
        compare(SIMULATED, measured, preparation=Preparation(**steps))


@pytest.mark.parametrize("frequencies", [np.linspace(0, 20e9, 501), np.geomspace(0.8e9, 6e9, 801)])
def test_a_sweep_becomes_the_trace_that_the_pulse_would_give(pytestconfig, frequencies):
    scenario = load_scenario(pytestconfig.rootpath / "runs/cases/link.toml")
    scenario = scenario.replace({"solver.wavefront": "plane", "time": None})
    tx, rx = scenario.positions()
    sweep = link_s21(frequencies, scenario.tx.model(), scenario.rx.model(), np.linalg.norm(tx - rx)).delayed(0.3 * NS)
    found = compare(simulate(scenario), FrequencySweep(frequencies, 0.5 * sweep.values))
    assert (found.shift / NS, found.gain) == pytest.approx((0.3, 0.5), rel=0.005)
    assert found.error < 0.02


def test_a_sweep_that_holds_the_crosstalk_is_told_to_lose_its_background(pytestconfig):
    scenario = load_scenario(pytestconfig.rootpath / "runs/cases/link.toml")
    scenario = scenario.replace({"solver.wavefront": "plane", "time": None})
    frequencies, (tx, rx) = np.linspace(1e7, 2e10, 2000), scenario.positions()
    sweep = link_s21(frequencies, scenario.tx.model(), scenario.rx.model(), np.linalg.norm(tx - rx))
    with pytest.warns(CosimWarning, match="--background"):
        compare(simulate(scenario), FrequencySweep(frequencies, 10 * sweep.values))
