"""Echoes whose antennas need no basis: solve on ever finer grids, estimate the error and improve."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from cosim.arrays import RealArray
from cosim.fdtd.materials.conductors import SkinEffect
from cosim.fdtd.spacing import GridLevel
from cosim.fields.coupling import Pairs, ground_coupling, ground_delays
from cosim.fields.sheet_antennas import sheet_pair
from cosim.scattering import error_model
from cosim.scattering.budget import Budget
from cosim.scattering.cost import START_SECONDS, Cost
from cosim.scattering.report import SolveReport
from cosim.scattering.solved_scene import SolvedScene
from cosim.scattering.stepper import GridEchoes, Stepper
from cosim.scattering.survey.decimation import ScanDecimation
from cosim.scattering.survey.requirement import BandRequirement
from cosim.scattering.survey.responses import TraceResponses, to_pulse_responses
from cosim.scene.scenario import Scenario
from cosim.signals.spectra import roll_off

LONGER = 1.7  # by which a record grows, if it ended too soon
_MOST_ROUNDS = 8
_SERIAL_SECONDS = 0.8  # on one core, from profiles: planning the grids, and adding up the solves' shares


@dataclass(frozen=True, eq=False)
class LadderPlan(ABC):
    """The echo is the targets', or with `of_ground` what uneven layers add to level ones'.

    `lengthening` multiplies the record's duration.
    """

    scenario: Scenario
    requirement: BandRequirement
    of_ground: bool = False
    lengthening: float = 1.0

    coordinates: ClassVar[str]
    most_ratio: ClassVar[float] = math.inf
    further_grid: ClassVar[float] = 1.5  # the usual job's time over that of its first grids: some need another

    @property
    @abstractmethod
    def survey(self) -> Any:
        """The antennas, with the responses' `band`, `weights`, `start` (s) and `echo_count`."""

    @property
    @abstractmethod
    def solver(self) -> Any:
        """What gives the echoes, with the methods of a `SectionSolver`."""

    @property
    @abstractmethod
    def solves(self) -> int:
        """How many independent problems each grid has."""

    @abstractmethod
    def describe(self, level: GridLevel) -> str:
        """A grid in a few words."""

    @abstractmethod
    def corrected(self, errors: dict[str, float]) -> Self | None:
        """A more careful plan, if a cause other than the grid is too large."""

    def prepared(self, levels: list[GridLevel], stepper: Stepper) -> tuple[Self, float]:
        """After any trials that should come before the first `levels`, and the time (s) that they took."""
        return self, 0.0

    @property
    def known_errors(self) -> dict[str, float]:
        """Those that the trials measured."""
        return {}

    @cached_property
    def skin_effect(self) -> SkinEffect:
        """Good conductors are solved as metal. What that neglects goes into the estimate."""
        scenario, requirement = self.scenario, self.requirement
        bodies = () if self.of_ground else scenario.bodies
        return replace(SkinEffect.of(bodies, scenario.ground, requirement.reference, requirement.tolerance), depths=())

    @cached_property
    def budget(self) -> Budget:
        """Its grids and costs."""
        return Budget(self.solver, self.scenario.solver, self.most_ratio)

    def cost(self) -> Cost:
        """What `solve_ladder` would take. Raises InputError if that is too much."""
        levels = self.budget.first_levels()
        seconds = self.budget.seconds(levels)
        seconds *= self.further_grid if self.budget.allows(3 * seconds) else 1
        seconds += START_SECONDS + _SERIAL_SECONDS
        return Cost(self.describe(levels[-1]), self.budget.memory(levels[-1]), seconds)

    def responses(self, levels: list[GridLevel], stepper: Stepper) -> TraceResponses:
        """Each trace's pulse response, with its errors."""
        band, solved = self.survey.band, self.solver.echoes(levels, stepper)
        scales = band.weights / np.abs(band.excitation.spectrum(band.omega))
        densities = [level.density for level in levels]
        echoes, grid = error_model.extrapolated(solved.grids, densities, self.solver.convergence(levels[-1]), scales)
        deviations = {"grid": grid, **solved.deviations, **self.skin_effect.correction(echoes, echoes, band.omega)[1]}
        return self.responses_of(GridEchoes(echoes[None], deviations))

    def responses_of(self, solved: GridEchoes) -> TraceResponses:
        """From the echoes on the last of some grids."""
        band, rows, echoes = self.survey.band, self.survey.echo_count, solved.grids[-1]
        in_time = partial(to_pulse_responses, band, keeps_charge=True)
        values = in_time(echoes[:rows])
        parts = {cause: in_time(own[..., :rows, :]) for cause, own in solved.deviations.items()}
        if band.duration < band.needed:  # what the last of the record holds stands for what would follow
            count = values.shape[1]
            ending = 1 - roll_off(np.arange(count), 0.7 * count, 0.85 * count)
            parts["truncation"] = np.cumsum(np.diff(values, prepend=0) * ending, axis=1)
            parts["truncation"] *= error_model.STATIC_TAIL if self.requirement.holds_dc else 1
        responses = self._packed(np.full(rows, self.survey.start), values, in_time(echoes[-rows:]), parts)
        if not self.of_ground:
            return responses
        return replace(responses, copolar=values * self._clutter_scale(responses) / error_model.ECHO_FLOOR)

    def _packed(
        self, starts: RealArray, values: RealArray, copolar: RealArray, parts: dict[str, RealArray]
    ) -> TraceResponses:
        band = self.survey.band
        nothing = np.zeros((1, len(band.omega)))
        return TraceResponses(band.excitation, astuple(band.grid), starts, values, copolar, parts, nothing, nothing)

    def _clutter_scale(self, clutter: TraceResponses) -> float:
        """What the clutter's errors are measured against, over its strongest trace. It is the ground's least echo."""
        scenario, band, (least, most) = self.scenario, self.survey.band, error_model.CLUTTER_SCALES
        if sheet_pair(scenario):  # the rows are no traces
            return 1.0
        tracks = np.array(scenario.positions())
        ends, sent = tracks[:, [0, tracks.shape[1] // 2, -1]], np.array(scenario.transmitting.polarization)
        strongest = max(clutter.sizes_in_window(self.requirement).max(), 1e-300)

        def level_echo(heard: RealArray) -> float:
            pairs = Pairs(ends[0], ends[1], sent, heard)
            spectra = ground_coupling(scenario.ground, pairs, band.omega, "spherical")
            values = to_pulse_responses(band, spectra * band.excitation.spectrum(band.omega), keeps_charge=True)
            level = self._packed(ground_delays(scenario.ground, pairs), values, values, {})
            return float(level.sizes_in_window(self.requirement).min() / strongest)

        scale = np.clip(level_echo(np.array(scenario.receiving.polarization)) - 1, least, most)
        return float(max(scale, error_model.CLUTTER_FLOOR * level_echo(sent)))


def solve_ladder(plan: LadderPlan) -> SolvedScene:
    """Solve and refine until the tolerance is met or nothing more can be afforded."""
    levels, requirement = plan.budget.first_levels(), plan.requirement
    stepper = Stepper(plan.budget.engine(levels))
    stepper.to_come = plan.solver.seconds(levels[1:], stepper.engine)
    plan, spent = plan.prepared(levels, stepper)
    stepper.to_come = 0.0
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        spent += plan.budget.seconds(levels)
        responses = plan.responses(levels, stepper)
        errors = responses.errors(requirement) | plan.known_errors
        if error_model.total_error(errors) <= requirement.tolerance or not rounds_left:
            break
        better, before, to_mend = plan.corrected(errors), plan, errors
        if better and plan.budget.allows(spent + better.budget.seconds(levels[-3:])):
            plan, levels, to_mend = better, levels[-3:], {"grid": errors["grid"]}
        finer = plan.budget.refined(levels, to_mend, spent)
        if not finer and plan is before:
            break
        levels = finer or levels
    report = SolveReport(
        errors=errors,
        grid=plan.describe(levels[-1]),
        coordinates=plan.coordinates,
        mirrors=0,
        cell=plan.solver.cell(levels[-1]),
        basis=plan.solves,
        solves=stepper.ran,
        cached=stepper.reused,
        duration=plan.survey.band.duration,
        engine=stepper.engine,
        meep=stepper.meep_version,
        orders=(),
    )
    return SolvedScene(
        responses=responses,
        decimation=ScanDecimation((len(responses.values),), (len(responses.values),)),
        starts=responses.delays,
        report=report,
        high=requirement.high,
        latest=requirement.latest,
        weights=plan.survey.weights,
        pattern_error=error_model.ORDERS_SHARE * requirement.tolerance,
        sampling_error=0.0,
        known_errors=plan.known_errors,
    )
