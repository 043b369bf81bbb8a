"""Laying a simulation over a measurement."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.arrays import RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.display import Displayable
from cosim.errors import InputError, collect_warnings, warn
from cosim.fields.sheet_antennas import sheet_pair
from cosim.results.echo import Result
from cosim.scene.pulses import CalibratedPulse
from cosim.signals.radargram import Radargram
from cosim.signals.spectra import Signal
from cosim.signals.sweep import FrequencySweep
from cosim.signals.units import format_quantity
from cosim.studies.measured.alignment import Overlay, align, cosine, overlay_at
from cosim.studies.measured.preparation import FEWEST_SAMPLES, Measurement, Preparation, Range, prepare
from cosim.studies.measured.records import (
    Record,
    Source,
    Traces,
    as_radargram,
    channel_notes,
    check_pairing,
    duration_of,
    read_record,
    select_traces,
    span_text,
)
from cosim.studies.measured.sampling import covered
from cosim.studies.measured.sweeps import sweep_pulse

_ANY = (-math.inf, math.inf)
_SUSPECT_GAIN = 3.0  # a sweep is calibrated, and cables only lower its gain
_POOR = 0.2  # an error above which another part of the result is tried
_LIKE_DEPTH = 0.2  # of the virtual source's depth: heights are seldom measured better


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Displayable):
    """How well `gain` times the simulation, `shift` (s) later, matches the measurement.

    `fidelity` is their normalised cross-correlation, and `error` is ‖measured − simulated‖ / ‖measured‖. The
    `recorded_` figures are the same with no shift and no gain: None where the records then share no signal, or for
    the error, where their units differ. `notes` lists all that was done to either record.

    `measured` and `simulated` (shifted and scaled) are (trace, time) in `unit`, at `time` (s) on the measurement's
    clock. `unaligned` is the simulation with no shift and no gain, in `simulated_unit`.
    """

    fidelity: float
    shift: float
    gain: float
    error: float
    recorded_fidelity: float | None
    recorded_error: float | None
    unit: str
    simulated_unit: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    time: RealArray = field(repr=False)
    measured: RealArray = field(repr=False)
    simulated: RealArray = field(repr=False)
    residual: RealArray = field(repr=False)
    unaligned: Radargram = field(repr=False)

    @property
    def trace_fidelity(self) -> list[float]:
        """The fidelity of each trace, with the common shift and gain."""
        return [cosine(measured, simulated) for measured, simulated in zip(self.measured, self.simulated, strict=True)]


def compare(
    simulated: Source,
    measured: Source,
    *,
    preparation: Preparation | None = None,
    part: str = "v_rec",
    shift: Range | None = None,
    traces: Traces | None = None,
) -> Comparison:
    """Find the one shift and one gain that best lay `simulated` over `measured`.

    Each is a result, a waveform, a radargram or a file of one; `measured` may also be an analyser's sweep.
    `part` is the part of a result, and `traces` chooses among the simulated traces. `shift` (s) bounds the search:
    by default it is free, but with a gate it stays within half the gate's length.
    """
    steps = preparation or Preparation()
    with collect_warnings() as warnings:
        reference, record = _read_pair(simulated, measured, part)
        if isinstance(reference, FrequencySweep):
            raise InputError("Only the measurement may be a sweep. Give the simulation first, and the sweep second.")
        if isinstance(record, FrequencySweep) and not isinstance(reference, Result):
            raise InputError("A sweep needs the simulation's pulse to become a trace. Compare it with a result.h5.")
        model = select_traces(as_radargram(reference, part), traces, "simulation")
        if not isinstance(reference, Result) and part not in ("v_rec", model.header.get("channel")):
            warn(f"The simulation is not split into parts, so all of it is used, not the part '{part}'.")
        pulse = _pulse_of(reference) if isinstance(reference, Result) and isinstance(record, FrequencySweep) else None
        measurement = prepare(record, steps, part, pulse, (model.start, model.stop))
        check_pairing(len(model.values), model.spacing, measurement.record)
        if not np.ptp(model.values, axis=1).any():
            raise InputError(f"The simulation's {part} is flat, so there is nothing to compare. Choose another --part.")
        model = measurement.treat(model)
        overlay = _best_overlay(model, measurement, _shift_limits(model, measurement, shift, steps.gate))
        notes = [*channel_notes(model, "simulation"), *measurement.notes, *_alignment_notes(overlay)]
        comparison = summarise(model, measurement, overlay, notes)
        if pulse and steps.background is None and steps.gate is None and abs(overlay.gain) > _SUSPECT_GAIN:
            warn(
                "The sweep is far stronger than the simulation. It probably holds the antenna's own reflection, or a "
                "pair's crosstalk: subtract a sweep facing nothing with --background, or choose the echo with --gate."
            )
        if isinstance(reference, Result) and overlay.error > _POOR and part == "v_rec" and steps.background is not None:
            _warn_of_better_part(reference, measurement, traces, overlay, shift, steps.gate)
        if isinstance(reference, Result) and pulse:
            _warn_of_aperture_as_position(reference, overlay.shift)
    return replace(comparison, warnings=tuple(warnings))


def _warn_of_better_part(
    result: Result,
    measurement: Measurement,
    traces: Traces | None,
    found: Overlay,
    shift: Range | None,
    gate: Range | None,
) -> None:
    """A background that was recorded over the same ground leaves only the targets' part."""
    model = select_traces(as_radargram(result, "target"), traces, "simulation")
    if np.ptp(model.values, axis=1).any():
        model = measurement.treat(model)
        other = align(model, measurement, _shift_limits(model, measurement, shift, gate), _ANY)
        if other and other.error < found.error / 2:
            warn(
                f"The targets' part alone matches far better, to {other.error:.1%}. If the background was recorded "
                "over the same ground, give --part target."
            )


