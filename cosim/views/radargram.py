"""Scans as pictures: a line against time, and a grid at chosen times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from cosim.arrays import IndexArray
from cosim.results.echo import Result
from cosim.views import style
from cosim.views.scan_axes import ScanAxis, scan_axis

_FAINT, _FAINTEST = 0.5, 1e-5  # of the peak: the targets' echoes that a logarithmic scale brings out
_LINEAR_IN_ECHO = 0.2  # of the targets' peak: beyond it the colours are logarithmic
_LINEAR_IN_GATHER = 0.1  # of a trace's peak: beyond it the colours are logarithmic, so that later arrivals show
_NOISE = 1e-4  # of the typical trace: a weaker one is not raised to full scale
_GRID_NOISE = 1e-2  # the same for the targets' part, of its strongest trace


def draw_radargram(axes: Axes, result: Result, part: str, title: str) -> None:
    """Draw one part against time and position, offset or depth. Of a grid, draw the line with the strongest trace.

    A gather's traces each have their own scale. Otherwise there is one, which is logarithmic where the direct wave or
    the surface would hide the targets.
    """
    traces, axis, where = _line(result)
    values = getattr(result, part)[traces]
    peaks = np.abs(values).max(axis=1, keepdims=True)
    if axis.is_gather:
        floor = _GRID_NOISE * peaks.max() if part == "target" else _NOISE * np.median(peaks)
        values, unit = values / np.maximum(peaks, floor or peaks.max() or 1.0), "of peak"
        linear_within = None if part == "target" else _LINEAR_IN_GATHER
        where = where or ", normalised"  # the panel is too narrow for both
    else:
        scale, unit = style.scaled_unit(values, result.unit)
        values, echo, peak = values * scale, np.abs(result.target[traces]).max() * scale, peaks.max() * scale
        linear_within = _LINEAR_IN_ECHO * echo if _FAINTEST * peak < echo < _FAINT * peak else None
        where += ", log scale" if linear_within else ""
    if axis.is_depth:
        style.heat_map(axes, result.time * 1e9, axis.values, values, unit, linear_within=linear_within)
        style.label(axes, title + where, "time (ns)", axis.name)
    else:
        style.heat_map(axes, axis.values, result.time * 1e9, values.T, unit, linear_within=linear_within)
        style.label(axes, title + where, axis.name, "time (ns)")
    axes.invert_yaxis()


def limit_time(axes: Axes, result: Result, span: tuple[float, float]) -> None:
    """Show only these times (ns) of a radargram."""
    if _line(result)[1].is_depth:
        axes.set_xlim(span)
    else:
        axes.set_ylim(span[::-1])


def draw_peaks(axes: Axes, result: Result, colours: dict[str, str]) -> None:
    """The true size of a gather's traces, for each part in `colours`."""
    traces, axis, _ = _line(result)
    drawn = 0
    for part, colour in colours.items():
        if (peaks := np.abs(getattr(result, part)[traces]).max(axis=1)).any():
            levels = 20 * np.log10(np.maximum(peaks, _NOISE**2 * peaks.max()))
            points = (levels, axis.values) if axis.is_depth else (axis.values, levels)
            axes.plot(*points, ".-", color=colour, linewidth=1, markersize=4, label=part)
            drawn += 1
    names = axis.name, f"dB over 1 {result.unit}" if result.unit else "dB"
    style.label(axes, "Each trace's peak", *(names[::-1] if axis.is_depth else names))
    if axis.is_depth:
        axes.invert_yaxis()
    if drawn > 1:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.2 * (high - low))  # room for the legend above the curves
        style.legend(axes, borderaxespad=0)


def draw_time_slices(panels: Sequence[Axes], result: Result, part: str) -> None:
    """Draw a grid at times that span its echo, one in each of `panels`, on one colour scale."""
    values = getattr(result, part)
    energy = np.cumsum(np.sum(values**2, axis=0))
    samples = np.searchsorted(energy, np.linspace(0.15, 0.85, len(panels)) * energy[-1])
    scale, unit = style.scaled_unit(values[:, samples], result.unit)
    slices = values[:, samples].reshape(*result.scan_shape, -1) * scale
    largest = float(np.abs(slices).max()) or 1.0
    along, across = _grid_axis(result, 1), _grid_axis(result, 0)
    x, y = along.values, across.values
    for index, (axes, sample) in enumerate(zip(panels, samples, strict=True)):
        style.heat_map(axes, x, y, slices[..., index], unit if axes is panels[-1] else None, (-largest, largest))
        if 0.3 < np.ptp(x) / np.ptp(y) < 3:
            axes.set_aspect("equal", anchor="W")
        if across.is_depth:
            axes.invert_yaxis()
        style.label(axes, f"Slice at {result.time[sample] * 1e9:.2f} ns", along.name, across.name)


def _line(result: Result) -> tuple[IndexArray, ScanAxis, str]:
    """The traces of the radargram in the order of their axis, that axis, and for a grid words on where they lie."""
    traces, where = np.arange(len(result.tx_positions)), ""
    if len(result.scan_shape) == 2 and min(result.scan_shape) > 1:
        strongest = np.argmax(np.abs(result.target).max(axis=1)) if result.target.any() else len(traces) // 2
        line = strongest // result.scan_shape[1]
        traces, across = traces.reshape(result.scan_shape)[line], _grid_axis(result, 0)
        where = f", at {across.name.removesuffix(' (m)')} = {round(across.values[line], 6) + 0:.3g} m"
    axis = _axis(result, traces)
    order = np.argsort(axis.values)
    return traces[order], replace(axis, values=axis.values[order]), where


def _grid_axis(result: Result, axis: int) -> ScanAxis:
    return _axis(result, np.take(np.arange(len(result.tx_positions)).reshape(result.scan_shape), 0, axis=1 - axis))


def _axis(result: Result, traces: IndexArray) -> ScanAxis:
    return scan_axis(result.tx_positions[traces], result.rx_positions[traces], bool(result.ground.any()))
