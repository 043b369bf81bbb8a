"""A scenario's echo as a scattering problem: which traces, layers and frequencies are solved."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import InputError
from cosim.fdtd.excitation import Band
from cosim.scattering.basis.patterns import IncidentFields
from cosim.scattering.basis.preview import preview
from cosim.scattering.cost import LONGEST_REFINEMENT, START_SECONDS, Workload, cost_model
from cosim.scattering.error_model import (
    BOUNCE_SHARE,
    ECHO_FLOOR,
    INCIDENT_TAIL_SHARE,
    LEAST_BOUNCE_SHARE,
    LIKELY_BOUNCE_SHARE,
    SCAN_SHARE,
)
from cosim.scattering.grid_plan import GridPlan
from cosim.scattering.problem import PairSpectra, ScatteringProblem
from cosim.scattering.survey.antenna_pairs import AntennaPairs, least_duration, travel_times
from cosim.scattering.survey.decimation import ScanDecimation
from cosim.scattering.survey.far_interfaces import DOWN, UP, FarInterface, NearbyLayers, vertical_waves
from cosim.scattering.survey.requirement import BandRequirement
from cosim.scattering.survey.responses import TraceResponses, response_step, to_pulse_responses
from cosim.scene.scenario import Scenario

_NEAR_WAVELENGTHS = 0.3  # an interface nearer than this is always gridded
SPARE_LEADS = 0.8  # leads of the excitation solved beyond the window, so that the cache can serve longer pulses
_LEADS = 2.1  # for the excitation to peak, and for a record to fade
_USUAL_SOLVES = 6
_WORTH_SAVING = 4  # times the cost, for which a far interface may be left out of the grid
_PHASE_STEP = 1.2  # rad, across the targets, between computed traces
_TOUCHING = 1e-5  # of a target's size: cells must be smaller than the gap to an antenna, and none can be that small


@dataclass(frozen=True, eq=False)
class EchoPlan:
    """The short cuts that a scenario's solves take: a decimated scan, and far interfaces left out of the grid.

    `scan_refinement` divides the spacing of computed traces, and `extra_interfaces` grids that many more interfaces.
    With `near_interfaces_only`, an interface is gridded only if it is too near to leave out. A pilot has only the
    traces nearest to the targets and farthest from them.
    """

    scenario: Scenario
    requirement: BandRequirement
    scan_refinement: float = 1.0
    extra_interfaces: int = 0
    near_interfaces_only: bool = False
    is_pilot: bool = False

    @cached_property
    def tracks(self) -> RealArray:
        """The transmitter's and the receiver's positions, (2, trace, 3)."""
        return np.array(self.scenario.positions())

    @cached_property
    def layers(self) -> NearbyLayers:
        """The layers about the targets."""
        return NearbyLayers(self.scenario.ground, self.scenario.bodies, self.requirement.reference)

    @cached_property
    def plan(self) -> GridPlan:
        """The grids."""
        scenario, antennas = self.scenario, self.tracks.reshape(-1, 3)
        toward = scenario.focus + np.array([0, 0, 1]) if scenario.ground.interfaces else antennas.mean(axis=0)
        _refuse_touching(scenario, antennas)
        ground, requirement = self.layers.gridded(self._gridded), self.requirement
        over_ground = bool(scenario.ground.interfaces)
        return GridPlan(
            scenario.bodies,
            ground,
            antennas,
            toward,
            requirement.reference,
            requirement.high,
            scenario.solver,
            over_ground,
        )

    @cached_property
    def decimation(self) -> ScanDecimation:
        """The traces that are computed."""
        wavenumber, near = 2 * np.pi * self.requirement.high / SPEED_OF_LIGHT, self.plan.clearance
        ground, heights = self.scenario.ground, self.tracks[..., 2]
        media = ground.index_at(heights)
        if np.ptp(media, axis=1).any():  # the field jumps where an antenna crosses an interface
            return ScanDecimation(self.scenario.scan_shape, self.scenario.scan_shape)
        if ground.interfaces:  # refraction makes a buried target seem nearer
            near = min(near, np.abs(np.subtract.outer(heights, ground.interfaces)).min() + near / 10)
            wavenumber *= max(ground.materials[medium].static_index for medium in media[:, 0])
        spacing = near * min(1 / 5, _PHASE_STEP / (wavenumber * self.plan.frame.size)) / self.scan_refinement
        spacing *= min(1, self.requirement.tolerance / 0.02) ** (1 / 5)
        return ScanDecimation.choose(self.scenario.scan_shape, self.tracks, spacing, 1e-3 / wavenumber)

    @cached_property
    def traces(self) -> IndexArray:
        """Their numbers."""
        if self.is_pilot:
            return np.unique([self._travel_times.argmin(), self._travel_times.argmax()])
        return self.decimation.traces

    @cached_property
    def antennas(self) -> AntennaPairs:
        """The antennas of those traces."""
        return AntennaPairs.of(self.scenario, self.traces)

    @cached_property
    def head_start(self) -> float:
        """The most (s) by which a front can reach the grid's sources before it reaches their centre."""
        ground, (low, high) = self.scenario.ground, self.layers.bounds[:, 2]
        layers = ground.materials[int(ground.index_at(high)) : int(ground.index_at(low)) + 1]
        return self.plan.reach * max(material.front_index for material in layers) / SPEED_OF_LIGHT

    @cached_property
    def delays(self) -> RealArray:
        """When each trace's response begins, in s."""
        return self._travel_times - 2 * self.head_start

    @cached_property
    def rough_band(self) -> Band:
        """The band, as if the layers did not prolong the incident pulses."""
        requirement, excitation = self.requirement, self.requirement.excitation
        needed = max(0, self._wanted) + 2 * self.head_start + (_LEADS + SPARE_LEADS) * excitation.lead
        duration = 3 * excitation.lead + 2 * self.head_start + self.plan.ringing
        least = least_duration(self.scenario, self.tracks.reshape(-1, 3))
        needed, duration = max(needed, least), max(duration, least)
        return Band(
            excitation,
            requirement.reference,
            requirement.high,
            min(duration, needed),
            needed,
            requirement.weigh,
            has_static_field=self.scenario.solver.wavefront == "spherical" and requirement.holds_dc,
        )

    @cached_property
    def band(self) -> Band:
        """The frequencies, and how long the response must be."""
        band = self.rough_band
        prolonged = (
            self.antennas.incident_duration(
                band.excitation, INCIDENT_TAIL_SHARE * self.requirement.tolerance, band.needed
            )
            - 2 * band.excitation.lead
        )
        return replace(band, duration=min(band.duration + 2 * prolonged, band.needed))

    def is_complete(self, spectra: PairSpectra) -> bool:
        """Whether the solves also serve a later window: they have decayed, and nothing more can come."""
        return spectra.decayed and spectra.band.duration < spectra.band.needed and not self._is_cut_short

    @cached_property
    def incident(self) -> IncidentFields:
        """The antennas, and then two vertical waves from each side that has bounces."""
        waves = (partial(vertical_waves, self.plan.ground, side, self._turning_height(side)) for side in self._bounces)
        return IncidentFields((*self.antennas.groups(self.head_start), *((2, wave) for wave in waves)))

    @cached_property
    def pairs(self) -> IndexArray:
        """(kind, trace, 2): the antennas' own kinds, then the transmitter and the receiver with each vertical wave."""
        own = self.antennas.pairs
        waves = range(len(self.antennas.positions), self.incident.count)
        legs = [np.column_stack([ends, np.full(len(ends), wave)]) for wave in waves for ends in own[0].T]
        return np.array([*own, *legs])

    @property
    def basis_pairs(self) -> IndexArray:
        """Those (pair, 2) that the solves are chosen for. Co-polarised echoes that only scale the errors need none."""
        return np.delete(self.pairs, slice(1, len(self.antennas.pairs)), axis=0).reshape(-1, 2)

    def check(self) -> None:
        """Raise InputError if even one solve on each grid is too much."""
        cost_model(self.plan, self.rough_band, Workload()).checked()  # first: an absurd scene's band is slow to find
        cost_model(self.plan, self.band, Workload(self.incident.count)).checked()

    def problem(self) -> ScatteringProblem:
        """The pairs of incident fields whose echoes are wanted. Raises InputError if they cannot fit."""
        self.check()
        return ScatteringProblem(self.plan, self.band, self.incident, self.pairs.reshape(-1, 2), self.basis_pairs)

    def responses(self, spectra: PairSpectra) -> TraceResponses:
        """The pulse response of each computed trace, with the far interfaces' bounces."""
        band, kinds = spectra.band, len(self.antennas.pairs)
        echoes = spectra.echoes.reshape(*self.pairs.shape[:2], -1)
        in_time = partial(to_pulse_responses, band, keeps_charge=self.scenario.solver.wavefront == "spherical")
        parts = {cause: in_time(values[..., : echoes.shape[1], :]) for cause, values in spectra.deviations.items()}
        strongest = echoes[np.linalg.norm(echoes[:kinds], axis=(1, 2)).argmax()]
        values, copolar = in_time(echoes[0]), in_time(strongest)
        if self._bounces:
            bounces, parts["bounce"] = self._bounce_responses(band, echoes[kinds:], values.shape[1])
            added = bounces.shape[1] - values.shape[1]

            def lengthened(responses: RealArray) -> RealArray:
                return np.pad(responses, [(0, 0)] * (responses.ndim - 1) + [(0, added)], "edge")

            values, copolar = lengthened(values) + bounces, lengthened(copolar)
            parts = {cause: lengthened(responses) for cause, responses in parts.items()}
        if self.decimation.counts != self.decimation.shape and not self.is_pilot:
            parts["scan"] = self.decimation.deviation(values)
        spectrum = np.abs(band.excitation.spectrum(band.omega))
        sizes = np.maximum(np.abs(echoes[0]), ECHO_FLOOR * np.abs(strongest)) / spectrum
        delays, basis_error = self.delays[self.traces], spectra.basis_error[: len(sizes)] / spectrum
        return TraceResponses(band.excitation, astuple(band.grid), delays, values, copolar, parts, basis_error, sizes)

    def first_try(self) -> "EchoPlan":
        """The plan without the far interfaces if that is far quicker. Its errors will show whether it was enough."""
        smaller = replace(self, near_interfaces_only=True)
        return (
            smaller if smaller._gridded != self._gridded and self._seconds > _WORTH_SAVING * smaller._seconds else self
        )

    @property
    def guessed_errors(self) -> dict[str, float]:
        """That of the far interfaces' bounces, from the bodies' outline and contrast alone."""
        interfaces = [interface for own in self._bounces.values() for interface in own]
        return {"bounce": sum(self._bounce_in_window(own) * self.layers.bounce_error(own) for own in interfaces)}

    def corrected(self, errors: dict[str, float]) -> "EchoPlan | None":
        """A more careful plan, if the errors show that this one's short cuts do not hold."""
        tolerance, better = self.requirement.tolerance, self
        if errors.get("scan", 0) > SCAN_SHARE * tolerance:
            better = replace(better, scan_refinement=1.5 * self.scan_refinement)
        if errors.get("bounce", 0) > BOUNCE_SHARE * tolerance:
            larger = replace(better, extra_interfaces=self.extra_interfaces + 1)
            allowed = self.scenario.solver.max_time or max(LONGEST_REFINEMENT, _WORTH_SAVING * self._seconds)
            if larger._gridded != better._gridded and larger._seconds <= allowed and larger._is_within(allowed):
                better = larger
        return None if better is self else better

    @cached_property
    def workload(self) -> Workload:
        """Roughly how many solves and patterns the problem will have. Raises InputError if it cannot fit."""
        self.check()
        return preview(self.plan, self.band, self.incident, self.basis_pairs)

    def _is_within(self, seconds: float) -> bool:
        try:
            return cost_model(self.plan, self.band, self.workload).checked().seconds <= seconds
        except InputError:
            return False

    @cached_property
    def _seconds(self) -> float:
        """Roughly, for the grids that every run solves; infinite if they do not fit."""
        try:
            return (
                START_SECONDS + cost_model(self.plan, self.rough_band, Workload(solves=_USUAL_SOLVES)).checked().seconds
            )
        except InputError:
            return math.inf

    @cached_property
    def _travel_times(self) -> RealArray:
        return sum(travel_times(self.scenario, positions) for positions in self.tracks)  # type: ignore[return-value]

    @cached_property
    def _wanted(self) -> float:
        """How long (s) after the echo from the targets' centre begins the window still goes on."""
        return self.requirement.latest - self._travel_times.min()

    @property
    def _is_cut_short(self) -> bool:
        """Whether an interface's echo was left out only for coming after the window."""
        interfaces = (interface for side in (UP, DOWN) for interface in self.layers.interfaces(side))
        return any(
            self.layers.bounce_size(interface) > 0 == self._bounce_in_window(interface) for interface in interfaces
        )

    def _bounce_in_window(self, interface: FarInterface) -> float:
        """A guess at a bounce's relative size in the window."""
        around = self.layers
        delay = around.delay(interface, around.bounds[int(interface.side == UP), 2])
        return around.bounce_size(interface) if delay < self._wanted + self._crossing else 0.0

    @cached_property
    def _crossing(self) -> float:
        slowest = max(abs(m.index(np.array([2 * np.pi * self.requirement.reference]))[0])
                      for m in self.scenario.ground.materials if not m.is_metal)  # fmt: skip
        return float(np.linalg.norm(np.ptp(self.layers.bounds, axis=0))) * slowest / SPEED_OF_LIGHT

    @cached_property
    def _gridded(self) -> dict[int, int]:
        """How many interfaces on each side are in the grid."""
        around, cell = self.layers, self.scenario.solver.cell or 0
        interfaces = [interface for side in (UP, DOWN) for interface in around.interfaces(side)]
        risks = {
            interface: self._bounce_in_window(interface) * around.bounce_error(interface) for interface in interfaces
        }
        taken = [
            interface
            for interface in interfaces
            if around.gap(interface) < _NEAR_WAVELENGTHS
            or np.abs(around.bounds[:, 2] - around.height(interface)).min() < 4 * cell
            or (not self.near_interfaces_only and risks[interface] > LIKELY_BOUNCE_SHARE * self.requirement.tolerance)
        ]

        def counts() -> dict[int, int]:
            ranks = {
                side: [n + 1 for n, own in enumerate(around.interfaces(side)) if own in taken] for side in (UP, DOWN)
            }
            return {side: max(own, default=0) for side, own in ranks.items()}

        for _ in range(self.extra_interfaces):
            left = [interface for side, count in counts().items() for interface in around.interfaces(side)[count:]]
            taken += sorted(left, key=risks.__getitem__)[-1:]
        return counts()

    @cached_property
    def _bounces(self) -> dict[int, list[FarInterface]]:
        """On each side, the interfaces outside the grid whose bounce is worth adding."""
        least = LEAST_BOUNCE_SHARE * self.requirement.tolerance
        left = {side: self.layers.interfaces(side)[count:] for side, count in self._gridded.items()}
        chosen = {
            side: [interface for interface in own if self._bounce_in_window(interface) > least]
            for side, own in left.items()
        }
        return {side: own for side, own in chosen.items() if own}

    def _turning_height(self, side: int) -> float:
        """A z beyond all that is gridded, on one side."""
        heights = [self.scenario.focus[2] - side * self.plan.reach, *self.plan.ground.interfaces]
        return max(heights) if side == UP else min(heights)

    def _bounce_responses(self, band: Band, legs: RealArray, count: int) -> tuple[RealArray, RealArray]:
        """The bounces and their error, from the echoes (leg, trace, frequency) of antennas with vertical waves."""
        around, omega, step = self.layers, band.omega, response_step(band.excitation)
        legs = legs.reshape(-1, 2, 2, *legs.shape[1:])
        # (side, the transmitter's wave, the receiver's wave, trace, frequency)
        products = legs[:, :, None, 0] * legs[:, None, :, 1]
        products *= band.excitation.passband(omega) / band.excitation.spectrum(omega)
        pieces = []
        for product, (side, interfaces) in zip(products, self._bounces.items(), strict=True):
            z, layer = self._turning_height(side), around.interfaces(side)[self._gridded[side]].layer
            for interface in interfaces:
                offset = int(around.delay(interface, z) / step) * (side * (z - around.height(interface)) > 0)
                returned = around.returned(interface, layer, z, omega) * np.exp(1j * omega * offset * step)
                pieces.append(
                    (offset, around.bounce_error(interface), to_pulse_responses(band, product * returned, False))
                )
        totals = np.zeros((2, 2, 2, legs.shape[-2], count + max(offset for offset, _, _ in pieces)))
        for offset, bounce_error, responses in pieces:
            totals[..., offset : offset + count] += [responses, bounce_error * responses]
        # Between crossed antennas the two polarisations' bounces cancel, but their errors need not.
        return np.trace(totals[0]), totals[1].reshape(4, *totals.shape[-2:])


def _refuse_touching(scenario: Scenario, antennas: RealArray) -> None:
    """A dipole's field is infinite at the dipole, so it cannot drive the currents in a target that reaches there."""
    for body in scenario.bodies:
        low, high = body.solid.bounds
        gap = _TOUCHING * body.solid.width
        near = antennas[((antennas > low - gap) & (antennas < high + gap)).all(axis=1)]
        if len(near) and body.solid.distance(near).min() < gap:
            raise InputError(
                f"{body.label}: an antenna touches it, and a point dipole's field is infinite there. Leave a gap: "
                "raise the antenna, or lower the target."
            )
