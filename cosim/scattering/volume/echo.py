"""The echo of uneven ground, of targets in it, or of voxels near the antennas."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cosim.errors import InputError
from cosim.fdtd.coordinates import Cartesian
from cosim.fdtd.spacing import GridLevel
from cosim.scattering.error_model import EXTENT_GROWTH, EXTENT_SHARE, EXTENT_TAIL, MINOR_SHARE, SCAN_SHARE
from cosim.scattering.grid_plan import refuse_coarse_cell
from cosim.scattering.ladder import LONGER, LadderPlan
from cosim.scattering.stepper import GridEchoes, Stepper
from cosim.scattering.survey.responses import TraceResponses, response_step
from cosim.scattering.volume.extent import Extent
from cosim.scattering.volume.solver import VolumeSolver
from cosim.scattering.volume.survey import VolumeSurvey
from cosim.signals.spectra import roll_off
from cosim.signals.units import format_quantity

_MOST_WIDENINGS = 8
_CLOSER = 1.4  # by which more antennas are driven, if too few were
_PILOT_TRACES = 3
_SHORTER = np.geomspace(0.1, 0.85, 16)  # the durations that are tried, over the window's
_QUIET_SHARE = 0.2  # of the tolerance


@dataclass(frozen=True, eq=False)
class VolumePlan(LadderPlan):
    """`measured` are the errors that the trials found. The rest are as in `Extent` and its survey."""

    widening: float = 1.0
    margin: float = 1.0
    scan_refinement: float = 1.0
    chosen: tuple[int, ...] | None = None
    quiet_after: float | None = None
    measured: dict[str, float] = field(default_factory=dict)

    coordinates = Cartesian.name
    further_grid = 3.0  # midway in ratio between none, and the trials with a finer grid
    most_ratio = 1.5  # a grid's time grows as the fourth power of its density, so a bolder step could waste most of it

    @cached_property
    def survey(self) -> VolumeSurvey:
        """The antennas."""
        growth = self.lengthening, self.scan_refinement
        return VolumeSurvey(
            self.scenario, self.requirement, self.skin_effect.bodies, *growth, self.chosen, self.quiet_after
        )

    @cached_property
    def solver(self) -> VolumeSolver:
        """Its lattices."""
        scenario = self.scenario
        if scenario.solver.coordinates == "cylindrical":
            raise InputError('solver.coordinates = "cylindrical" cannot hold uneven ground or voxels. Use "auto".')
        refuse_coarse_cell(scenario.solver, self.requirement.reference, scenario.ground, scenario.bodies, np.inf)
        return VolumeSolver(Extent(self.survey, self.widening, self.margin))

    @property
    def solves(self) -> int:
        return len(self.survey.terms.drivers)

    def describe(self, level: GridLevel) -> str:
        words = ["3-D with the antennas", self.solver.describe(level)]
        if self.solver.extent.stretches:
            words.append(
                f"{format_quantity(self.solver.cell(level), 'm', 2)} at the {'ground' if self.of_ground else 'target'}"
            )
        if self.scenario.is_uneven:
            words.append(f"uneven for {format_quantity(self.solver.extent.reach, 'm', 2)} round them")
        return ", ".join(words)

    def prepared(self, levels: list[GridLevel], stepper: Stepper) -> tuple["VolumePlan", float]:
        """With enough ground, enough antennas driven, and no more time than the echoes take, as a coarse grid tells."""
        plan, spent, tolerance = self, 0.0, self.requirement.tolerance
        for rounds_left in reversed(range(_MOST_WIDENINGS)):
            error, seconds = plan._measured_extent(levels[0], stepper)
            plan, spent = replace(plan, measured={"extent": error} if error else {}), spent + seconds
            wider = replace(plan, widening=EXTENT_GROWTH * plan.widening)
            is_fixed = self.scenario.solver.ground_reach or not rounds_left
            if is_fixed or error <= EXTENT_SHARE * tolerance or not wider.budget.affords(levels, spent):
                break
            plan = wider
        while True:
            spent += plan.budget.seconds(levels[:1])
            responses = plan.responses_of(plan.solver.echoes(levels[:1], stepper))
            closer = replace(plan, scan_refinement=_CLOSER * plan.scan_refinement)
            is_dense = responses.errors(self.requirement).get("scan", 0) <= SCAN_SHARE * tolerance
            if is_dense or not closer.budget.affords(levels, spent):
                return plan._shortened(responses), spent
            plan = closer

    @property
    def known_errors(self) -> dict[str, float]:
        return self.measured

    def corrected(self, errors: dict[str, float]) -> "VolumePlan | None":
        if errors.get("truncation", 0) > MINOR_SHARE * self.requirement.tolerance and not self.scenario.solver.duration:
            return replace(self, lengthening=LONGER * self.lengthening)
        return None

    def _shortened(self, responses: TraceResponses) -> "VolumePlan":
        """To end the solves when the echoes are over, if that is well before the window does."""
        band, count = self.survey.band, responses.values.shape[1]
        if band.duration < band.needed or self.scenario.solver.duration:
            return self
        step = response_step(band.excitation)
        for share in _SHORTER:
            last = share * (count - 1)
            kept = roll_off(np.arange(count), last - max(band.excitation.lead / step, last / 5), last)
            lost = np.cumsum(np.diff(responses.values, prepend=0) * (1 - kept), axis=1)
            errors = replace(responses, deviations={"truncation": lost}).errors(self.requirement)
            if errors["truncation"] < _QUIET_SHARE * self.requirement.tolerance:
                return replace(
                    self, quiet_after=last * step, measured=self.measured | {"truncation": errors["truncation"]}
                )
        return self

    def _measured_extent(self, level: GridLevel, stepper: Stepper) -> tuple[float, float]:
        """By how much more ground changes a few traces on one lattice, and the time (s) that it took to tell."""
        if self.solver.extent.is_whole or not self.solver.extent.stretches:
            return 0.0, 0.0
        survey = self.survey
        arrivals = sum(map(survey.earliest, survey.tracks)).min(axis=0)  # type: ignore[union-attr]
        heard = np.flatnonzero(arrivals <= max(survey.latest, arrivals.min()))
        order = heard[np.argsort(arrivals[heard], kind="stable")]
        chosen = tuple(np.unique(order[np.linspace(0, len(order) - 1, _PILOT_TRACES).astype(int)]).tolist())
        usual = replace(self, chosen=chosen, margin=EXTENT_GROWTH)
        wider = replace(self, chosen=chosen, widening=EXTENT_GROWTH * self.widening)
        seconds = usual.budget.seconds([level]) + wider.budget.seconds([level])
        less, more = (own.solver.echoes([level], stepper).grids for own in (usual, wider))
        responses = wider.responses_of(GridEchoes(more, {"extent": EXTENT_TAIL * (more - less)[0]}))
        return responses.errors(self.requirement)["extent"], seconds
