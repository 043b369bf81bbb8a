import os
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cosim.formats.sweeps import read_frequency_sweep
from cosim.results.echo import load_result
from cosim.results.rcs import load_rcs
from cosim.results.sweep import load_sweep
from cosim.scene.geometries import resources
from cosim.scene.scenario import load_scenario

SPHERE = """
[[target]]
shape = "sphere"
radius = "16 mm"
center = [0, 0, 0]
material = "pec"

[rcs]
frequencies = ["2 GHz", "3 GHz"]
theta = [0, 40]
phi = [0]
"""


def test_run_computes_the_disc(cosim, case):
    run = cosim("run", case("disc"), "--out", "out", "--json")
    assert run.status == 0
    assert run.json["peak"] == pytest.approx(np.abs(load_result("out").v_rec).max())
    assert run.json["target"]["peak"] == pytest.approx(26.3e-3, rel=0.01)
    assert 0 < run.json["error_estimate"] < 0.02
    assert sorted(run.json["files"]) == sorted(f"out/{name}" for name in os.listdir("out"))
    assert sorted(os.listdir("out")) == ["echo.png", "result.h5", "v_rec.csv"]
    assert "meep" in load_result("out").versions
    assert run.json["details"]["engine"] == "meep"


def test_run_without_meep_uses_the_native_engine_and_says_how_to_get_meep(cosim, case, monkeypatch):
    monkeypatch.setenv("COSIM_MEEP_PYTHON", "absent-python")
    run = cosim("run", case("disc"), "--engine", "meep")
    assert (run.status, "python3-meep" in run.err, Path("out/disc").exists()) == (2, True, False)
    found = cosim("run", case("disc"), "--json").json
    assert (found["details"]["engine"], found["target"]["peak"]) == ("native", pytest.approx(26.3e-3, rel=0.01))
    doctor = cosim("doctor", "--json")
    assert (doctor.status, doctor.json["meep"], "python3-meep" in doctor.json["advice"]) == (0, None, True)


def test_run_writes_a_scan_with_a_column_and_a_touchstone_file_for_each_trace(cosim, case):
    run = cosim("run", case("sand"), "--set", "scan={step=[0,0,0.01],count=3}", "--out", "out", "--touchstone")
    assert "3 traces" in run.out
    result = load_result("out")
    np.testing.assert_allclose(np.loadtxt("out/v_rec.csv", delimiter=",").T, [result.time, *result.v_rec], rtol=1e-7)
    assert read_frequency_sweep("out/s21-0002.s2p").frequencies == pytest.approx(result.frequency)
    cosim("run", case("sand"), "--out", "out")
    assert sorted(os.listdir("out")) == ["echo.png", "result.h5", "v_rec.csv"]


def test_run_draws_snapshots(cosim, case):
    assert cosim("run", case("sphere"), "--set", "snapshots.count=6", "--set", "solver.tolerance=0.1").status == 0
    with Image.open("out/sphere/snapshots.gif") as animation:
        assert animation.n_frames == 6
    assert Path("out/sphere/snapshots.png").exists()
    assert load_result("out/sphere").snapshots.total.shape[0] == 6


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_an_unwritable_folder_is_found_before_the_solve(cosim, case, monkeypatch, out):
    monkeypatch.setattr("cosim.chain.simulate.simulate", lambda scenario: pytest.fail("solved"))
    Path("file").write_text("mine")
    run = cosim("run", case("sand"), "--out", out)
    assert (run.status, "--out" in run.err, Path("file").read_text()) == (2, True, "mine")


def test_warnings_go_to_standard_error_and_into_the_json(cosim, case):
    run = cosim("run", case("sand"), "--set", "tx.position.z=5", "--json")
    assert run.json["warnings"]
    assert all(run.err.count(message) == 1 for message in run.json["warnings"])


def test_rcs_and_its_sweep_and_the_cache(cosim):
    Path("ball.toml").write_text(SPHERE)
    assert cosim("rcs", "ball.toml", "--touchstone").status == 2
    assert (
        cosim("rcs", "ball.toml", "--out", "out", "--touchstone", "hh", "--range", "10m", "--engine", "native").status
        == 0
    )
    assert sorted(os.listdir("out")) == [
        "rcs.csv",
        "rcs.png",
        "result.h5",
        "s21-0000.s2p",
        "s21-0001.s2p",
        "scattering.csv",
    ]
    table = np.genfromtxt("out/rcs.csv", delimiter=",", names=True)
    assert table["vv"][-1] == pytest.approx(10 * np.log10(3.65 * np.pi * 0.016**2), abs=0.3)  # Mie's first peak

    assert cosim("sweep", "ball.toml", "--vary", "target.0.radius=14mm,16mm", "--out", "both").status == 0
    np.testing.assert_allclose(load_sweep("both")["vv"][1], load_rcs("out").dbsm("vv"))

    entries = cosim("cache", "--json").json["entries"]
    assert cosim("cache", "clear", "--json").json["removed"] == entries > 0
    assert cosim("cache", "--json").json["entries"] == 0


