"""The time axis: the user's, with whatever was left out chosen to hold every echo."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.arrays import RealArray
from cosim.chain.paths import SignalPath
from cosim.chain.sampling import TimeAxis, to_time
from cosim.chain.wavelet import Wavelet
from cosim.errors import InputError
from cosim.scene.reading import limits
from cosim.scene.scenario import Scenario
from cosim.signals.units import format_quantity

Span = tuple[float, float]

MOST_SAMPLES = 50_000_000  # traces times samples
_BYTES_PER_SAMPLE = 32  # v_rec and its three parts
_SAMPLES_PER_PERIOD = (16, 4)  # at the band's edge: for a smooth curve, or failing that for a faithful one
_FADED = 3e-4  # of the steepest slope
_ROUNDING = 1e-8
_DOUBLINGS = 6


def choose_axis(scenario: Scenario, wavelet: Wavelet, echoes: Sequence[Span]) -> TimeAxis:
    """The axis of the [time] table. `echoes` are the first and last times (s) of all that it should hold."""
    window = scenario.time
    first, last = min(span[0] for span in echoes), max(span[1] for span in echoes)
    margin = (wavelet.visible[1] - wavelet.visible[0]) / 4
    start = first - margin if window.start is None else window.start
    stop = last + margin if window.stop is None else window.stop
    if stop <= start:
        start, stop = (stop - 6 * margin, stop) if window.start is None else (start, start + 6 * margin)
    traces = math.prod(scenario.scan_shape)
    for samples in _SAMPLES_PER_PERIOD:
        step = window.step or _round_down(1 / (samples * wavelet.band_edge(0.01)))
        if (stop - start) / step < min(limits.TIME_SAMPLES, MOST_SAMPLES / traces) - 2:
            break
    if window.start is None or window.stop is None:
        start = math.floor(start / step) * step if window.stop is window.start else start
        intervals = math.ceil((stop - start) / step - 1e-6)
        start = start if window.stop is None else stop - intervals * step
    elif window.step is None:
        intervals = max(math.ceil((stop - start) / step - 1e-6), 1)
        step = (stop - start) / intervals
    else:
        steps = (stop - start) / step
        is_midway = abs(steps % 1 - 0.5) < 1e-6  # then either sample is as near to the stop
        intervals = round(steps) if is_midway else math.floor(steps + 1e-6)
    axis = TimeAxis(start, step, max(intervals, 1) + 1)
    _check_size(axis, traces, scenario.solver.max_memory)
    return axis


def arrival_span(path: SignalPath, wavelet: Wavelet, lasting: float) -> Span:
    """From the path's first arrival until `lasting` (s) after its last, with the wavelet's own length."""
    early, late = wavelet.visible
    first, last = path.expected
    return wavelet.origin + first.min() + early, wavelet.origin + last.max() + lasting + late


def ringing_time(path: SignalPath, wavelet: Wavelet, beside: SignalPath | None = None) -> float:
    """How long (s) after it is expected the path's echo still changes. A final step or ramp does not count.

    The echo is judged together with the one `beside` it too, because near grazing the two all but cancel.
    """
    early, late = wavelet.visible
    step = 1 / (4 * wavelet.band_edge(0.01))
    delays, due = path.delays[path.rows], path.expected[1, path.rows]
    ringing = 0.0
    for trace in {int(delays.argmin()), int(due.argmax())}:
        for doubling in range(_DOUBLINGS):
            count = math.ceil(2**doubling * (2 * (late - early) + 1.5 * path.length) / step)
            axis = TimeAxis(wavelet.origin + delays[trace] + early, step, count)
            parts = [_trace_voltage(each.for_trace(trace), wavelet, axis) for each in (path, beside) if each]
            slopes = np.diff(np.cumsum(parts, axis=0))
            changes = np.abs(slopes - slopes[:, -1:])
            faded = np.maximum(_FADED * changes.max(axis=1, keepdims=True), _ROUNDING * changes.max())
            last = np.nonzero(changes > faded)[1].max(initial=0)
            if last < 0.6 * count or count > limits.TIME_SAMPLES / 8:
                break
        ringing = max(ringing, (last + 1) * step - (late - early) - (due[trace] - delays[trace]))
    return ringing


def _trace_voltage(path: SignalPath, wavelet: Wavelet, axis: TimeAxis) -> RealArray:
    return to_time(lambda omega: wavelet.spectrum(omega, path.directions) * path.spectra(omega), path, wavelet, axis)[0]


def _round_down(step: float) -> float:
    decade = 10.0 ** math.floor(math.log10(step))
    return max(factor * decade for factor in (0.5, 1, 2, 5) if factor * decade <= step)


def _check_size(axis: TimeAxis, traces: int, max_memory: float | None) -> None:
    size = axis.count * traces * _BYTES_PER_SAMPLE
    if axis.count > limits.TIME_SAMPLES:
        limit = f"{limits.TIME_SAMPLES:,} samples in a trace"
    elif axis.count * traces > MOST_SAMPLES:
        limit = f"{MOST_SAMPLES:,} samples in all"
    elif max_memory and size > max_memory:
        limit = f"solver.max_memory, {format_quantity(max_memory, 'B')}"
    else:
        return
    start, stop, step = (format_quantity(time, "s") for time in (axis.start, axis.stop, axis.step))
    raise InputError(
        f"The result would hold {traces:,} × {axis.count:,} samples ({format_quantity(size, 'B')}; from {start} to "
        f"{stop} every {step}), and the limit is {limit}. Narrow time.start and time.stop, lengthen time.step, "
        "or scan fewer positions."
    )
