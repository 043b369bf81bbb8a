"""Pictures of the wave meeting the targets."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from cosim.antennas.equations import transmit_equation
from cosim.arrays import ComplexArray, IndexArray, RealArray
from cosim.fdtd.drive import DipoleDrive
from cosim.fdtd.grid import Grid, staggering
from cosim.scattering.basis.greedy import BasisField
from cosim.scattering.basis.patterns import IncidentFields
from cosim.scattering.cost import Workload, cost_model
from cosim.scattering.problem import ScatteringProblem
from cosim.scattering.survey.antenna_pairs import AntennaPairs, travel_times
from cosim.scattering.survey.echo_plan import EchoPlan
from cosim.scattering.survey.far_interfaces import DOWN, UP
from cosim.scattering.survey.requirement import BandRequirement
from cosim.scene.scenario import Scenario
from cosim.signals.spectra import FrequencyGrid, Signal, sampled_spectrum

TOLERANCE = 0.03  # finer would not show
_PIXELS = 110  # along the longer side
_FAINT = 0.01  # a sector with less of the incident field is left out


@dataclass(frozen=True, eq=False)
class Snapshots:
    """E along the transmitter's polarisation (V/m), as (time, vertical, horizontal), in a plane through the targets."""

    plane: str
    horizontal: RealArray
    vertical: RealArray
    time: RealArray
    total: RealArray
    scattered: RealArray


@dataclass(frozen=True, eq=False)
class FrameTimes:
    """For a lattice that holds the transmitter: `count` frames, for travel times from `first` to `last` (s)."""

    requirement: BandRequirement
    first: float
    last: float
    count: int

    @property
    def end(self) -> float:
        """When (s) the pulse's tail has travelled as far."""
        return self.last + self.requirement.span[1] - self.requirement.start

    @property
    def duration(self) -> float:
        """Of the solve, in s."""
        return self.end + 2 * self.requirement.excitation.lead

    @property
    def times(self) -> RealArray:
        """Of the frames, in s."""
        return self.requirement.start + np.linspace(self.first, self.end, self.count + 2)[2:]

    def matrix(self, drive: DipoleDrive) -> RealArray:
        """What turns a record into the frames, as (sample, frame)."""
        requirement, excitation = self.requirement, self.requirement.excitation
        grid, step = (
            FrequencyGrid.covering(self.duration, excitation.top, 1e-2),
            (self.end - self.first) / (self.count + 1),
        )
        omega = grid.omega
        radiated = transmit_equation(1j * omega * requirement.signal.spectrum(omega), h_n=1.0)  # the signal holds h_N
        wanted = (
            radiated * np.exp(1j * omega * requirement.start) * excitation.passband(omega) / excitation.spectrum(omega)
        )
        return grid.to_time(
            drive.spectra(np.eye(drive.samples), omega) * wanted, self.first + 2 * step, step, self.count
        )


def take_snapshots(scenario: Scenario, signal: Signal) -> Snapshots:
    """For the scenario's [snapshots] table. `signal` is V_s∗h_tx."""
    assert scenario.snapshots
    wish, positions = scenario.snapshots, scenario.positions()[0]
    trace = len(positions) // 2 if wish.trace is None else wish.trace
    requirement = BandRequirement(signal, None, TOLERANCE)
    echo_plan = EchoPlan(scenario, requirement).first_try()
    margin = 0.6 * max(
        echo_plan.plan.frame.size, echo_plan.plan.spacing.wavelength(echo_plan.plan.ground.materials[-1])
    )
    axes, points = pixels_of(scenario, echo_plan.layers.bounds + np.array([[-margin], [margin]]), wish.plane)

    antennas = AntennaPairs.of(scenario, np.array([trace]))
    problem = _problem(echo_plan, antennas, points)
    sender, excitation = antennas.pairs[0, :1, 0], requirement.excitation
    polarization = np.array(scenario.transmitting.polarization)
    parts, interval = _scattered_parts(problem, points, polarization), excitation.width / 2

    last = max((start + step * len(frames) for start, step, frames in parts), default=2 * excitation.lead)
    grid = FrequencyGrid.covering(
        last + requirement.span[1] - requirement.start + excitation.lead, excitation.top, 1e-2
    )
    omega = grid.omega
    radiated = transmit_equation(1j * omega * signal.spectrum(omega), h_n=1.0)  # which `signal` holds already
    wanted = radiated * np.exp(1j * omega * requirement.start) * excitation.passband(omega)
    incident = next(problem.space.incident.fields(sender, points, omega)) @ polarization
    scattered: ComplexArray = np.zeros(incident.T.shape, complex)
    for start, step, frames in parts:
        scattered += sampled_spectrum(frames.T, start + step, step, omega) / excitation.spectrum(omega)
    inside = in_metal(scenario, points)
    scattered[inside] = -incident.T[inside]

    some = (scattered + incident.T * (not parts))[::7] * wanted
    level = np.linalg.norm(grid.to_time(some, 0, interval, int(grid.period / 2 / interval)), axis=0)
    active = interval * np.flatnonzero(level >= 0.08 * level.max())
    first = active[0] - 0.7 * margin / (
        problem.plan.spacing.wavelength(problem.plan.ground.materials[0]) * requirement.reference
    )
    step = (active[-1] - first) / max(1, wish.count - 1)
    total, scattered = (
        grid.to_time(values * wanted, first, step, wish.count).T.reshape(-1, len(axes[1]), len(axes[0]))
        for values in (scattered + incident.T, scattered)
    )
    origin = requirement.start + travel_times(scenario, positions[[trace]])[0] - echo_plan.head_start
    times = origin + first + step * np.arange(wish.count)
    return Snapshots(wish.plane, *axes, times, total.astype(np.float32), scattered.astype(np.float32))


