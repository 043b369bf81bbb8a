"""One solve on any engine's lattice: drive it, record what its ports see, and stop when that has died away."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .records import Array, Drive, Port, PortCurrents, Recording, StopRule

_RUNAWAY = 100  # times the energy, or the ports' signal, while the lattice was driven; a passive one can only lose it


class DivergedError(Exception):
    """The fields grew without bound."""


@dataclass(frozen=True, eq=False)
class Currents:
    """Step n adds `series[n] @ shapes` to the flux at a port's points. After the series' end it adds nothing."""

    series: Array  # (step, mixture)
    shapes: Array  # (mixture, point)


@dataclass(frozen=True, eq=False)
class Samples:
    """The fields at some successive sampling times, along the first axis."""

    electric: Array  # E at the electric port's points
    magnetic: Array  # H at the magnetic port's points
    energies: Array  # H·B, summed over the watched points
    probes: Array  # E at the probe points


class Lattice(ABC):
    """A `LatticeModel` made ready for stepping. An engine provides this, and an `Engine` that gives it to `solve`.

    `electric` and `magnetic` are the ports, or under MPI the parts of them that this rank holds.
    """

    engine: str
    version: str
    electric: Port
    magnetic: Port

    @abstractmethod
    def run(self, electric: Currents, magnetic: Currents, stride: int, probe_points: Array) -> Iterator[Samples]:
        """Start from zero fields and step for as long as asked, sampling after every `stride` steps."""

    def total(self, values: Array) -> Array:
        """The sum of an array over the processes that share the lattice."""
        return values


def solve(lattice: Lattice, drive: Drive, report: Callable[[float], None]) -> Recording:
    """Step until the stop rule is met. `report` hears the fraction done. Raises DivergedError."""
    ports = lattice.electric, lattice.magnetic
    currents = _expanded(ports[0], drive.electric), _expanded(ports[1], drive.magnetic)
    decay = _Decay(drive.stop, len(ports[0].weights) * len(ports[0].patterns))
    values, frames, count = [], [], 0
    for samples in lattice.run(*currents, drive.stride, drive.probe_points):
        columns = _projected(ports[0], samples.electric), _projected(ports[1], samples.magnetic)
        rows = lattice.total(np.column_stack([*columns, samples.energies]))[: drive.stop.most_samples - count]
        end = decay.end_within(rows[:, :-1], rows[:, -1])
        values.append(rows[:end, :-1].astype(np.float32))
        frames.append(lattice.total(samples.probes)[: len(values[-1])].astype(np.float32))
        count += len(values[-1])
        if end or count == drive.stop.most_samples:
            return Recording(np.concatenate(values), np.concatenate(frames), bool(end), lattice.engine, lattice.version)
        report(count / drive.expected_samples)
    raise RuntimeError("the lattice stopped stepping")


def _expanded(port: Port, currents: PortCurrents) -> Currents:
    shapes = np.zeros((currents.series.shape[1], len(port.points)), np.float32)
    for mix, weight in zip(currents.mixes, port.weights, strict=True):
        shapes += (mix @ port.patterns) * weight
    return Currents(currents.series, shapes)


def _projected(port: Port, fields: Array) -> Array:
    """The fields (sample, point) in each term and pattern, as (sample, column)."""
    count, terms = len(fields), len(port.weights)
    weighted = (fields.astype(np.float32, copy=False)[:, None] * port.weights).reshape(count * terms, len(port.points))
    return (weighted @ port.patterns.T).reshape(count, -1).astype(float)


class _Decay:
    """Applies a stop rule. Energy left in the lattice may still come back as a late echo, so it is watched too."""

    def __init__(self, rule: StopRule, electric_columns: int) -> None:
        self.rule = rule
        self.is_electric = np.arange(len(rule.scales)) < electric_columns
        self.levels: list[float] = []
        self.energies: list[float] = []
        self.peak_level = self.peak_energy = 0.0
        self.last, self.count = np.zeros((1, len(rule.scales))), 0

    def end_within(self, rows: Array, energies: Array) -> int | None:
        """How many of some further samples (sample, column) are needed, if the solve may stop among them."""
        if self.rule.threshold:
            # It is the electric port's rate of change that radiates.
            changes = rows - np.concatenate([self.last, rows[:-1]]) * self.is_electric
            levels, self.last = np.linalg.norm(changes * self.rule.scales, axis=1), rows[-1:]
            pairs = zip(levels.tolist(), energies.tolist(), strict=True)
            return next((count for count, pair in enumerate(pairs, 1) if self._is_over(*pair)), None)
        # A solve of fixed length can only diverge. Its ports' signal shows that, whichever faces are watched.
        levels = np.abs(rows * self.rule.scales).max(axis=1)
        driven = max(0, self.rule.driven_samples + self.rule.recent_samples + 1 - self.count)
        self.peak_level, self.count = float(levels[:driven].max(initial=self.peak_level)), self.count + len(rows)
        if not levels.max() <= _RUNAWAY * self.peak_level < np.inf:
            raise DivergedError
        return None

    def _is_over(self, level: float, energy: float) -> bool:
        rule = self.rule
        driven = len(self.levels) <= rule.driven_samples + rule.recent_samples
        if not math.isfinite(level + energy) or (not driven and energy > _RUNAWAY * self.peak_energy > 0):
            raise DivergedError
        self.levels.append(level)
        self.energies.append(energy)
        self.peak_level = max(self.peak_level, level)
        if driven:
            self.peak_energy = max(self.peak_energy, energy)
        if len(self.levels) < rule.driven_samples:
            return False
        if max(self.levels[-rule.recent_samples :]) > rule.threshold * self.peak_level:
            return False
        drained = max(self.energies[-rule.recent_samples :]) <= (4 * rule.threshold) ** 2 * self.peak_energy
        return bool(drained or max(self.levels[-rule.quiet_samples :]) <= rule.threshold / 10 * self.peak_level)
