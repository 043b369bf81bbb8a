"""What `cosim check` foretells, against what a run then does."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from cosim import computing, progress
from cosim.chain.setup import prepare_run
from cosim.chain.simulate import check_scenario
from cosim.errors import silenced
from cosim.scattering.survey.echo_plan import EchoPlan
from cosim.scattering.survey.requirement import BandRequirement
from runs.validation.cases import CASES, quietly, scene


@pytest.mark.parametrize("name", ["mine-line", "two-targets-line", "disc-tilted"])
def test_a_quick_look_tells_the_number_of_solves(name):
    scenario = scene(name)
    setup = prepare_run(scenario)
    plan = EchoPlan(scenario, BandRequirement(setup.wavelet.signal, setup.solver_window, scenario.solver.tolerance))
    assert 0.7 < plan.workload.solves / len(plan.problem().basis.members) < 1.4


def test_more_ranks_are_foretold_to_take_less_time(monkeypatch):
    monkeypatch.setattr("cosim.compute.backends.mpi_launcher", lambda: ["false"])
    seconds = []
    for ranks in (1, 64):
        with silenced(), computing(mpi=ranks):
            seconds.append(check_scenario(scene("box-in-clay", solver__cell=5e-4)).seconds)
    assert seconds[1] < seconds[0] / 5


def bars_of(scenario):
    """For each bar that a run shows, the fractions by which it advances."""
    tasks = []

    @contextmanager
    def display(description, total):
        tasks.append(amounts := [])
        yield lambda amount: amounts.append(amount / total)

    with progress.shown_by(display):
        quietly(scenario)
    return tasks


def test_one_bar_covers_both_the_targets_and_the_clutter():
    rough = {"rms": 0.003, "correlation": 0.05, "endless": True}
    changes = {
        "layer.0.roughness": rough,
        "scan": None,
        "tx.position.z": 0.03,
        "rx.position.z": 0.03,
        "solver.tolerance": 0.1,
        "time.stop": 2.5e-9,
    }
    (amounts,) = bars_of(scene("rebar").replace(changes))
    assert sum(amounts) == pytest.approx(1)


def test_one_bar_covers_the_whole_job():
    (amounts,) = bars_of(scene("two-targets"))
    assert sum(amounts) == pytest.approx(1)
    assert sum(amounts[: len(amounts) // 4]) < 0.5  # the coarse grids come first, and are the least of it


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_a_run_stays_within_its_memory_limit():
    program = f"""
import re, cosim
scenario = cosim.load_scenario({str(CASES / "two-targets.toml")!r})
result = cosim.simulate(scenario.replace({{"solver.tolerance": 0.01, "solver.max_memory": "300 MB"}}))
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], result.error_estimate)
"""
    peak, estimate = subprocess.check_output([sys.executable, "-c", program], text=True).split(maxsplit=1)
    assert int(peak) * 1024 < 300e6
    assert float(estimate) < 0.03
