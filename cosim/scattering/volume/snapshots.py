"""Pictures of the wave in uneven ground or voxels. The lattice holds the transmitter and the picture."""

from dataclasses import replace

import numpy as np

from cosim.arrays import ComplexArray
from cosim.compute.backends import current_backend
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.dipoles import interpolation
from cosim.fdtd.drive import NO_PORT, DipoleDrive, electric_port
from cosim.fdtd.engines.records import Recording
from cosim.fdtd.frame import bounds_of
from cosim.fdtd.spacing import GridLevel
from cosim.fdtd.volume import VolumeSpacing, lattice_pair, maps_of, volume_frame
from cosim.scattering.error_model import first_density
from cosim.scattering.snapshots import TOLERANCE, FrameTimes, Snapshots, edges_round, pixels_of
from cosim.scattering.stepper import Stepper, solve_seconds
from cosim.scattering.survey.requirement import BandRequirement
from cosim.scattering.volume.extent import piece_within
from cosim.scattering.volume.survey import VolumeSurvey
from cosim.scene.scenario import Scenario
from cosim.scene.terrain.patch import finest_detail, ground_patch
from cosim.signals.spectra import Signal

_FARTHEST = 6.0  # wavelengths from the transmitter, beyond which no target is shown


def take_volume_snapshots(scenario: Scenario, signal: Signal) -> Snapshots:
    """For the scenario's [snapshots] table. `signal` is V_s∗h_tx. The scattered field is what the targets add."""
    assert scenario.snapshots
    wish, positions, requirement = scenario.snapshots, scenario.positions()[0], BandRequirement(signal, None, TOLERANCE)
    antenna = positions[[len(positions) // 2 if wish.trace is None else wish.trace]]
    survey = VolumeSurvey(scenario, replace(requirement, window=(0.0, 0.0)), scenario.bodies)
    wavelength, polarization = survey.wavelength, np.array(scenario.transmitting.polarization)
    margins, box = np.array([[-wavelength], [wavelength]]), bounds_of(scenario.bodies)
    box = np.clip(box, *(np.clip(antenna, *box) + _FARTHEST * margins))
    axes, points = pixels_of(scenario, box + margins, wish.plane)

    # From when the wave enters the picture until it has crossed the nearest body and come back to the picture's edge.
    nearest = np.clip(antenna[0], points.min(axis=0), points.max(axis=0))
    first = survey.fronts.earliest(antenna[:, 2], nearest[[2]], np.linalg.norm(nearest[:2] - antenna[:, :2], axis=1))
    crossing = (2 + np.ptp(box[:, 2]) / wavelength) / requirement.reference
    frames = FrameTimes(requirement, first.item(), survey.earliest(antenna).min() + crossing, wish.count)

    held = np.concatenate([points, antenna, box])
    window = np.array([held.min(axis=0), held.max(axis=0)]) + margins / 2 * [1, 1, 0]
    targets = tuple(piece_within(body, window) for body in scenario.bodies)
    fades, finest = np.array([wavelength / 2, wavelength / 2, 0]), finest_detail(wavelength)
    patch = (ground_patch(scenario.terrain, window, fades, finest),) if scenario.is_uneven else ()
    maps = maps_of(patch, targets, scenario.ground, 2 * SPEED_OF_LIGHT / requirement.reference)
    frame = volume_frame((*patch, *targets), scenario.ground)
    spacing = VolumeSpacing(frame, requirement.reference, wavelength, window=window, antennas=antenna[[0, 0]])
    grid = spacing.grid(GridLevel(first_density(TOLERANCE)))
    port = electric_port(*interpolation(grid, "E", antenna, polarization[None], survey.smooth_between(antenna)))
    models, step = lattice_pair(maps, grid, requirement.reference, (port, NO_PORT), None)
    drive = DipoleDrive(requirement.excitation, frames.duration, step)

    edges, shares = edges_round(grid, points)
    shares = shares / grid.edge_lengths_at(edges) * polarization[:, None, None]
    probes, places = np.unique(edges, return_inverse=True)
    to_frames = frames.matrix(drive)

    def transform(recordings: list[list[Recording]]) -> ComplexArray:
        return np.array([own[0].frames.T @ to_frames for own in recordings], np.float32)

    seconds = 2 * solve_seconds("meep", grid.size, frames.duration / step, frame.material_map.materials, 3)
    stepper = Stepper(current_backend().engine_for(seconds))
    ((_, values),) = stepper.each(
        [(lambda: stepper.spectra(models, [drive.of(np.ones(1), probes)], transform, to_frames), seconds)]
    )
    fields = np.einsum("vcnpf,cnp->vfp", values[:, places.reshape(edges.shape)], shares)
    total, bare = fields.reshape(2, wish.count, len(axes[1]), len(axes[0])).astype(np.float32)
    return Snapshots(wish.plane, *axes, frames.times, total, total - bare)
