"""The picture of an echo: the scene, each step of the chain from V_s to V_rec, and for a scan its radargrams."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.arrays import RealArray
from cosim.results.echo import PARTS, Result
from cosim.scene.pulses import CalibratedPulse
from cosim.scene.scenario import Scenario
from cosim.signals.waveform import Waveform
from cosim.views import style
from cosim.views.radargram import draw_peaks, draw_radargram, draw_time_slices, limit_time
from cosim.views.scan_axes import scan_axis
from cosim.views.scene import draw_side
from cosim.views.stored_scene import draw_if_whole

PART_COLOURS = {"direct": style.PURPLE, "ground": style.ORANGE, "target": style.BLUE, "v_rec": style.INK}

_WIDTH, _SCENE_WIDTH, _STEP_HEIGHT, _SLICE_HEIGHT, _SLICES = 12.0, 4.3, 2.15, 3.0, 4
_PEAKS_WIDTH = 2.4
_VISIBLE = 2e-3  # of the peak: a step of the chain is drawn where it is above this
_DISTINCT = 0.01  # the same for the targets' echo, whose colours in a radargram show no less
_BRIEF = 0.6  # of the time window: the targets' echo is drawn close up if it is shorter
_CURVE_POINTS, _MOST_POINTS = 300, 50_000  # of a step of the chain: where it is visible, and in all


class EchoSheet:
    """The figure with all that the scenario alone settles, so that it can be made while the solver works."""

    def __init__(self, scenario: Scenario, result: Result | None = None) -> None:
        """A `result` says where the antennas were, which serves if the scenario's files have since gone."""
        shape = result.scan_shape if result else scenario.scan_shape
        tx, rx = (result.tx_positions, result.rx_positions) if result else scenario.positions()
        self._is_scan = len(tx) > 1
        is_grid = len(shape) == 2 and min(shape) > 1
        line = slice(shape[1] if is_grid else None)
        is_gather = self._is_scan and scan_axis(tx[line], rx[line], bool(scenario.layer)).is_gather
        self._has_targets = bool(scenario.target)
        top, height = 2 * _STEP_HEIGHT, 3.9 if self._is_scan else 2.9
        self._figure = figure = style.blank_figure(_WIDTH, top + height + _SLICE_HEIGHT * is_grid)
        draw_if_whole(draw_side, style.panel(figure, 0, 0, _SCENE_WIDTH, top), scenario, "Scene")
        width = (_WIDTH - _SCENE_WIDTH) / 2
        cells = [(_SCENE_WIDTH + column * width, row * _STEP_HEIGHT) for row in range(2) for column in range(2)]
        self._steps = [style.panel(figure, *cell, width, _STEP_HEIGHT) for cell in cells]
        margin = 0.9 if self._is_scan else 0.25
        width = (_WIDTH - _PEAKS_WIDTH * is_gather) / 2
        self._received = [style.panel(figure, left, top, width, height, margin) for left in (0, width)]
        self._peaks = style.panel(figure, 2 * width, top, _PEAKS_WIDTH, height) if is_gather else None
        width = (_WIDTH - 0.8) / _SLICES
        lefts = width * np.arange(_SLICES * is_grid)
        self._slices = [style.panel(figure, left, top + height, width, _SLICE_HEIGHT, 0.1) for left in lefts]
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_major_ticks(7)  # making ticks is half the time of a drawing

    def fill(self, result: Result) -> Figure:
        """Draw the result, once, and give the finished figure."""
        self._draw_chain(result)
        whole, detail = self._received
        if self._is_scan:
            draw_radargram(whole, result, "v_rec", "5  Received voltage")
            if not self._peaks and (span := _brief_span(result, _each_to_its_peak(result), _VISIBLE)):
                limit_time(whole, result, span)
            if self._has_targets:
                draw_radargram(detail, result, "target", "The targets' part alone")
                if span := _brief_span(result, result.target):
                    limit_time(detail, result, span)
            elif result.clutter is not None:
                draw_radargram(detail, result, "clutter", "The clutter alone")
            else:
                _draw_voltages(detail, result, "The middle trace")
        else:
            _draw_voltages(whole, result, "5  Received voltage")
            if self._has_targets and not np.array_equal(result.v_rec, result.target):
                waves = {"target": (target := result.waveform("target"))}
                if result.clutter is not None:
                    waves["clutter"] = replace(target, values=np.ravel(result.clutter))
                title = "The targets' part " + ("alone" if result.clutter is None else "and the clutter")
                _draw_waves(detail, waves, title)
                detail.set_xlim(_brief_span(result, result.target) or whole.get_xlim())
            else:
                _draw_spectrum(detail, result.waveform())
        if self._peaks:
            draw_peaks(self._peaks, result, {part: PART_COLOURS[part] for part in ("v_rec", "target")})
        if self._slices:
            draw_time_slices(self._slices, result, "target" if self._has_targets else "v_rec")
        return self._figure

    def _draw_chain(self, result: Result) -> None:
        place = "targets" if self._has_targets else "receiver"
        steps = {
            "1  Source pulse": {"V_s": "v_s"},
            "2  Antennas' impulse response": {"Tx": "h_tx", "Rx": "h_rx"},
            f"3  Incident field at the {place}": {"E": "incident"},
            "4  Scattered field at the receiver": {"E": "backscattered"},
        }
        for axes, (title, names) in zip(self._steps, steps.items(), strict=True):
            waves = {label: result.chain[name] for label, name in names.items() if name in result.chain}
            waves = {label: _as_curve(wave) for label, wave in waves.items() if wave.values.any()}
            if waves:
                _draw_waves(axes, waves, title)
            else:
                style.placeholder(axes, title, _why_missing(result, set(names.values())))


