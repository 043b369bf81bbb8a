"""Far-field scattering amplitudes: a problem in which both ends are plane waves."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cosim import progress
from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.compute import cache
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.excitation import Band, Excitation
from cosim.fdtd.frame import bounds_of
from cosim.fields.free_space import propagator
from cosim.scattering.basis.patterns import IncidentFields
from cosim.scattering.basis.preview import preview
from cosim.scattering.cost import START_SECONDS, Cost, Workload, cost_model
from cosim.scattering.error_model import ECHO_FLOOR, total_error, warn_if_short
from cosim.scattering.forecast import PILOT_SECONDS, forecast, pilot_seconds, run_pilot
from cosim.scattering.grid_plan import GridPlan
from cosim.scattering.problem import PairSpectra, ScatteringProblem
from cosim.scattering.refinement import Refinement
from cosim.scattering.report import SolveReport
from cosim.scene.ground import FREE_SPACE
from cosim.scene.settings import Solver
from cosim.scene.shapes.solids import Body

_WIDEST_BAND = 3.0  # highest over lowest frequency that share a grid and a pulse
_PULSE_AT_TOP = 2.4  # ωσ at a band's highest frequency, where the excitation still has almost half its peak


@dataclass(frozen=True, eq=False)
class ScatteringAmplitudes:
    """Amplitudes (m) as (frequency, direction, received V/H, sent V/H), with the errors of the worst frequency."""

    amplitudes: ComplexArray
    report: SolveReport


@dataclass(frozen=True, eq=False)
class CrossSectionProblem:
    """`angles` are rows of θ and φ (degrees) toward the radar, then toward the receiver."""

    bodies: tuple[Body, ...]
    frequencies: RealArray
    angles: RealArray
    solver: Solver

    def cost(self) -> Cost:
        """Of all the bands. Raises InputError if one is too much."""
        costs, allowed = [], PILOT_SECONDS
        for _, plan, band in self._bands:
            waves, pairs = self._fields(plan, band)
            workload, pilot = preview(plan, band, waves, pairs), None
            some = pairs.reshape(-1, 4, 2)[np.unique(np.linspace(0, len(self.angles) - 1, 2).astype(int))]
            numbers, renumbered = np.unique(some, return_inverse=True)
            if (seconds := pilot_seconds(plan, band, workload, len(numbers))) < allowed:
                allowed -= seconds
                few = waves.subset(numbers)
                pilot = run_pilot(partial(ScatteringProblem, plan, band, few, renumbered.reshape(-1, 2)), errors_of)
            costs.append(forecast(plan, band, workload, pilot))
        seconds = START_SECONDS + sum(cost.seconds for cost in costs)
        return Cost(costs[0].grid, max(cost.memory for cost in costs), seconds)

    def solve(self) -> ScatteringAmplitudes:
        """Solve each band of frequencies on its own grids."""
        amplitudes, reports = np.zeros((len(self.frequencies), len(self.angles), 2, 2), complex), []
        try:
            for chosen, plan, band in self._bands:
                with progress.job("FDTD"):
                    values, report = self._solved_band(plan, band)
                amplitudes[chosen] = values.T.reshape(len(chosen), -1, 2, 2)
                reports.append(report)
        finally:
            cache.trim()
        errors = max((report.errors for report in reports), key=total_error)
        warn_if_short(errors, self.solver.tolerance)
        counts: dict[str, Any] = {
            name: sum(getattr(report, name) for report in reports) for name in ("basis", "solves", "cached")
        }
        return ScatteringAmplitudes(amplitudes, replace(reports[0], errors=errors, **counts))

    def _solved_band(self, plan: GridPlan, band: Band) -> tuple[ComplexArray, SolveReport]:
        """The amplitudes (pair, frequency), improved until the tolerance is met or nothing more can be done."""
        refinement = Refinement(ScatteringProblem(plan, band, *self._fields(plan, band)))
        while True:
            spectra = refinement.solve()
            report = refinement.report(errors_of(spectra))
            if not refinement.improve(report):
                break
        frames, ends = self._directions
        paths = np.repeat(2 * plan.reach + frames[ends, 0].sum(axis=1) @ self._centre, 4)
        advance = np.exp(1j * np.outer(paths, band.omega) / SPEED_OF_LIGHT)
        return spectra.echoes / band.excitation.spectrum(band.omega) * advance, report

    def _fields(self, plan: GridPlan, band: Band) -> tuple[IncidentFields, IndexArray]:
        """A band's plane waves, and their pairs. Raises InputError if even one solve on each grid is too much."""
        frames, ends = self._directions
        cost_model(plan, band, Workload(2 * len(frames))).checked()
        pairs = np.stack(np.broadcast_arrays(2 * ends[:, :1, None] + [0, 1], 2 * ends[:, 1:, None] + [[0], [1]]), -1)
        return IncidentFields(((2 * len(frames), partial(self._waves, plan.reach)),)), pairs.reshape(-1, 2)

    @cached_property
    def _centre(self) -> RealArray:
        return bounds_of(self.bodies).mean(axis=0)

    @cached_property
    def _directions(self) -> tuple[RealArray, IndexArray]:
        """The distinct directions as rows r̂, θ̂, φ̂, and which of them each row of `angles` pairs."""
        distinct, ends = np.unique(self.angles.reshape(-1, 2), axis=0, return_inverse=True)
        (sin_t, sin_p), (cos_t, cos_p) = np.sin(np.radians(distinct.T)), np.cos(np.radians(distinct.T))
        frames = [
            [sin_t * cos_p, sin_t * sin_p, cos_t],
            [cos_t * cos_p, cos_t * sin_p, -sin_t],
            [-sin_p, cos_p, 0 * cos_p],
        ]
        return np.array(frames).transpose(2, 0, 1), ends.reshape(-1, 2)

    @cached_property
    def _bands(self) -> list[tuple[IndexArray, GridPlan, Band]]:
        """Which frequencies are solved together. The highest come first, since they are the ones that may not fit."""
        bands, left = [], np.argsort(self.frequencies)
        toward = self._centre + self._directions[0][self._directions[1][0, 0], 0]
        while len(left):
            top = float(self.frequencies[left[-1]])
            left, chosen = np.split(left, [np.searchsorted(self.frequencies[left], top / _WIDEST_BAND)])
            plan = GridPlan(self.bodies, FREE_SPACE, np.zeros((0, 3)), toward, top, top, self.solver)
            excitation = Excitation(_PULSE_AT_TOP / (2 * np.pi * top))
            duration = 2.2 * excitation.lead + 2 * plan.reach / SPEED_OF_LIGHT
            bands.append(
                (chosen, plan, Band(excitation, top, top, duration, math.inf, _alike, self.frequencies[chosen]))
            )
        return bands

    def _waves(
        self, reach: float, numbers: IndexArray, points: RealArray, omega: ComplexArray
    ) -> Iterator[ComplexArray]:
        """Two waves from each direction, V and H, which set out `reach` (m) before the centre at t = 0."""
        offsets = points - self._centre
        for direction, own in itertools.groupby(numbers, lambda number: number // 2):
            outward, *polarizations = self._directions[0][direction]
            phases = propagator(omega, (reach - offsets @ outward) / SPEED_OF_LIGHT)[:, None]
            for number in own:
                # With the points as the last axis in memory, the products are several times quicker.
                yield (phases * polarizations[number % 2].astype(np.float32)[:, None]).swapaxes(1, 2)


def _alike(omega: ComplexArray) -> RealArray:
    return np.ones(len(omega))


def errors_of(spectra: PairSpectra) -> dict[str, float]:
    """The relative errors by cause, at the worst frequency."""
    excitation = np.abs(spectra.band.excitation.spectrum(spectra.band.omega))
    sizes = np.linalg.norm(spectra.echoes, axis=0) / excitation
    scale = excitation * np.maximum(sizes, max(ECHO_FLOOR * sizes.max(), 1e-100))
    parts = {**spectra.deviations, "basis": spectra.basis_error}
    parts = {cause: values.reshape(-1, len(scale)) for cause, values in parts.items()}
    return {cause: float((np.linalg.norm(values, axis=0) / scale).max()) for cause, values in parts.items()}