def test_sweep_of_a_target_equals_single_runs(cosim, case):
    coarse = ("--set", "solver.tolerance=0.1", "--engine", "native")
    assert (
        cosim(
            "sweep", case("sphere"), *coarse, "--vary", "target.0.radius=1cm:2cm:2", "--concurrent", 2, "--out", "a"
        ).status
        == 0
    )
    cosim("run", case("sphere"), *coarse, "--set", "target.0.radius=0.02", "--out", "b")
    swept, single = load_sweep("a"), load_result("b")
    np.testing.assert_allclose(swept["target"][1], single.target, atol=1e-9)
    assert swept.versions == single.versions
    assert swept["error_estimate"][1] == pytest.approx(single.error_estimate)


def test_sweep_writes_the_rest_when_a_member_fails(cosim, case):
    run = cosim("sweep", case("sand"), "--vary", "layer.0.material.eps_r=2,-1,4", "--out", "out", "--json")
    assert (run.status, list(run.json["failures"])) == (1, ["1"])
    assert sorted(os.listdir("out")) == ["result.h5", "sweep.png"]


def test_sweep_draws(cosim, case):
    vary = ("--vary", "layer.0.material.eps_r=2:9", "--vary", "tx.antenna=scheers-1,scheers-4")
    run = cosim("sweep", case("sand"), *vary, "--draws", 12, "--seed", 7, "--out", "out", "--json")
    assert run.json["parameters"] == load_sweep("out").parameters
    assert (run.json["members"], run.json["seed"]) == (12, 7)


def test_the_disc_reads_as_a_success_and_says_what_its_plane_wave_costs(cosim):
    cosim("example", "disc")
    run = cosim("run", "disc.toml", "--out", "out")
    assert (run.status, "warning" in run.err) == (0, False)
    assert 7 <= int(re.search(r"Wavefront +plane.* about (\d+) %", run.out)[1]) <= 15
    run = cosim("run", "disc.toml", "--json")
    (message,) = run.json["warnings"]
    assert (message in run.err, load_result("out").warnings) == (True, (message,))


def test_a_plane_wave_that_costs_much_is_a_warning(cosim):
    cosim("example", "disc")
    run = cosim("run", "disc.toml", "--set", "target.0.radius=7cm", "--set", "solver.tolerance=0.1")
    assert ("warning: The targets are large" in run.err, "Wavefront" in run.out) == (True, False)


@pytest.mark.parametrize("name", resources("runs"))
def test_each_example_is_whole_where_it_is_copied(cosim, name):
    assert name in cosim("example", "--json").json["examples"]
    assert cosim("example", name).status == 0
    assert all(path.is_relative_to(Path.cwd()) for path in load_scenario(f"{name}.toml").input_files())


def test_example_never_overwrites_silently(cosim):
    cosim("example", "disc")
    assert cosim("example", "disc", "--json").json["files"] == []
    Path("disc.toml").write_text("mine")
    assert (cosim("example", "disc").status, Path("disc.toml").read_text()) == (2, "mine")
    assert cosim("example", "disc", "--force").status == 0
    assert Path("disc.toml").read_text() != "mine"


def test_check_gives_the_cost_and_a_picture_without_solving(cosim, case, fresh_cache):
    run = cosim("check", case("mine-line"), "--json")
    assert (run.status, run.json["traces"]) == (0, 101)
    assert run.json["run"]["seconds"] > 0 < run.json["run"]["memory"]
    assert os.listdir("out/mine-line") == ["scene.png"]
    assert not any(fresh_cache.iterdir())


def test_check_says_how_to_shorten_a_long_run(cosim, case):
    slow = ("--set", "solver={cell=0.12e-3, coordinates='cartesian', max_memory=1e12}")
    assert "solver.tolerance" in cosim("check", case("disc"), *slow).out
    assert "solver.tolerance" not in cosim("check", case("disc")).out


def test_check_counts_the_shapes_of_a_row(cosim):
    cosim("example", "reinforced-slab")
    assert "1 target of 7 shapes" in cosim("check", "reinforced-slab.toml").out


def test_check_refuses_what_run_refuses(cosim, case):
    run = cosim("check", case("disc"), "--set", "target.0.raduis=1")
    assert (run.status, "radius" in run.err, os.listdir()) == (2, True, [])


def test_doctor_finds_meep(cosim):
    assert cosim("doctor", "--json").json["meep"]["version"].startswith("1.")


def test_run_with_noise_estimates_the_range(cosim, case):
    assert cosim("run", case("sand"), "--set", "receiver.noise=1mV", "--json").json["detection"]["shows"]
