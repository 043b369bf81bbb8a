"""The pulse that excites the lattice, and the frequencies at which its response is wanted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.fdtd.engines.messages import Message
from cosim.signals.spectra import FrequencyGrid, roll_off

# In units of the pulse's width σ, or of 1/σ for angular frequencies.
LEAD = 5.4  # beyond this, in time and in frequency, the pulse is below 2e-5 of its peak
FLAT = 4.4  # up to here it is strong enough to divide by
_STOP = 5.2


@dataclass(frozen=True, eq=False)
class Excitation(Message):
    """The second derivative of a Gaussian of standard deviation `width` (s), starting at t = 0.

    Two derivatives leave no static field behind, even that of a dipole's charges.
    """

    width: float

    @property
    def lead(self) -> float:
        """The time of its peak, in s."""
        return LEAD * self.width

    @property
    def top(self) -> float:
        """The frequency (Hz) above which it has nothing."""
        return LEAD / (2 * math.pi * self.width)

    def bell(self, omega: ComplexArray) -> ComplexArray:
        """The spectrum of the Gaussian itself."""
        return np.exp(-((omega * self.width) ** 2) / 2 - 1j * omega * self.lead)

    def spectrum(self, omega: ComplexArray) -> ComplexArray:
        """The pulse's spectrum, in s."""
        return (1j * omega * self.width) ** 2 * self.width * self.bell(omega)

    def values(self, times: RealArray) -> RealArray:
        """The pulse itself at some times (s)."""
        squares = ((times - self.lead) / self.width) ** 2
        return (squares - 1) * np.exp(-squares / 2) / math.sqrt(2 * math.pi)

    def passband(self, omega: ComplexArray) -> RealArray:
        """1 where results can be trusted, falling smoothly to 0."""
        return roll_off(np.real(omega) * self.width, FLAT, _STOP)


@dataclass(frozen=True, eq=False)
class Band:
    """The frequencies and times that the solves must cover. Times are in s and frequencies in Hz."""

    excitation: Excitation
    reference: float  # the frequency that sets the cell size
    high: float  # the highest that matters much
    duration: float  # of the signals that the frequency grid must hold
    needed: float  # of the response: a solve need not be longer
    weigh: Callable[[ComplexArray], RealArray]  # how much each angular frequency matters
    wanted: RealArray | None = None  # real frequencies, in place of the grid's
    own_grid: FrequencyGrid | None = None  # in place of the usual one
    has_static_field: bool = False  # of the charge that the wanted pulse leaves on a dipole

    @cached_property
    def grid(self) -> FrequencyGrid:
        """The frequencies from which time signals are made."""
        wrap = 2e-3 if self.duration >= self.needed else 1e-2
        return self.own_grid or FrequencyGrid.covering(self.duration, self.excitation.top, wrap)

    @cached_property
    def omega(self) -> ComplexArray:
        """The angular frequencies of the response."""
        return self.grid.omega if self.wanted is None else 2 * np.pi * self.wanted + 0j

    @cached_property
    def weights(self) -> RealArray:
        """How much each of `omega` matters, the most being 1."""
        weights = self.weigh(self.omega)
        return weights / weights.max()

    @property
    def pattern_weights(self) -> RealArray:
        """The weights for finding the incident fields' patterns.

        Those of `weights` fall towards DC as a small body's echo does. A static field's does not, and any false curl
        that the patterns gave it would make the echo drift.
        """
        ratio = np.minimum(1, np.abs(self.omega) / (2 * np.pi * self.reference))
        return self.weights / ratio**2 if self.has_static_field else self.weights

    def holding(self, duration: float) -> "Band":
        """This band, or one whose grid holds a longer response."""
        if self.wanted is not None or min(duration, self.needed) <= self.duration:
            return self
        return replace(self, duration=min(1.25 * duration, self.needed))
