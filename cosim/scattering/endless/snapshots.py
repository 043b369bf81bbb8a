"""Pictures of the wave meeting endless targets. The lattice holds the antenna, the layers and the picture."""

from functools import partial

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.compute.backends import current_backend
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.drive import DipoleDrive
from cosim.fdtd.engines.records import Recording
from cosim.fdtd.frame import bounds_of
from cosim.fdtd.sections.planar import SectionLattice, SectionSpacing, section_frame
from cosim.fdtd.sections.ports import dipole_port
from cosim.fdtd.spacing import GridLevel, wavelength_in
from cosim.scattering.endless.echo import uneven_within
from cosim.scattering.endless.section import Section
from cosim.scattering.endless.wavenumbers import Wavenumbers
from cosim.scattering.error_model import first_density
from cosim.scattering.snapshots import TOLERANCE, FrameTimes, Snapshots, edges_round, pixels_of
from cosim.scattering.stepper import Stepper, solve_seconds
from cosim.scattering.survey.requirement import BandRequirement
from cosim.scene.scenario import Scenario
from cosim.signals.spectra import Signal

_PARTS = np.array([[1.0, 1, 0], [0, 0, 1]])  # of a vector (z, x, y): across the targets, and along them


def take_endless_snapshots(scenario: Scenario, signal: Signal) -> Snapshots:
    """For the scenario's [snapshots] table. `signal` is V_s∗h_tx."""
    assert scenario.snapshots
    assert scenario.endless_direction is not None
    section = Section.of(scenario.bodies, scenario.ground, scenario.endless_direction)
    wish, positions, requirement = scenario.snapshots, scenario.positions()[0], BandRequirement(signal, None, TOLERANCE)
    position, excitation = positions[len(positions) // 2 if wish.trace is None else wish.trace], requirement.excitation
    wavelength = min(wavelength_in(material, requirement.reference) for material in section.ground.materials)
    margin = max(wavelength, 0.3 * np.ptp(section.boxes, axis=1).min(axis=1).max())
    axes, points = pixels_of(scenario, bounds_of(scenario.bodies) + np.array([[-margin], [margin]]), wish.plane)
    points, antenna = points @ section.axes, position @ section.axes
    polarization, slowness = (
        np.array(scenario.transmitting.polarization) @ section.axes,
        1 / wavelength / requirement.reference,
    )

    # From when the wave enters the picture until it has crossed the nearest body and come back to the picture's edge.
    window = np.array([points.min(axis=0), points.max(axis=0)])[:, :2]
    first = section.earliest(antenna[None, :2], window[None]).item()
    last = section.earliest(antenna[None, :2], section.boxes).min() + slowness * (3 * margin + np.ptp(window[:, 0]) / 2)
    frames = FrameTimes(requirement, first, last, wish.count)
    last, duration = frames.end, frames.duration

    offsets, top = points[:, 2] - antenna[2], 2 * np.pi * requirement.edge(TOLERANCE)
    periods = [(top / SPEED_OF_LIGHT, SPEED_OF_LIGHT * last + np.abs(offsets).max())]
    wavenumbers = Wavenumbers.up_to(1.2 * top * slowness, periods, last / slowness + np.abs(offsets).max())
    window = np.array([np.minimum(window[0], antenna[:2]), np.maximum(window[1], antenna[:2])])
    bodies = (
        Section.of(
            relief := uneven_within(scenario, duration, requirement.reference), section.ground, section.axes[:, 2]
        ).bodies
        + section.bodies
    )
    spacing = SectionSpacing(section_frame(bodies, section.ground), requirement.reference, np.inf, window=window)
    level, parts = GridLevel(first_density(TOLERANCE)), [own for own in polarization.round(12) * _PARTS if own.any()]
    port = dipole_port(
        spacing.grid(level), section.ground.interfaces, np.tile(antenna[:2], (len(parts), 1)), np.array(parts)
    )
    lattice = SectionLattice.of(spacing, level, port, wavenumbers.values[-1], scenario.solver.courant, len(relief))
    drive = DipoleDrive(excitation, duration, lattice.step)
    to_frames = frames.matrix(drive)

    edges, shares = edges_round(spacing.grid(level), points[:, :2])
    shares = shares / spacing.grid(level).edge_lengths_at(edges) * polarization[:, None, None]
    probes, places = np.unique(edges, return_inverse=True)
    drives = [drive.of(moments, probes) for moments in np.eye(len(parts))]

    def transform(recordings: list[list[Recording]]) -> ComplexArray:
        return np.array([[own.frames.T @ to_frames for own in each] for each in recordings], np.float32)

    def frames_at(along: float) -> RealArray:
        """With the targets and without, (2, point, frame)."""
        values = stepper.spectra(lattice.at(along), drives, transform, to_frames)
        # The field across the targets goes as cos k_y·y if its source lies across them, and that along them as sin.
        cosine, sine = np.cos(along * offsets), np.sin(along * offsets)
        waves = [[-sine, -sine, cosine] if own[2] else [cosine, cosine, sine] for own in parts]
        return np.einsum("vscnpf,cnp,scp->vpf", values[:, :, places.reshape(edges.shape)], shares, waves, optimize=True)

    def seconds(engine: str) -> float:
        materials = spacing.frame.material_map.materials
        return 2 * len(parts) * solve_seconds(engine, spacing.grid(level).size, duration / lattice.step, materials)

    stepper = Stepper(current_backend().engine_for(seconds("meep") * len(wavenumbers.values)))
    tasks = [(partial(frames_at, along), seconds(stepper.engine)) for along in wavenumbers.values]
    sums = np.zeros((2, len(points), wish.count))
    for number, fields in stepper.each(tasks):
        sums += wavenumbers.weights[0, number] * fields
    total, bare = sums.swapaxes(1, 2).reshape(2, wish.count, len(axes[1]), len(axes[0])).astype(np.float32)
    return Snapshots(wish.plane, *axes, frames.times, total, total - bare)
