"""Driving a lattice's electric port with the excitation as a dipole moment."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.engines.records import STEP, Drive, Port, PortCurrents, StopRule
from cosim.fdtd.excitation import Excitation
from cosim.signals.spectra import roll_off, sampled_spectrum

_FADE = 3.0  # pulse widths, over which a record fades out
_NO_POINTS = np.zeros(0, int)
NO_PORT = Port(_NO_POINTS, np.zeros((1, 0), np.float32), np.zeros((1, 0), np.float32))


def electric_port(rows: IndexArray, edges: IndexArray, weights: RealArray) -> Port:
    """A pattern for each row, whose `weights` (1/m) on some edges turn their voltages into a field."""
    points, columns = np.unique(edges, return_inverse=True)
    patterns = np.zeros((rows.max() + 1, len(points)))
    np.add.at(patterns, (rows, columns), weights)
    return Port(points, patterns.astype(np.float32), np.ones((1, len(points)), np.float32))


@dataclass(frozen=True, eq=False)
class DipoleDrive:
    """For a lattice with a time `step` (s), that is stepped for a `duration` (s).

    `has_curls` must be set where a pattern is magnetic. It excites the lattice's highest modes, which sparser samples
    would alias into the band, and which `spectra_of_curls` would then sum into a drift far larger than the echo.
    """

    excitation: Excitation
    duration: float
    step: float
    has_curls: bool = False

    @property
    def stride(self) -> int:
        """Steps between samples."""
        return 1 if self.has_curls else max(1, math.floor(0.48 / (self.excitation.top * self.step)))

    @property
    def samples(self) -> int:
        """How many are recorded."""
        return math.ceil(self.duration / (self.stride * self.step))

    def of(self, moments: RealArray, probes: IndexArray = _NO_POINTS) -> Drive:
        """The solve in which each pattern has the given share of the excitation."""
        electric = PortCurrents(self._series, moments.reshape(1, 1, -1).astype(np.float32))
        magnetic = PortCurrents(np.zeros_like(self._series), np.zeros((1, 1, 1), np.float32))
        stop = StopRule(0.0, self.samples, len(self._series) // self.stride, 1, 1, np.ones(len(moments) + 1))
        return Drive(electric, magnetic, self.stride, stop, probes, self.samples)

    def of_both(self, electric: RealArray, magnetic: RealArray) -> Drive:
        """The same with moments for the magnetic port's patterns too."""
        drive, mixes = self.of(electric), magnetic.reshape(1, 1, -1).astype(np.float32)
        stop = replace(drive.stop, scales=np.ones(len(electric) + len(magnetic)))
        return replace(drive, magnetic=PortCurrents(self._series, mixes), stop=stop)

    def until_quiet(self, patterns: int, probes: IndexArray, threshold: float, pause: float) -> Drive:
        """The solve that the first of some patterns drives. It ends early once the others have stayed below `threshold`
        times their peak for longer than a `pause` (s), and never if that threshold is 0.
        """
        drive = self.of(np.eye(1, patterns)[0], probes)
        if not threshold:
            return drive
        recent = math.ceil((pause + _FADE * self.excitation.width) / (self.stride * self.step))
        scales = np.append(0, drive.stop.scales[1:])
        stop = replace(drive.stop, threshold=threshold, recent_samples=recent, quiet_samples=recent, scales=scales)
        return replace(drive, stop=stop)

    def spectra(self, records: RealArray, omega: ComplexArray, start: float = 0.0) -> ComplexArray:
        """From fields (…, sample) to G times the excitation's spectrum (…, frequency), with `start` (s) as t = 0."""
        interval = self.stride * self.step
        first, count = int(start / interval), records.shape[-1]
        fade = roll_off(np.arange(first, count), count - _FADE * self.excitation.width / interval, count)
        spectra = sampled_spectrum(records[..., first:] * fade, (first + 1) * interval - start, interval, omega)
        return spectra * 4j * np.pi * SPEED_OF_LIGHT / omega

    def spectra_of_curls(
        self, records: RealArray, curls: IndexArray, omega: ComplexArray, start: float
    ) -> ComplexArray:
        """The `spectra` of records (row, sample) of which so many ends, 0 to 2, are magnetic and use the curl of E.

        Such a source hears −η·H, which is that curl over jk. By reciprocity it sends with the same factor.
        """
        # The integrals in time are taken before the records are faded out. Taken after, they would grow without end.
        for count in (1, 2):
            records = np.where(curls[:, None] >= count, records.cumsum(axis=1), records)
        per_sum = (1 - np.exp(-1j * omega * self.stride * self.step)) * SPEED_OF_LIGHT / (1j * omega)
        return self.spectra(records, omega, start) * per_sum ** curls[:, None]

    @cached_property
    def _series(self) -> RealArray:
        times = np.arange(self.step / 2, 2 * self.excitation.lead, self.step)
        return (-STEP * self.excitation.values(times))[:, None].astype(np.float32)
