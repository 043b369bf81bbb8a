"""What a pulse and a time window ask of the solver."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.errors import InputError
from cosim.fdtd.excitation import FLAT, Excitation
from cosim.scattering.error_model import BAND_SHARE
from cosim.signals.spectra import FrequencyGrid, Signal, holds_dc

_WIDEST = 4.5  # times the reference frequency: the coarsest grid carries nothing faster
_MOST_LIFT = 10.0  # by which the wanted spectrum may exceed the excitation's


@dataclass(frozen=True, eq=False)
class BandRequirement:
    """`signal` is V_s∗h_tx∗h_rx, and `window` the times (s) wanted, or None for all of the echo."""

    signal: Signal
    window: tuple[float, float] | None
    tolerance: float

    def spectrum(self, omega: ComplexArray) -> ComplexArray:
        """What multiplies G in V_rec, but for a constant, with `start` as the origin of time."""
        return 1j * omega * self.signal.spectrum(omega) * np.exp(1j * omega * self.start)

    @cached_property
    def _sampled(self) -> tuple[FrequencyGrid, ComplexArray]:
        first, last = self.signal.support
        period = max(2 * (last - first), 200 / self.signal.bandwidth)
        grid = FrequencyGrid(period, math.ceil(self.signal.bandwidth * period), 0.0)
        spectrum = np.append(0, 1j * grid.omega[1:] * self.signal.spectrum(grid.omega[1:]))
        if not spectrum.any():
            raise InputError("The pulse and the antennas have no frequency in common: check their units.")
        return grid, spectrum / np.abs(spectrum).max()

    @cached_property
    def span(self) -> tuple[float, float]:
        """The times (s) between which the signal's derivative is more than negligible."""
        (grid, spectrum), (first, last) = self._sampled, self.signal.support
        step = 0.25 / self.signal.bandwidth
        level = np.abs(grid.to_time(spectrum, first, step, int((last - first) / step) + 2))
        strong = np.flatnonzero(level > self.tolerance / 100 * level.max())
        return first + step * (strong[0] - 1), first + step * (strong[-1] + 1)

    @property
    def start(self) -> float:
        """The beginning of `span`."""
        return self.span[0]

    @property
    def latest(self) -> float:
        """The longest delay (s) of an echo that still shows in the window."""
        return self.window[1] - self.start if self.window else math.inf

    @cached_property
    def reference(self) -> float:
        """The frequency (Hz) at which a grid's error, which grows as f², is typical."""
        grid, spectrum = self._sampled
        power = np.abs(spectrum) ** 2
        return float((power @ grid.frequencies**4 / power.sum()) ** 0.25)

    @cached_property
    def holds_dc(self) -> bool:
        """Whether the signal leaves a charge on a dipole, so that its echo ends in a static field."""
        return holds_dc(self.signal, self.reference)

    def edge(self, fraction: float) -> float:
        """The frequency (Hz) above which lies only this fraction of the norm of a flat plate's echo."""
        above = np.cumsum(self._echo_power[::-1])[::-1]
        last = np.flatnonzero(above > fraction**2 * above[0])[-1]
        return min((last + 1) / self._sampled[0].period, _WIDEST * self.reference)

    @property
    def high(self) -> float:
        """The highest frequency (Hz) that matters much."""
        return self.edge(min(0.1, 4 * self.tolerance))

    @cached_property
    def excitation(self) -> Excitation:
        """The longest pulse whose band holds the signal's."""
        (grid, spectrum), edge = self._sampled, self.edge(BAND_SHARE * self.tolerance)
        excitation = Excitation(FLAT / (2 * np.pi * edge))
        while True:
            upper = (grid.omega.real * excitation.width > 1.5) & (grid.frequencies <= edge)
            own = np.abs(excitation.spectrum(grid.omega[upper])) * math.e / (2 * excitation.width)
            if (np.abs(spectrum[upper]) <= _MOST_LIFT * own).all():
                return excitation
            excitation = Excitation(excitation.width / 1.05)

    def beyond(self, excitation: Excitation) -> float:
        """The relative error from what an excitation's band leaves out."""
        lost = self._echo_power @ (1 - excitation.passband(self._sampled[0].omega)) ** 2
        return math.sqrt(lost / self._echo_power.sum())

    def weigh(self, omega: ComplexArray) -> RealArray:
        """How much each frequency matters. There is a floor, so that the solves also serve other pulses."""
        grid, spectrum = self._sampled
        ratio = np.abs(omega) / (2 * np.pi * self.reference)
        own = np.interp(np.abs(omega) / (2 * np.pi), grid.frequencies, np.abs(spectrum), right=0)
        floor = 0.2 * np.abs(self.excitation.spectrum(np.abs(omega))) / self.excitation.width
        return np.maximum(own * ratio * np.minimum(1, ratio), floor * np.minimum(1, ratio))

    @cached_property
    def _echo_power(self) -> RealArray:
        grid, spectrum = self._sampled
        return (np.abs(spectrum) * np.minimum(grid.frequencies, _WIDEST * self.reference)) ** 2