def _warn_of_aperture_as_position(result: Result, shift: float) -> None:
    """An antenna that is placed by its aperture is too low by its virtual source's depth, so its echo comes early."""
    try:
        pair = sheet_pair(result.scenario)
    except InputError:  # the antenna's file has gone
        return
    depth = pair.tx.setback + pair.tx.skid if pair else 0.0
    if abs(shift * SPEED_OF_LIGHT / 2 - depth) < _LIKE_DEPTH * depth:
        warn(
            f"The shift is the time to go {format_quantity(depth, 'm')} and back, which is how far the antenna's "
            "virtual source lies behind its aperture. If `position` holds the aperture's height, add that to it."
        )


def summarise(model: Radargram, measurement: Measurement, overlay: Overlay, notes: list[str]) -> Comparison:
    """The figures of an overlay, beside those of the records as they were."""
    record, used = measurement.record, overlay.measurement.record
    if used.values.shape != record.values.shape:
        notes = [*notes, f"The figures are over the time that both records cover, {span_text(used.start, used.stop)}."]
    recorded_fidelity = recorded_error = None
    if (plain := overlay_at(model, measurement, 0.0)) is not None:
        # The baseline is the one found after alignment: a misplaced echo would bend it.
        data = plain.measurement.record.values - overlay.baseline(plain.measurement.record.time)
        data, values = data * plain.measurement.usable, plain.simulated * plain.measurement.usable
        recorded_fidelity = cosine(data, values)
        if same_scale(model.unit, record.unit):
            recorded_error = float(np.linalg.norm(data - values) / np.linalg.norm(data))
    return Comparison(
        fidelity=overlay.fidelity,
        shift=overlay.shift,
        gain=overlay.gain,
        error=overlay.error,
        recorded_fidelity=recorded_fidelity,
        recorded_error=recorded_error,
        unit=record.unit,
        simulated_unit=model.unit,
        notes=tuple(notes),
        time=used.time,
        measured=overlay.measured,
        simulated=overlay.gain * overlay.simulated,
        residual=overlay.residual,
        unaligned=model,
    )


def same_scale(first: str, second: str) -> bool:
    """Whether values in two units may be subtracted. A table that states no unit is given the benefit of the doubt."""
    return first == second or not (first and second)


