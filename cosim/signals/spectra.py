"""Transforms between time and (complex) frequency, with the time factor exp(+jωt)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from cosim.arrays import ComplexArray, RealArray

_LARGEST_MATRIX = 40_000  # terms, above which the chirp transform is faster than a matrix
_LONGEST_KEPT = 20_000  # samples of a chirp that is kept for the next transform


class Signal(Protocol):
    """A real function of time that knows its own spectrum."""

    def spectrum(self, omega: ComplexArray) -> ComplexArray:
        """∫ x(t) exp(−jωt) dt at each angular frequency (rad/s), which may have a negative imaginary part."""
        ...

    @property
    def support(self) -> tuple[float, float]:
        """The times (s) before which the signal is zero, and after which it is constant."""
        ...

    @property
    def bandwidth(self) -> float:
        """The frequency (Hz) above which the spectrum is negligible or unknown."""
        ...


def holds_dc(signal: Signal, frequency: float) -> bool:
    """Whether its spectrum at DC is over 1 % of that at a typical frequency (Hz)."""
    start, stop = signal.support
    at_dc, typical = np.abs(signal.spectrum(np.array([-0.01j / (stop - start), 2 * np.pi * frequency])))
    return bool(at_dc > 0.01 * typical)


@dataclass(frozen=True)
class FrequencyGrid:
    """The angular frequencies 2πn/period − j·damping, for n from 0 to count − 1.

    The damping keeps poles off the axis, gives DC a finite value, and weakens what wraps round the period.
    """

    period: float
    count: int
    damping: float

    @classmethod
    def covering(cls, duration: float, top: float, wrap: float = 1e-4) -> "FrequencyGrid":
        """A grid up to `top` (Hz) for the first `duration` (s) of a signal. What wraps round is scaled by `wrap`."""
        period = 2 * duration
        return cls(period, math.ceil(top * period) + 1, -math.log(wrap) / period)

    @property
    def frequencies(self) -> RealArray:
        """The real frequencies, in Hz."""
        return np.arange(self.count) / self.period

    @property
    def omega(self) -> ComplexArray:
        """The complex angular frequencies, in rad/s."""
        return 2 * np.pi * self.frequencies - 1j * self.damping

    def to_time(self, spectra: ComplexArray, start: float, step: float, count: int) -> RealArray:
        """Sample at start + n·step the signals whose spectra lie along the last axis.

        The signals must be zero before the first half of the period that holds those times.
        """
        terms = spectra * np.exp(1j * self.omega * start) * (2 / self.period)
        terms[..., 0] /= 2
        sums = fourier_sums(terms, 2 * np.pi * step / self.period, count)
        return sums.real * np.exp(self.damping * step * np.arange(count))


def fourier_sums(terms: ComplexArray, angle: float, count: int) -> ComplexArray:
    """Σₙ terms[..., n]·exp(j·angle·n·k) for k from 0 to count − 1 (Bluestein's chirp transform)."""
    length = terms.shape[-1]
    if length * count <= _LARGEST_MATRIX:
        return terms @ _fourier_matrix(length, float(angle), count)
    # scipy.signal.czt does the same, but importing it takes longer than a whole small run.
    chirp, kernel = (_kept_chirp if length + count < _LONGEST_KEPT else _chirp)(length, float(angle), count)
    product = np.fft.fft(terms * chirp[:length], len(kernel)) * kernel
    return np.fft.ifft(product)[..., :count] * chirp[:count]


@lru_cache(8)  # the solves on one grid share them
def _fourier_matrix(length: int, angle: float, count: int) -> ComplexArray:
    """exp(j·angle·n·k), as the products of two small tables, since a product is far quicker than an exponential."""
    angles, block = angle * np.arange(length)[:, None, None], math.isqrt(count) + 1
    coarse, fine = np.exp(1j * angles * np.arange(0, count, block)[:, None]), np.exp(1j * angles * np.arange(block))
    return np.ascontiguousarray((coarse * fine).reshape(length, coarse.shape[1] * block)[:, :count])


def _chirp(length: int, angle: float, count: int) -> tuple[ComplexArray, ComplexArray]:
    chirp = np.exp(0.5j * angle * np.arange(max(length, count), dtype=float) ** 2)
    size = 1 << (length + count - 2).bit_length()
    kernel = np.zeros(size, complex)
    kernel[:count] = chirp[:count].conj()
    kernel[size - length + 1 :] = chirp[1:length][::-1].conj()
    return chirp, np.fft.fft(kernel)


_kept_chirp = lru_cache(8)(_chirp)


def sampled_spectrum(values: RealArray, start: float, step: float, omega: ComplexArray) -> ComplexArray:
    """The spectra, at a vector of angular frequencies, of samples along the last axis at start + n·step."""
    omega = np.asarray(omega, complex)
    times = step * np.arange(values.shape[-1])
    spacing = np.diff(omega)
    if len(omega) > 2 and np.allclose(spacing, spacing[0].real, rtol=1e-9, atol=0):
        sums = fourier_sums(values * np.exp(-1j * omega[0] * times), -spacing.real.mean() * step, len(omega))
    else:
        blocks = np.array_split(omega, 1 + len(omega) * len(times) // 2_000_000)
        sums = np.concatenate([values @ np.exp(-1j * np.outer(times, block)) for block in blocks], axis=-1)
    return sums * step * np.exp(-1j * omega * start)


def roll_off(frequencies: RealArray, flat: float, stop: float) -> RealArray:
    """A smooth low-pass gain: 1 up to `flat`, 0 from `stop`."""
    position = np.clip((np.abs(frequencies) - flat) / (stop - flat), 0, 1)
    return 1 - position + np.sin(2 * np.pi * position) / (2 * np.pi)
