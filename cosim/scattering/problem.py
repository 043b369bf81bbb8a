"""The echoes of many pairs of incident fields, from a few solves on each of a few grids."""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.fdtd.excitation import Band
from cosim.fdtd.ports import PortRecord
from cosim.fdtd.spacing import GridLevel
from cosim.scattering import error_model
from cosim.scattering.basis.greedy import BasisField, Combination, GreedyBasis
from cosim.scattering.basis.patterns import IncidentFields, PatternSpace
from cosim.scattering.cost import Workload, cost_model
from cosim.scattering.grid_plan import GridPlan
from cosim.scattering.scheduler import SolveRequest, SolveScheduler

_LOOSEST_THRESHOLD = 0.02  # of its peak, at which even the least important solve may stop


@dataclass(frozen=True, eq=False)
class PairSpectra:
    """G times the excitation's spectrum at the band's frequencies, (pair, frequency), and how far off it may be.

    `deviations` are error spectra by cause. One that has independent parts has them along a further first axis.
    `basis_error` is the size of what the basis misses.
    """

    band: Band
    echoes: ComplexArray
    deviations: dict[str, ComplexArray]
    basis_error: RealArray
    decayed: bool


class ScatteringProblem:
    """`pairs` (pair, 2) number the transmitter's and the receiver's field among the incident fields.

    The solves are chosen for them all, or for those in `basis_pairs`.
    """

    def __init__(
        self,
        plan: GridPlan,
        band: Band,
        incident: IncidentFields,
        pairs: IndexArray,
        basis_pairs: IndexArray | None = None,
    ) -> None:
        self.plan, self.band, self.pairs = plan, band, pairs
        tolerance = plan.solver.tolerance
        # A small body responds to H as much as to E, and over it H is only a small difference of E.
        wavenumber = 2 * np.pi / max(map(plan.spacing.wavelength, plan.ground.materials))
        accuracy = max(
            1e-6, plan.field_tolerance * error_model.PATTERN_SHARE * min(1, wavenumber * plan.frame.size / 2)
        )
        for nodes_accuracy in plan.nodes_accuracy * np.array([1, 1e-2, 1e-5]):
            self.space = PatternSpace(plan.frame, *plan.sampling(nodes_accuracy), incident)
            self.coefficients = self.space.span(
                band.omega, band.pattern_weights, accuracy, wavenumber, self._check_memory
            )
            self.sizes = [_sizes(values, band.weights) for values in self.coefficients]
            self.sampling_error = self._unresolved()
            if self.sampling_error < error_model.MOST_NODES_SHARE * tolerance:
                break
        self.basis = GreedyBasis(self.coefficients, band.weights, pairs if basis_pairs is None else basis_pairs)
        self._combinations: dict[int, tuple[tuple[Band, list[BasisField]], Combination]] = {}
        counts = [len(patterns) for patterns in self.space.patterns]
        workload = Workload(incident.count, patterns=max(counts), all_patterns=sum(counts))
        self.scheduler = SolveScheduler(plan, self.space, workload)
        self.extend(error_model.FIRST_BASIS_SHARE * tolerance)
        self.scheduler.costs(band).checked()
        self._solved: dict[tuple[GridLevel, BasisField], tuple[float, PortRecord]] = {}
        self._spectra: WeakKeyDictionary[PortRecord, ComplexArray] = WeakKeyDictionary()  # on the present band

    def extend(self, budget: float) -> bool:
        """Choose solves until the basis misses no more than the budget. Returns whether there are new ones."""
        count, orders = len(self.basis.members), self.plan.solver.orders
        self.basis.extend(budget, None if orders is None else sum(s.order <= orders for s in self.space.sectors))
        members = self.basis.members
        sizes = {"solves": max(1, len(members)), "sectors": len({member.sector for member in members})}
        self.scheduler.workload = replace(self.scheduler.workload, **sizes)
        return len(members) > count

    def forget_solves(self) -> None:
        """So that the next `solve` starts afresh."""
        self._solved = {}

    def solve(self, levels: list[GridLevel], threshold: float) -> PairSpectra:
        """The echoes, from two or more ever finer grids. Solves run until they are below `threshold` of their peak."""
        shape = len(self.pairs), len(self.band.omega)
        if not self._solved and self.scheduler.mesh(levels[-1]).is_empty:
            return PairSpectra(self.band, np.zeros(shape, complex), {}, np.zeros(shape), True)
        skin_effect, densities = self.plan.skin_effect, [level.density for level in levels]
        levels = [*(replace(levels[skin_effect.grid], skin=depth) for depth in skin_effect.depths), *levels]
        self._run(levels, threshold, self.plan.levels[len(densities) :])
        records = self._records(levels[-1])
        end = max((record.start + record.duration for record in records), default=0)
        if (band := self.band.holding(end + self.plan.transit)) is not self.band:
            self.band, shape = band, (len(self.pairs), len(band.omega))
            self._spectra.clear()
            self.scheduler.costs(band).check_fields()
            self.coefficients = self.space.project(np.arange(self.space.incident.count), band.omega)

        echoes, missing, gain = np.zeros((len(levels) + 1, *shape), complex), np.zeros(shape), np.zeros(shape[1])
        for sector in range(len(self.coefficients)):
            members = [member for member in self.basis.members if member.sector == sector]
            if self._combinations.get(sector, (None,))[0] != (self.band, members):
                combination = Combination(self.coefficients[sector], members, self.pairs)
                self._combinations[sector] = (self.band, members), combination
            combination = self._combinations[sector][1]
            missing += combination.missing**2
            if members:
                *rougher, (whole, early) = (self._scattered(level, members, combination) for level in levels)
                echoes += [combination.echoes(own) for own in (*(pair[0] for pair in rougher), whole, whole - early)]
                gain = np.maximum(gain, combination.gain(whole))
        scales = self.band.weights / np.abs(self.band.excitation.spectrum(self.band.omega))
        # The first have the field let into good conductors by a skin depth, and the rest have perfect metal.
        entered, perfect = np.split(echoes[:-1], [len(skin_effect.depths)])
        convergence, last = self.plan.convergence(levels[-1]), len(self.plan.levels) == 2
        best, deviation = error_model.extrapolated(perfect, densities, convergence, scales, last)
        change, doubts = skin_effect.correction(perfect[skin_effect.grid], entered, self.band.omega, best)
        best, deviations = best + change, {"grid": deviation, "truncation": echoes[-1], **doubts}
        decayed = all(record.decayed for record in records)
        return PairSpectra(self.band, best, deviations, error_model.BASIS_ALIGNMENT * gain * np.sqrt(missing), decayed)

    def duration(self, level: GridLevel) -> float:
        """The longest time (s) that a solve on this grid stepped through."""
        return max((record.duration for record in self._records(level)), default=0.0)

    def stopped_early(self, level: GridLevel) -> bool:
        """Whether a lower threshold would make any of its solves run longer."""
        return any(record.decayed for record in self._records(level))

    def requests_for(self, level: GridLevel, members: list[BasisField], threshold: float) -> list[SolveRequest]:
        """The solves of some members on one grid. Those that matter less stop sooner."""
        fields, coefficients = np.arange(self.space.incident.count), self.coefficients
        if self.band.wanted is not None and members:
            fields = np.unique([member.field for member in members])
            coefficients = self._on_grid(fields)
        return [
            SolveRequest(
                level,
                member.sector,
                coefficients[member.sector][np.searchsorted(fields, member.field), member.phase].astype(complex),
                self.sizes[member.sector] / self.sizes[member.sector].max(),
                min(_LOOSEST_THRESHOLD, threshold / math.sqrt(member.importance)),
            )
            for member in members
        ]

    def _on_grid(self, fields: IndexArray) -> list[ComplexArray]:
        """The coefficients that drive a solve, for a band whose wanted frequencies are not those of its grid."""
        if len(self.band.omega) > 1:
            return self.space.project(fields, self.band.grid.omega)
        # Any real pulse will do that has the right value at the one frequency.
        slope = 1j * self.band.grid.omega[:, None] / self.band.omega[0]
        return [values[fields].real + slope * values[fields].imag for values in self.coefficients]

    def _check_memory(self, patterns: int) -> None:
        most = patterns // len(self.space.sectors)
        cost_model(
            self.plan, self.band, Workload(self.space.incident.count, patterns=most, all_patterns=patterns)
        ).check_fields()

    def _run(self, levels: list[GridLevel], threshold: float, later: tuple[GridLevel, ...]) -> None:
        self._solved = {key: value for key, value in self._solved.items() if key[0] in levels}
        keys, requests = [], []
        for level in levels:
            members = [member for member in self.basis.members if self._is_due(level, member, threshold)]
            keys += [(level, member) for member in members]
            requests += self.requests_for(level, members, threshold)
        for key, record in zip(keys, self.scheduler.run(self.band, requests, later), strict=True):
            self._solved[key] = threshold, record

    def _records(self, level: GridLevel) -> list[PortRecord]:
        return [record for (own, _), (_, record) in self._solved.items() if own == level]

    def _is_due(self, level: GridLevel, member: BasisField, threshold: float) -> bool:
        known = self._solved.get((level, member))
        return known is None or (known[0] > threshold and known[1].decayed)

    def _scattered(self, level: GridLevel, members: list[BasisField], combination: Combination) -> ComplexArray:
        records = [self._solved[level, member][1] for member in members]
        for number, record in enumerate(records):
            if record not in self._spectra:
                self._spectra[record] = record.coupling.scattered(self.band, record, combination.solved[:, number])
        return np.stack([self._spectra[record] for record in records], axis=2)

    def _unresolved(self) -> float:
        """The relative error from too few nodes or orders, judged by the last that were taken."""
        space = self.space
        fields = [patterns * sizes[:, None] for patterns, sizes in zip(space.patterns, self.sizes, strict=True)]
        energies = [float(np.sum(field**2 * space.patches.volumes)) for field in fields]
        total = max(sum(energies), 1e-300)
        last_terms = math.sqrt(sum(space.patches.last_terms(field) for field in fields if len(field)) / total)
        last_order = energies[-1] / total if self.plan.frame.coordinates.orders_of(space.sectors) else 0.0
        return error_model.LAST_TERM_SHARE * last_terms + last_order


def _sizes(coefficients: ComplexArray, weights: RealArray) -> RealArray:
    """How much of each pattern the fields hold."""
    return np.sqrt(np.einsum("npfr,f->r", np.abs(coefficients) ** 2, (weights**2).astype(np.float32)).astype(float))
