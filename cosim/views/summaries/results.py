"""The summaries of an echo, a cross section and a sweep."""

from typing import Any

import numpy as np

from cosim.fields.sheet_antennas import sheet_pair
from cosim.results.echo import Result
from cosim.results.rcs import ANGLES, RcsResult
from cosim.results.storage import SolvedResult
from cosim.results.sweep import SweepResult
from cosim.scene.pulses import CalibratedPulse
from cosim.scene.scenario import Scenario
from cosim.signals.units import format_quantity
from cosim.views.summaries.wording import Rows, Summary, counted, error_text

_ONSET = 0.1  # of the peak: a signal has arrived when it first reaches this
_FAILURES_SHOWN = 5


def echo_summary(result: Result, has_targets: bool) -> Summary:
    """An echo's peaks and errors, and its grid."""
    data, text = _peak(result, "v_rec")
    rows = [("Peak voltage", text)]
    if has_targets:
        data["target"], target_text = _peak(result, "target")
        if target_text != text:
            rows.append(("Targets alone", target_text))
    traces = len(result.tx_positions)
    data |= {"unit": result.unit, "traces": traces, "samples": len(result.time)}
    if result.scan_shape:
        rows.append(("Scan", f"{counted(traces, 'trace')} of {counted(len(result.time), 'sample')}"))
    solver_data, solver_rows = _solver_summary(result, of="the targets' part")
    data["model_error"] = result.model_error
    if result.model_error is not None:
        size = f"{max(result.model_error * 100, 1):.0f} %"
        rows.append(("Model's error", f"about {size}, from the antennas' size and distance"))
    if result.clutter is not None:
        data["clutter"], text = _peak(result, "clutter")
        data |= {"ground_error_estimate": result.ground_error_estimate, "signal_to_clutter": result.signal_to_clutter}
        rows.append(("Clutter alone", text))
        if result.signal_to_clutter is not None:
            rows.append(("Signal to clutter", f"{result.signal_to_clutter:.1f} dB"))
        own = ("Ground's error", f"estimated at {error_text(result.ground_error_estimate)}")
        solver_rows = [*solver_rows[:has_targets], own, *solver_rows[1:]]
    return data | solver_data, rows + (solver_rows if result.grid else [("Grid", "none: the scene is analytic")])


def antenna_rows(scenario: Scenario) -> Rows:
    """What is easily overlooked about a scenario's antennas."""
    if (pair := sheet_pair(scenario)) and scenario.layer:
        lowest = pair.tx.aperture_at(scenario.positions()[0])[:, 2].min() - pair.tx.skid
        return [
            (
                "Aperture",
                f"{format_quantity(round(float(lowest), 9), 'm')} above the ground; tx.position is the virtual source",
            )
        ]
    if "ideal" in (scenario.transmitting.antenna, scenario.receiving.antenna) and not isinstance(
        scenario.source, CalibratedPulse
    ):
        return [("Antennas", "ideal, so use the waveform's shape only: real antennas give other volts")]
    return []


def _peak(result: Result, part: str) -> tuple[dict[str, Any], str]:
    """The largest excursion of a part and when its trace begins, for programs and for people."""
    sizes = np.abs(np.atleast_2d(getattr(result, part)))
    trace, sample = np.unravel_index(np.argmax(sizes), sizes.shape)
    peak = float(np.atleast_2d(getattr(result, part))[trace, sample])
    if peak == 0:
        return {"peak": 0.0, "peak_time": None, "arrival_time": None, "peak_trace": None}, "zero throughout"
    arrival = result.time[np.argmax(sizes[trace] >= _ONSET * abs(peak))]
    data = {"peak": abs(peak), "peak_time": result.time[sample], "arrival_time": arrival, "peak_trace": trace}
    text = f"{format_quantity(abs(peak), result.unit)} at {format_quantity(result.time[sample], 's', 4)}"
    where = f" in trace {trace}" if result.scan_shape else ""
    onset = "before the time window" if arrival == result.time[0] else f"at {format_quantity(arrival, 's', 4)}"
    return data, f"{text}{where}; arrival {onset}"


def rcs_title(result: RcsResult) -> str:
    """What the levels are of."""
    return "Scattering width" if result.is_width else "Radar cross section"


def rcs_summary(result: RcsResult) -> Summary:
    """The largest cross sections, the error and the grid."""
    frequencies, directions = result.amplitude.shape[:2]
    data: dict[str, Any] = {"frequencies": frequencies, "directions": directions, "bistatic": result.is_bistatic}
    data["unit"] = result.level_unit
    kind = "bistatic" if result.is_bistatic else "monostatic"
    rows = [
        (
            "Computed",
            f"{kind}, {counted(directions, 'direction')} at {frequencies} frequenc{'ies' if frequencies > 1 else 'y'}",
        )
    ]
    for name in ("vv", "hh"):
        levels = result.dbsm(name)
        row, column = np.unravel_index(np.argmax(levels), levels.shape)
        angles = ANGLES[: 4 if result.is_bistatic else 2]
        where = {angle: getattr(result, angle)[column] for angle in angles}
        data[name] = {"peak": levels[row, column], "frequency": result.frequency[row], **where}
        text = ", ".join(f"{angle} {degrees:g}°" for angle, degrees in where.items())
        frequency = format_quantity(result.frequency[row], "Hz", 4)
        rows.append(
            (f"Largest {name.upper()}", f"{levels[row, column]:.2f} {result.level_unit} at {frequency}, {text}")
        )
    solver_data, solver_rows = _solver_summary(result, of="the amplitude")
    return data | solver_data, rows + solver_rows


def sweep_summary(result: SweepResult) -> Summary:
    """What was varied, and which members failed."""
    members = len(result.succeeded)
    plan = f"drawn with seed {result.seed}" if result.seed is not None else "every combination"
    rows = [
        ("Members", f"{members - len(result.failures)} of {members} computed ({plan})"),
        ("Varied", "\n".join(result.parameters)),
        ("Error estimate", f"at most {error_text(result.error_estimate)}"),
    ]
    for index, message in list(result.failures.items())[:_FAILURES_SHOWN]:
        rows.append((f"Member {index} failed", message))
    if len(result.failures) > _FAILURES_SHOWN:
        rows.append(("And", f"{counted(len(result.failures) - _FAILURES_SHOWN, 'other')}: see `failure` in result.h5"))
    data = {name: getattr(result, name) for name in ("shape", "seed", "parameters", "failures", "error_estimate")}
    return {"members": members} | data, rows


def _solver_summary(result: SolvedResult, of: str) -> Summary:
    """The error estimate and the grid, for programs and for people."""
    data = {name: getattr(result, name) for name in ("error_estimate", "error_parts", "grid", "details")}
    return data, [
        ("Error estimate", f"{error_text(result.error_estimate)} of {of}"),
        ("Grid", result.grid),
        *_engine_rows(result.details),
    ]


def _engine_rows(details: dict[str, Any]) -> Rows:
    """The summary's line about the engine that stepped, if one did."""
    if not details.get("engine"):
        return []
    name = f"Meep {details['meep']}" if details["engine"] == "meep" else details["engine"]
    cached = f", {details['cached']} from the cache" if details["cached"] else ""
    return [("Engine", f"{name}; {counted(details['solves'], 'solve')}{cached}")]