def _read_pair(simulated: Source, measured: Source, part: str) -> tuple[Record, Record]:
    """Either may be a table whose time unit only the other can settle."""
    try:
        reference = read_record(simulated, part)
    except InputError:
        record = read_record(measured, part)
        return read_record(simulated, part, duration_of(record)), record
    return reference, read_record(measured, part, duration_of(reference))


def _pulse_of(result: Result) -> Signal:
    try:
        return sweep_pulse(result.scenario)
    except InputError:
        if isinstance(result.scenario.pulse, CalibratedPulse):
            raise
        return result.chain["v_s"]  # the pulse's file has gone


def _shift_limits(model: Radargram, measurement: Measurement, shift: Range | None, gate: Range | None) -> Range:
    record = measurement.record
    if shift is not None:
        if not shift[0] <= shift[1]:
            raise InputError(f"The shift must run from a lower to a higher time, not {shift[0]:g}:{shift[1]:g}.")
        return shift
    if covered(model, record.time).sum() < FEWEST_SAMPLES:
        raise InputError(
            f"The records do not overlap: the simulation runs from {span_text(model.start, model.stop)}, and the "
            f"measurement from {span_text(record.start, record.stop)} in steps of {format_quantity(record.step, 's')}. "
            "If their clocks differ, give --shift any; if the time unit was misread, give --time-unit."
        )
    # A gate singles out one echo, which a free search would pair with a stronger one.
    return _ANY if gate is None else ((record.start - record.stop) / 2, (record.stop - record.start) / 2)


def _best_overlay(model: Radargram, measurement: Measurement, limits: Range) -> Overlay:
    record = measurement.record
    best = align(model, measurement, limits, _ANY)
    if best is None:
        raise InputError(
            f"The records do not overlap where they hold a signal: the simulation runs from "
            f"{span_text(model.start, model.stop)}, and the measurement from {span_text(record.start, record.stop)}. "
            "Widen --shift or --gate."
        )
    cycle = 1 / model.mean_frequency()
    strongest = model.time[np.argmax((model.values**2).sum(axis=0))]
    if (
        not covered(model, np.array(strongest + best.shift))
        and abs(best.shift) > 2 * cycle
        and limits[0] < 0 < limits[1]
    ):
        # The search is drawn to the strongest echo, even if that is one which the simulation's window leaves out.
        near = align(model, measurement, (max(limits[0], -cycle), min(limits[1], cycle)), _ANY)
        if near is not None and near.fidelity > best.fidelity - 0.02 and _share(model, near) > 0.5:
            warn(
                f"The simulation also matches a stronger echo at a shift of {format_quantity(best.shift, 's')}, with "
                f"fidelity {best.fidelity:.3f}. The smaller shift is used; choose with --shift or --gate."
            )
            best = near
    if best.gain < 0:
        upright = align(model, measurement, limits, (0, math.inf))
        other = f" Unflipped, the best fidelity is {upright.fidelity:.3f}." if upright and upright.gain > 0 else ""
        warn(f"The polarity is reversed: the simulation was flipped to match, so the gain is negative.{other}")
    if limits[0] < limits[1] and min(best.shift - limits[0], limits[1] - best.shift) < 1e-3 * cycle:
        warn(f"The shift is at the end of the range that was searched, {span_text(*limits)}. Widen it with --shift.")
    return best


def _share(model: Radargram, overlay: Overlay) -> float:
    """The fraction of the simulation's energy that an overlay holds."""
    return float(
        (overlay.simulated**2).sum() * overlay.measurement.record.step / ((model.values**2).sum() * model.step)
    )


def _alignment_notes(overlay: Overlay) -> list[str]:
    moved = f"{format_quantity(abs(overlay.shift), 's')} {'earlier' if overlay.shift < 0 else 'later'}"
    flipped = ", flipped" if overlay.gain < 0 else ""
    return [f"The simulation was moved {moved}{flipped} and scaled by {abs(overlay.gain):.4g}."]