def echo_figure(result: Result) -> Figure:
    """The figure that `cosim run` writes as echo.png."""
    return EchoSheet(result.scenario, result).fill(result)


def _why_missing(result: Result, names: set[str]) -> str:
    """What to write in place of a step of the chain."""
    if not result.chain:
        return "not stored"
    if isinstance(result.scenario.pulse, CalibratedPulse):
        return "within the calibration"
    if "h_tx" in names:
        return "ideal"
    is_there = not names & set(result.chain) and (result.ground.any() or result.target.any())
    return "no single field:\nthe antennas are spread" if is_there else "none"


def _as_curve(wave: Waveform) -> Waveform:
    """A step of the chain is band-limited, so straight lines between few samples would give it false corners."""
    first, last = _active_span(wave)
    factor = min(round(_CURVE_POINTS * wave.step / (last - first)), _MOST_POINTS // len(wave))
    return wave.resampled(wave.step / factor) if factor > 1 else wave


def _draw_waves(axes: Axes, waves: dict[str, Waveform], title: str) -> None:
    first = next(iter(waves.values()))
    values = np.concatenate([wave.values for wave in waves.values()])
    scale, unit = (1e-9, "m/ns") if first.unit == "m/s" else style.scaled_unit(values, first.unit)
    for index, (name, wave) in enumerate(waves.items()):
        axes.plot(wave.time * 1e9, wave.values * scale, "--" if index else "-", linewidth=1.5, label=name)
    spans = np.array([_active_span(wave) for wave in waves.values()])
    axes.set_xlim(spans.min() * 1e9, spans.max() * 1e9)
    if len(waves) > 1:
        style.legend(axes)
    style.label(axes, title, "time (ns)", unit)


def _active_span(wave: Waveform, visible: float = _VISIBLE) -> tuple[float, float]:
    """The times between which the waveform is away from its first and last level, with a margin."""
    threshold = visible * np.ptp(wave.values)
    first = np.argmax(np.abs(wave.values - wave.values[0]) > threshold)
    last = len(wave.values) - 1 - np.argmax(np.abs(wave.values[::-1] - wave.values[-1]) > threshold)
    margin = 1 + abs(last - first) // 4
    ends = np.clip([min(first, last) - margin, max(first, last) + margin], 0, len(wave.values) - 1)
    return wave.start + wave.step * ends[0], wave.start + wave.step * ends[1]


def _each_to_its_peak(result: Result) -> RealArray:
    """The traces of all parts, so that a faint part counts as much as a strong one."""
    return np.concatenate([own / (np.abs(own).max() or 1.0) for own in (result.v_rec, result.ground, result.target)])


def _brief_span(result: Result, values: RealArray, visible: float = _DISTINCT) -> tuple[float, float] | None:
    """The times (ns) that hold these traces' signal, if it would be lost in the whole window."""
    if not values.any():
        return None
    time = result.time
    largest = Waveform(np.abs(np.atleast_2d(values)).max(axis=0), time[0], time[1] - time[0])
    first, last = _active_span(largest, visible)
    return (first * 1e9, last * 1e9) if last - first < _BRIEF * (time[-1] - time[0]) else None


def _draw_voltages(axes: Axes, result: Result, title: str) -> None:
    """The sum, over its parts where there are several."""
    total = result.waveform().values
    parts = {part: result.waveform(part).values for part in PARTS}
    if _is_left_out(parts["direct"], total - parts["ground"] - parts["target"]):
        del parts["direct"]
    parts = {part: values for part, values in parts.items() if np.abs(values).max() > 1e-6 * np.abs(total).max()}
    scale, unit = style.scaled_unit(total, result.unit)
    time = result.time * 1e9
    if len(parts) > 1:
        for part, values in parts.items():
            axes.plot(time, values * scale, color=PART_COLOURS[part], linewidth=3, alpha=0.55, label=part)
    axes.plot(time, total * scale, color=style.INK, linewidth=1.1 if len(parts) > 1 else 1.6, label="sum")
    if len(parts) > 1:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.14 * (high - low))  # room for the legend above the curves
        style.legend(axes, ncols=len(parts) + 1, borderaxespad=0)
    axes.set_xlim(time[0], time[-1])
    style.label(axes, title, "time (ns)", unit)


def _is_left_out(part: RealArray, remainder: RealArray) -> bool:
    return bool(np.linalg.norm(remainder) < np.linalg.norm(remainder - part))


def _draw_spectrum(axes: Axes, wave: Waveform) -> None:
    size = 8 * len(wave.values)
    magnitude = np.abs(np.fft.rfft(wave.values, size))
    level = 20 * np.log10(np.maximum(magnitude / (magnitude.max() or 1.0), 1e-6))
    frequency = np.fft.rfftfreq(size, wave.step) / 1e9
    last = len(level) - 1 - int(np.argmax(level[::-1] > -50))
    axes.plot(frequency, level, linewidth=1.5)
    axes.set(xlim=(0, frequency[max(last, 1)]), ylim=(-50, 3))
    style.label(axes, "Its spectrum", "frequency (GHz)", "dB from the peak")
