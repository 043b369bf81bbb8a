"""A simulation over a measurement: the overlay, the residual and the spectra."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.arrays import RealArray
from cosim.signals.radargram import Radargram
from cosim.signals.waveform import Waveform
from cosim.studies.calibrate import Calibration
from cosim.studies.compare import Comparison, same_scale
from cosim.views.style import BLUE, GREY, INK, ORANGE, RED, SIGNED, label, legend, new_figure, scaled_unit
from cosim.views.summaries.measured import parameter_rows

if TYPE_CHECKING:
    from cosim.studies.fit import Fit

_SPECTRUM_RANGE = 70  # dB
_VISIBLE = 0.01  # of the peak: the time axis leaves out the ends where both records stay below it


def comparison_figure(comparison: Comparison) -> Figure:
    """One trace's overlay, residual and spectra. A radargram adds its images, and shows its strongest trace."""
    many = len(comparison.measured) > 1
    figure, axes = new_figure(2, 3, (13, 7.5)) if many else new_figure(3, 1, (9, 8.5))
    overlay, residual, spectra = axes[-3:]
    trace = int(np.argmax((comparison.measured**2).sum(axis=1)))
    pace, time_unit = scaled_unit(comparison.time, "s")
    scale, unit = scaled_unit(comparison.measured, comparison.unit)
    time, x_label, y_label = pace * comparison.time, f"Time ({time_unit})", _amplitude(unit)
    signals = {"Measured": comparison.measured, "Simulated": comparison.simulated, "Residual": comparison.residual}

    if many:
        _draw_images(axes[:3], signals, comparison.time, comparison.unit)

    overlay.plot(time, scale * comparison.measured[trace], color=INK, linewidth=2.4, label="Measured")
    overlay.plot(time, scale * comparison.simulated[trace], color=ORANGE, linewidth=1.2, label="Simulated, aligned")
    before = comparison.unaligned
    moved = comparison.shift != 0 or comparison.gain != 1
    if moved and same_scale(before.unit, comparison.unit) and 0.2 < abs(comparison.gain) < 5:
        overlay.plot(pace * before.time, scale * before.values[trace], ":", color=GREY, label="Simulated, as it was")
    which = f"Trace {trace}; overall fidelity" if many else "Fidelity"
    label(overlay, f"{which} {comparison.fidelity:.4f}", x_label, y_label)
    legend(overlay)
    scale, unit = scaled_unit(comparison.residual[trace], comparison.unit)
    residual.plot(time, scale * comparison.residual[trace], color=RED, linewidth=1)
    label(residual, f"Residual: {100 * comparison.error:.3g} %", x_label, _amplitude(unit))
    sizes = np.maximum(np.abs(comparison.measured[trace]), np.abs(comparison.simulated[trace]))
    first, last = time[np.flatnonzero(sizes >= _VISIBLE * sizes.max())[[0, -1]]]
    margin = max(0.3 * (last - first), 10 * (time[1] - time[0]))
    for panel in (overlay, residual):
        panel.set_xlim(max(time[0], first - margin), min(time[-1], last + margin))
    _draw_spectra(spectra, signals, (INK, ORANGE, RED), float(comparison.time[1] - comparison.time[0]))
    return figure


def fit_figure(found: "Fit") -> Figure:
    """The fitted simulation over the measurement, under the fitted values."""
    figure = comparison_figure(found.comparison)
    values = [f"{key} = {text}" for key, text in parameter_rows(found)]
    lines = [",   ".join(values[first : first + 2]) for first in range(0, len(values), 2)]
    figure.suptitle("\n".join(lines), fontsize=10.5, color=INK, parse_math=False)
    return figure


def traces_figure(record: Radargram, title: str) -> Figure:
    """One trace as a curve, or several as an image."""
    figure, (axes,) = new_figure(size=(9, 5))
    if len(record.values) == 1:
        _draw_waveform(axes, Waveform(record.values[0], record.start, record.step, record.unit), title, BLUE)
    else:
        _draw_images([axes], {title: record.values}, record.time, record.unit)
    return figure


def calibration_figure(calibration: Calibration) -> Figure:
    """The plate's echo, the pulse that was derived from it, and that pulse's spectrum."""
    figure, (echo, pulse, spectrum) = new_figure(3, 1, (9, 8.5))
    _draw_waveform(echo, calibration.echo, "The plate's echo", INK)
    _draw_waveform(pulse, calibration.pulse, "V_s * h_tx * h_rx", BLUE)
    _draw_spectra(spectrum, {"V_s * h_tx * h_rx": calibration.pulse.values[None]}, (BLUE,), calibration.pulse.step)
    return figure


def _amplitude(unit: str) -> str:
    return f"Amplitude ({unit or 'unit not stated'})"


def _draw_waveform(axes: Axes, waveform: Waveform, title: str, colour: str) -> None:
    (pace, time_unit), (scale, unit) = scaled_unit(waveform.time, "s"), scaled_unit(waveform.values, waveform.unit)
    axes.plot(pace * waveform.time, scale * waveform.values, color=colour, linewidth=1.2)
    label(axes, title, f"Time ({time_unit})", _amplitude(unit))


def _draw_images(panels: list[Axes], signals: dict[str, RealArray], time: RealArray, unit: str) -> None:
    """Radargrams, all on the colour scale of the first."""
    first = next(iter(signals.values()))
    (pace, time_unit), (scale, unit) = scaled_unit(time, "s"), scaled_unit(first, unit)
    limit = scale * float(np.abs(first).max()) or 1
    extent = (-0.5, len(first) - 0.5, pace * time[-1], pace * time[0])
    for panel, (name, values) in zip(panels, signals.items(), strict=True):
        image = panel.imshow(scale * values.T, cmap=SIGNED, vmin=-limit, vmax=limit, aspect="auto", extent=extent)
        panel.grid(False)
        label(panel, name, "Trace", f"Time ({time_unit})")
    panel.figure.colorbar(image, ax=panel).set_label(_amplitude(unit), parse_math=False)


def _draw_spectra(axes: Axes, signals: dict[str, RealArray], colours: tuple[str, ...], step: float) -> None:
    """Mean power spectra, in dB below the first one's peak, up to where the echo has died away."""
    size = 4 * next(iter(signals.values())).shape[1]
    frequencies = np.fft.rfftfreq(size, step)
    powers = [(np.abs(np.fft.rfft(values, size)) ** 2).mean(axis=0) for values in signals.values()]
    smooth = powers[min(1, len(powers) - 1)]
    shown = frequencies <= 1.5 * frequencies[max(np.flatnonzero(smooth >= 1e-4 * smooth.max())[-1], 8)]
    pace, unit = scaled_unit(frequencies[shown], "Hz")
    for name, power, colour in zip(signals, powers, colours, strict=True):
        decibels = 10 * np.log10(power[shown] / powers[0].max() + 1e-20)
        axes.plot(pace * frequencies[shown], decibels, color=colour, linewidth=1.1, label=name)
    axes.set(xlim=(0, pace * frequencies[shown][-1]), ylim=(-_SPECTRUM_RANGE, 5))
    label(axes, "Spectra", f"Frequency ({unit})", "Power (dB)")
    legend(axes)