def pixels_of(scenario: Scenario, box: RealArray, plane: str) -> tuple[tuple[RealArray, RealArray], RealArray]:
    """The picture's axes, and its points row by row."""
    across, up = ("xyz".index(name) for name in plane)
    pixel = np.ptp(box[:, [across, up]], axis=0).max() / _PIXELS
    horizontal, vertical = (np.arange(box[0, axis] + pixel / 2, box[1, axis], pixel) for axis in (across, up))
    points = np.tile(scenario.focus, (len(vertical), len(horizontal), 1))
    points[..., across], points[..., up] = horizontal, vertical[:, None]
    return (horizontal, vertical), points.reshape(-1, 3)


def _problem(echo_plan: EchoPlan, antennas: AntennaPairs, points: RealArray) -> ScatteringProblem:
    """The problem of the transmitter's field alone, on a grid that holds the picture."""
    around, plan = echo_plan.layers, echo_plan.plan
    heights = [points[:, 2].min(), points[:, 2].max(), *plan.ground.interfaces]
    shown = {
        side: sum(min(heights) <= around.height(m) <= max(heights) for m in around.interfaces(side))
        for side in (UP, DOWN)
    }
    plan = replace(plan, ground=around.gridded(shown))
    folded, boxes = plan.frame.fold(points), plan.frame.boxes
    padding = max(
        (folded.max(axis=0) - boxes[:, 1].max(axis=0)).max(), (boxes[:, 0].min(axis=0) - folded.min(axis=0)).max()
    )
    choices = {"tolerance": TOLERANCE, "padding": float(padding), "duration": None}
    plan = replace(plan, solver=plan.solver.model_copy(update=choices))
    cost_model(plan, echo_plan.band, Workload()).checked()
    sender = antennas.pairs[0, 0, 0]
    return ScatteringProblem(
        plan, echo_plan.band, IncidentFields(antennas.groups(echo_plan.head_start)), np.array([[sender, sender]])
    )


def _scattered_parts(
    problem: ScatteringProblem, points: RealArray, direction: RealArray
) -> list[tuple[float, float, RealArray]]:
    """For each solve: its start and step (s), and its share of the driven scattered field (sample, point)."""
    level, frame, field = problem.plan.levels[-1], problem.plan.frame, int(problem.pairs[0, 0])
    sources = problem.scheduler.mesh(level)
    if sources.is_empty:
        return []
    sizes = np.array(
        [np.linalg.norm(values[field] * problem.band.weights[:, None], axis=(1, 2)) for values in problem.coefficients]
    )
    members = [
        BasisField(int(sector), field, int(phase), 1.0) for sector, phase in np.argwhere(sizes > _FAINT * sizes.max())
    ]
    edges, shares = edges_round(sources.medium.grid, frame.fold(points))
    lengths = sources.medium.grid.edge_lengths_at(edges)
    shares = np.divide(shares, lengths, where=lengths > 0, out=np.zeros(shares.shape))
    probes, places = np.unique(edges, return_inverse=True)
    requests = [replace(request, probes=probes) for request in problem.requests_for(level, members, _FAINT)]
    parts = []
    for member, record in zip(members, problem.scheduler.run(problem.band, requests), strict=True):
        unfolded = frame.coordinates.unfold(
            problem.space.sectors[member.sector], frame.local(points), direction @ frame.rotation
        )
        weights = shares * unfolded[member.phase][:, None]
        terms = zip(places.reshape(-1, len(points)), weights.reshape(-1, len(points)), strict=True)
        parts.append(
            (record.start, record.interval, sum(record.recording.frames[:, own] * weight for own, weight in terms))
        )
    return parts  # type: ignore[return-value]


def edges_round(grid: Grid, points: RealArray) -> tuple[IndexArray, RealArray]:
    """The edges round each point and their shares in linear interpolation, each (component, corner, point)."""
    corners = np.array(list(itertools.product((0, 1), repeat=points.shape[1])))
    edges, shares = [], []
    for component in range(3):
        index, share = np.full((len(corners), len(points)), component), np.ones((len(corners), len(points)))
        for axis, half in enumerate(staggering("E", component)[: points.shape[1]]):
            first = int(axis == grid.coordinates.radial and component == 2)  # an edge on the axis has no length
            ranks = np.arange(first, grid.shape[axis] - 1)
            place = np.interp(points[:, axis], grid.positions(axis, half)[ranks], ranks)
            index = index * grid.shape[axis] + place.astype(int) + corners[:, [axis]]
            share *= np.where(corners[:, [axis]], place % 1, 1 - place % 1)
        edges.append(index)
        shares.append(share)
    return np.array(edges), np.array(shares)


def in_metal(scenario: Scenario, points: RealArray) -> RealArray:
    """Whether each point lies in a metal layer or target."""
    ground = scenario.ground
    inside = np.array([material.is_metal for material in ground.materials])[ground.index_at(points[:, 2])]
    for body in scenario.bodies:
        inside[body.solid.contains(points)] = body.material.is_metal
    return inside
