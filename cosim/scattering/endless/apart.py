"""A section whose bodies lie clear of the interfaces and the antennas: each kind is stepped alone, and once.

The antennas, the layers and the waves between the bodies are then formulas, so a long scan or a long row of bars costs
no further solves.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.excitation import Excitation
from cosim.fdtd.spacing import GridLevel
from cosim.fields.harmonics import CylindricalWaves, Lines, transverse_wavenumber
from cosim.fields.layers import spans_by_interface
from cosim.scattering.endless.multiple_scattering import (
    MultipleScattering,
    Row,
    nearness_of,
    orders_needed,
    rows_of,
    with_orders,
)
from cosim.scattering.endless.section import NEAREST, Group
from cosim.scattering.endless.solver import SectionSolver
from cosim.scattering.endless.survey import EndlessSurvey, Stretch
from cosim.scattering.endless.t_matrices import GroupSolves, PlanarSolves, RoundSolves, describe
from cosim.scattering.error_model import ORDERS_SHARE, STATIC_UNHEARD_SHARE, UNHEARD_SHARE, Convergence, slowest
from cosim.scattering.stepper import GridEchoes, Stepper
from cosim.signals.spectra import roll_off

# Of the band's own excitation, so that the solves' spectrum can be divided by up to the band's end.
_SHORTER_PULSE = 0.8
# ωσ, below which the excitation is weak. A faint tail counts there, so the orders needed there never end early.
_LOW_FREQUENCY = 0.5
_PLANE_WAVE_NEPERS = 7.0  # by which the plane waves that are left out have died
_FADING_NEPERS = 1.6  # of importance, over which faint frequencies are faded out
_BLOCK_VALUES = 400_000  # in the largest array of one block of frequencies: larger ones are mapped afresh each time
# Times (s) on one core, from profiles.
_BLOCK_SECONDS = 1e-3  # for each pair of rows in each block
_PLANE_WAVE_SECONDS = 12e-9  # for each plane wave and coefficient
_PRODUCT_SECONDS = 0.2e-9  # one complex multiplication in a matrix product
_TIMED_WAVENUMBERS = 16  # whose times stand for their neighbours' too


@dataclass(frozen=True, eq=False)
class Apart(SectionSolver):
    """`extra_digits` of accuracy raise the number of orders."""

    groups: list[Group]
    extra_digits: float = 0.0

    @classmethod
    def of(cls, survey: EndlessSurvey, extra_digits: float = 0.0) -> "Apart | None":
        """None if a body is too near an interface or an antenna."""
        groups = survey.section.groups(survey.band.reference, survey.scenario.solver.coordinates == "cartesian")
        solver = None if groups is None else cls(survey, groups, extra_digits)
        return solver if solver and max(solver._nearness.values()) < NEAREST else None

    def echoes(self, levels: list[GridLevel], stepper: Stepper) -> GridEchoes:
        survey, wavenumbers = self.survey, self.survey.wavenumbers
        parts = [(stretch, number) for stretch in survey.stretches for number in range(len(wavenumbers.values))]
        sums = [(partial(self._terms, *part, levels), self._summing_seconds(*part)) for part in parts]
        solves = [task for level in levels[::-1] for own in self._solves.values() for task in own.tasks(level, stepper)]
        for _ in stepper.each(solves, later=sum(seconds for _, seconds in sums)):
            pass
        totals = self._zeros(len(levels) + 3)
        for index, terms in stepper.each(sums, stepping=False):
            (stretch, number), (weight, shorter) = parts[index], wavenumbers.weights[:, parts[index][1]]
            self._add(
                totals,
                stretch,
                np.concatenate([weight * terms, (weight - shorter) * terms[-3:-2]]),
                wavenumbers.values[number],
            )
        totals *= survey.band.excitation.spectrum(survey.band.omega)
        # The orders that are left out are taken to go on falling as the last two did.
        before, last = np.linalg.norm(totals[-3:-1], axis=2, keepdims=True)
        fall = np.minimum(last / np.maximum(before, 1e-300), NEAREST**2)
        return GridEchoes(totals[:-3], {"orders": totals[-2] * fall / (1 - fall), "wavenumbers": totals[-1]})

    def seconds(self, levels: list[GridLevel], engine: str) -> float:
        stepper, numbers = Stepper(engine), range(len(self.survey.wavenumbers.values))
        tasks = [task for level in levels for own in self._solves.values() for task in own.tasks(level, stepper)]
        summing = sum(self._summing_seconds(stretch, number) for stretch in self.survey.stretches for number in numbers)
        return summing + sum(seconds for _, seconds in tasks)

    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        kept, lattices = zip(*(own.memory(level, engine) for own in self._solves.values()), strict=True)
        return 6 * sum(kept), max(*lattices, 230 * _BLOCK_VALUES)

    def convergence(self, level: GridLevel) -> Convergence:
        return slowest([own.convergence(level) for own in self._solves.values()])

    def cell(self, level: GridLevel) -> float:
        return max(own.cell(level) for own in self._solves.values())

    def describe(self, level: GridLevel) -> str:
        return describe(list(self._solves.values()), level)

    @property
    def is_round(self) -> bool:
        """Whether every group is."""
        return all(group.rings for group in self.groups)

    @cached_property
    def _nearness(self) -> dict[object, float]:
        """For each kind of group, the most that any of them has."""
        values = nearness_of(
            self.groups, self.survey.section.ground.interfaces, self.survey.tracks[..., :2].reshape(-1, 2)
        )
        return {
            group.kind: float(value)
            for value, group in sorted(zip(values, self.groups, strict=True), key=lambda own: own[0])
        }

    @cached_property
    def _importance(self) -> RealArray:
        wavenumbers = self.survey.wavenumbers
        tapers = wavenumbers.weights[0] * wavenumbers.periods / 2
        return np.array([self.survey.importance(own) for own in wavenumbers.values]) * np.sqrt(tapers)[:, None]

    @cached_property
    def _gates(self) -> RealArray:
        """(wavenumber, frequency): 1 where the echo counts, fading to 0. A sudden end would ring through the record."""
        requirement = self.survey.requirement
        share = STATIC_UNHEARD_SHARE if requirement.holds_dc else UNHEARD_SHARE
        faintness = np.log(share * requirement.tolerance / np.maximum(self._importance, 1e-30))
        return roll_off(np.maximum(faintness, 0), 0, _FADING_NEPERS)

    @cached_property
    def _orders(self) -> dict[object, IndexArray]:
        """For each kind, (wavenumber, frequency). It is 0 where the echo is too faint to count."""
        survey, tolerance, orders = self.survey, self.survey.requirement.tolerance, {}
        along, omega = survey.wavenumbers.values, survey.stack.omega
        importance = self._importance
        accuracy = ORDERS_SHARE * tolerance * 10**-self.extra_digits / np.clip(importance, 1e-30, 1)
        for group in {group.kind: group for group in self.groups}.values():
            wavenumber = (
                np.sqrt(group.host.permittivity(omega) * group.host.permeability(omega)) * omega / SPEED_OF_LIGHT
            )
            kappa = transverse_wavenumber(wavenumber, along[:, None])
            # A field that dies away across the group needs fewer orders than a wave of the same size of wavenumber.
            phase = np.maximum(kappa.real * group.radius, np.sqrt(np.abs(kappa) * group.radius) / 2)
            own = orders_needed(phase, self._nearness[group.kind], accuracy)
            own = np.minimum(
                own, max(1, survey.scenario.solver.orders or 0) if survey.scenario.solver.orders is not None else own
            )
            orders[group.kind] = own * (self._gates > 0)
        return orders

    @cached_property
    def _solves(self) -> dict[object, GroupSolves]:
        survey, band = self.survey, self.survey.band
        solves: dict[object, GroupSolves] = {}
        excitation = Excitation(_SHORTER_PULSE * band.excitation.width)
        for kind, group in {group.kind: group for group in self.groups}.items():
            duration = band.duration + 2 * group.radius * math.sqrt(group.host.eps_r * group.host.mu_r) / SPEED_OF_LIGHT
            orders = np.maximum(1, self._orders[kind].max(axis=1))
            sampling = survey.wavenumbers.values, orders, survey.stack.omega, excitation, duration, band.reference
            lasting = self._orders[kind][:, survey.stack.omega.real * excitation.width < _LOW_FREQUENCY].max()
            solves[kind] = (RoundSolves if group.rings else PlanarSolves)(
                group, *sampling, survey.scenario.solver, int(lasting)
            )
        return solves

    def _rows(self, stretch: Stretch) -> list[Row]:
        if stretch not in self._known_rows:
            heard = [group for group in self.groups if np.isin(group.members, stretch.bodies).any()]
            self._known_rows[stretch] = rows_of(heard, self._solves)
        return self._known_rows[stretch]

    @cached_property
    def _known_rows(self) -> dict[Stretch, list[Row]]:
        return {}

    def _blocks(self, stretch: Stretch, number: int) -> list[tuple[IndexArray, list[Row], CylindricalWaves]]:
        """The frequencies of a wavenumber in blocks of like orders, each with its rows and its waves."""
        survey, rows, blocks = self.survey, self._rows(stretch), []
        orders = np.array([self._orders[row.solves.group.kind][number] for row in rows])
        highest, steps = orders.max(axis=0), np.ceil(np.log(np.maximum(orders.max(axis=0), 1)) / np.log(1.35))
        period, along = self._period(stretch, number), survey.wavenumbers.values[number]

        def sized(chosen: IndexArray) -> tuple[list[Row], float]:
            own = with_orders(rows, orders[:, chosen].max(axis=1).tolist())
            return own, self._highest_across(stretch, own, chosen, along)

        for step in np.unique(steps[highest > 0]):
            chosen = np.flatnonzero((steps == step) & (highest > 0))
            own, reach = sized(chosen)
            size = sum(len(row.lines.x) * row.lines.size for row in own)
            largest = max(
                size * max(size, len(stretch.terms)), max(row.lines.size for row in own) * reach * period / np.pi / 2
            )
            for part in np.array_split(chosen, min(len(chosen), 1 + int(len(chosen) * largest / _BLOCK_VALUES))):
                own, reach = (own, reach) if len(part) == len(chosen) else sized(part)
                blocks.append((part, own, CylindricalWaves(survey.stack.select(part), along, period, reach)))
        return blocks

    def _period(self, stretch: Stretch, number: int) -> float:
        """Along x (m): a copy of the scene is as far away as a wave can get, once an echo has its other leg to go."""
        survey = self.survey
        places = np.concatenate([stretch.places[:, 1], *(row.lines.x for row in self._rows(stretch))])
        speed = min(SPEED_OF_LIGHT, survey.wavenumbers.periods[number] / math.sqrt(survey.latest**2 - survey.start**2))
        widest = 2 * max(group.radius for group in self.groups)
        return float(np.ptp(places) + widest + max(speed * (survey.latest - survey.start / 3), 10 * widest))

    def _highest_across(self, stretch: Stretch, rows: list[Row], chosen: IndexArray, along: float) -> float:
        """The k_x (rad/m) beyond which plane waves die on every way that meets an interface."""
        stack, ground = self.survey.stack, self.survey.section.ground
        if not ground.interfaces:
            return 0.0
        wavenumbers = (np.sqrt(stack.squared_index[:, chosen]) * stack.wavenumber[chosen]).real.max(axis=1)
        ends = [
            *((z, 1, 0.0) for z in np.unique(stretch.places[:, 0])),
            *((row.lines.z, row.lines.order, row.lines.radius) for row in rows),
        ]
        heights, orders, radii = np.array(ends).T
        spans = spans_by_interface(ground, heights[:, None], heights[-len(rows) :])
        # Orders raise the integrand by a power of k_x, but never by more than the groups' radii shorten the way.
        gaps = 1 - (radii[:, None] + radii[-len(rows) :]) / spans.sum(axis=0)
        nepers = np.minimum(
            _PLANE_WAVE_NEPERS + orders[:, None] + orders[-len(rows) :], _PLANE_WAVE_NEPERS / np.maximum(gaps, 1e-3)
        )
        faster = np.tensordot(wavenumbers[:, None] >= wavenumbers, spans, 1)
        rates = along + nepers / np.maximum(faster, 1e-12)  # relative to a wave that has no k_x
        return float(np.sqrt(np.maximum(rates**2 + wavenumbers[:, None, None] ** 2 - along**2, 0)).min(axis=0).max())

    def _terms(self, stretch: Stretch, number: int, levels: list[GridLevel]) -> ComplexArray:
        """At one wavenumber, G on each grid and its two highest orders' shares, as (grid + 2, term, frequency)."""
        terms = np.zeros((len(levels) + 2, len(stretch.terms), len(self.survey.heard)), complex)
        kinds, which = np.unique(np.column_stack([stretch.places[:, 0], stretch.vectors]), axis=0, return_inverse=True)
        order = np.argsort(np.argsort(which.ravel(), kind="stable"))
        senders, hearers = order[stretch.terms[:, 1:].T]
        for chosen, rows, waves in self._blocks(stretch, number):
            sources = [(own[0], own[1:], stretch.places[which.ravel() == kind, 1]) for kind, own in enumerate(kinds)]
            incident = [
                np.concatenate([self._arriving(waves, z, own, row.lines, x) for z, own, x in sources], axis=-1)
                for row in rows
            ]
            terms[..., chosen] = MultipleScattering(rows, waves, number, chosen, levels).echoes(
                incident, senders, hearers
            )
        return terms * self._gates[number] * (2 * stretch.is_axial[stretch.terms[:, 2], None] - 1)

    def _arriving(
        self, waves: CylindricalWaves, z: float, vector: RealArray, lines: Lines, places: RealArray
    ) -> ComplexArray:
        """What like sources at some `places` along x send to the lines, as (frequency, line, 2, order, place)."""
        return waves.arriving(z, waves.dipole(z, vector), lines, places, self.survey.start / 2)[..., 0]

    def _summing_seconds(self, stretch: Stretch, number: int) -> float:
        stride = math.ceil(len(self.survey.wavenumbers.values) / _TIMED_WAVENUMBERS)
        number = min(number - number % stride + stride // 2, len(self.survey.wavenumbers.values) - 1)
        if (stretch, number) not in self._known_seconds:
            seconds, dipoles = 0.0, len(stretch.places)
            for chosen, rows, waves in self._blocks(stretch, number):
                size, count = (
                    sum(len(row.lines.x) * row.lines.size for row in rows),
                    waves.highest * waves.period / np.pi,
                )
                products = size * (
                    dipoles * count / 4 + size * (size / 3 + dipoles) + 60 * (size + 4 * len(stretch.terms))
                )
                plane_waves = count * len(rows) * (40 + sum(row.lines.size + 4 * len(row.lines.x) for row in rows))
                seconds += len(rows) ** 2 * _BLOCK_SECONDS + len(chosen) * (
                    products * _PRODUCT_SECONDS + plane_waves * _PLANE_WAVE_SECONDS
                )
            self._known_seconds[stretch, number] = seconds
        return self._known_seconds[stretch, number]

    @cached_property
    def _known_seconds(self) -> dict[tuple[Stretch, int], float]:
        return {}
