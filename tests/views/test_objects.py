"""`plot`, and what a notebook shows."""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import cosim
from tests.manual.pages import ROOT

SAMPLES = ROOT / "tests/samples/v1"


def sand():
    return cosim.load_scenario(ROOT / "runs/sand.toml")


def comparison():
    result = cosim.simulate(sand())
    return cosim.compare(result, 2 * result.waveform())


def fit():
    record = cosim.simulate(sand()).waveform()
    noise = 1e-4 * np.random.default_rng(0).standard_normal(len(record))
    return cosim.fit(sand(), replace(record, values=1.5 * record.values + noise), {"gain": (0.5, 3)})


def titles(figure):
    return " ".join([figure.get_suptitle(), *(axes.get_title("left") for axes in figure.axes)])


KINDS = {
    "echo": (lambda: cosim.simulate(sand()), "Received voltage", "22.1 mV"),
    "cross section": (lambda: cosim.load_rcs(SAMPLES / "rcs.h5"), "Against", "Largest VV"),
    "sweep": (lambda: cosim.sweep(sand(), {"tx.position.z": [0.3, 0.4]}), "Peak of each member", "2 of 2 computed"),
    "antenna": (lambda: cosim.find_antenna("scheers-4"), "Realised gain", "1.01 m/ns"),
    "comparison": (comparison, "Fidelity 1.0000", "2, measured over simulated"),
    "fit": (fit, "gain = 1.", "±"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_plots_itself_and_sums_itself_up(kind):
    make, title, words = KINDS[kind]
    subject = make()
    figure = subject.plot()
    assert isinstance(figure, Figure)
    assert title in titles(figure)
    assert Image.open(io.BytesIO(figure._repr_png_())).size == pytest.approx(tuple(figure.bbox.size))
    assert words in subject._repr_html_()


def test_the_plot_holds_the_results_own_samples():
    result = cosim.simulate(sand())
    (axes,) = (axes for axes in result.plot().axes if axes.get_title("left").startswith("5"))
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), np.column_stack([result.time * 1e9, result.v_rec * 1e3]))


def test_a_summary_has_the_warnings_as_text():
    page = replace(cosim.simulate(sand()), warnings=("<b>a & b</b>",))._repr_html_()
    assert "&lt;b&gt;a &amp; b&lt;/b&gt;" in page


def test_a_result_is_shown_without_the_files_of_its_scenario(tmp_path):
    (track := tmp_path / "track.csv").write_text("x\n0\n0.1\n0.2\n")
    cosim.simulate(sand().replace({"scan": {"file": track}})).save(tmp_path / "result.h5")
    track.unlink()
    result = cosim.load_result(tmp_path)
    scene, *others = result.plot().axes
    assert "track.csv" in scene.texts[0].get_text()
    assert [axes.images[0].get_array().shape[1] for axes in others if axes.images] == [3]
    assert "3 traces" in result._repr_html_()


def test_an_ideal_antenna_has_a_summary_and_no_plot():
    ideal = cosim.find_antenna("ideal")
    assert "an impulse" in ideal._repr_html_()
    with pytest.raises(cosim.InputError, match="ideal impulse"):
        ideal.plot()


def test_only_a_plot_loads_matplotlib_and_never_pyplot(tmp_path):
    program = f"""
import sys, cosim
result = cosim.load_result({str(SAMPLES / "echo.h5")!r})
result._repr_html_()
print("matplotlib" in sys.modules)
result.plot().savefig({str(tmp_path / "echo.svg")!r})
print("matplotlib.pyplot" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["False", "False"]
    assert Path(tmp_path / "echo.svg").read_text("utf-8").startswith("<?xml")


def test_a_step_of_the_chain_with_few_samples_is_drawn_as_the_curve_that_they_stand_for():
    pulse = cosim.Gaussian(amplitude=1, fwhm=90e-12)
    result = cosim.simulate(sand())
    figure = replace(result, chain={**result.chain, "v_s": pulse.sample(25e-12)}).plot()
    (axes,) = (axes for axes in figure.axes if "Source pulse" in axes.get_title("left"))
    times = np.linspace(-0.1, 0.1, 201)  # ns
    drawn = np.interp(times, *axes.lines[0].get_data())
    assert drawn / drawn.max() == pytest.approx(0.5 ** ((times / 0.045) ** 2), abs=2e-3)
