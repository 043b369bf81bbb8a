"""A scenario's antennas over uneven ground or voxels: their sources, and the times and frequencies that they need."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import InputError
from cosim.fdtd.dipoles import between_interfaces
from cosim.fdtd.excitation import Band
from cosim.fdtd.spacing import wavelength_in
from cosim.fields.sheet_antennas import sheet_pair
from cosim.fields.sheet_fields import Dipoles
from cosim.scattering.survey.decimation import CrowdedDecimation, ScanDecimation
from cosim.scattering.survey.fronts import Fronts
from cosim.scattering.survey.requirement import BandRequirement
from cosim.scattering.volume.terms import Terms
from cosim.scene.scenario import Scenario
from cosim.scene.shapes.solids import Body
from cosim.scene.shapes.voxels import VoxelBlock
from cosim.scene.terrain.patch import finest_detail, ground_patch
from cosim.scene.terrain.relief import free_tops

_CROSSED = 0.3  # the cosine between two polarisations below which the co-polarised echo scales the errors
_LEADS = 1.7  # of the excitation, after the last front that shows: for it to peak, and for the record to fade
_PHASE_STEP = 2.0  # rad of the fastest change along a scan, between the antennas that are driven
_NEAR_RATE = 1.5  # over an antenna's distance: how fast its near field changes along the scan
_ROUGH_ZONE = 2.0  # rms heights about a rough top, within which the field is not smooth
# A point antenna's radius on the lattice is at most so much of the wavelength round it, of its distance from what is to
# be heard, and of that from any other surface. Spread so far, it errs by a few tenths of a per cent at most.
_RADIUS_WAVELENGTHS, _RADIUS_RANGES, _RADIUS_GAPS = 0.1, 0.3, 0.5
_FAR = 1e4  # m


@dataclass(frozen=True, eq=False)
class VolumeSurvey:
    """The echo is that of the `targets`, or of the uneven ground if there are none.

    `lengthening` multiplies the time that is solved if no window ends it, and `scan_refinement` divides the spacing of
    the antennas that are driven. A pilot has only the traces in `chosen`. `quiet_after` is the time (s) after `start`
    at which the echoes were seen to be over.
    """

    scenario: Scenario
    requirement: BandRequirement
    targets: tuple[Body, ...]
    lengthening: float = 1.0
    scan_refinement: float = 1.0
    chosen: tuple[int, ...] | None = None
    quiet_after: float | None = None

    @cached_property
    def tracks(self) -> RealArray:
        """The transmitter's and the receiver's positions, or their apertures' centres, as (2, trace, 3)."""
        tracks = np.array(self.scenario.positions())[:, slice(None) if self.chosen is None else list(self.chosen)]
        if pair := sheet_pair(self.scenario):
            return np.array([own.aperture_at(track) for own, track in zip((pair.tx, pair.rx), tracks, strict=True)])
        return tracks

    @cached_property
    def kinds(self) -> list[tuple[int, Dipoles]]:
        """Each kind of current, with the number of its antenna. Its offsets are from that antenna's track."""
        if pair := sheet_pair(self.scenario):
            omega, gap = np.array([2 * np.pi * self.requirement.high]), max(float(self.gaps.min()), 1e-3)
            antennas = (replace(own, setback=0.0) for own in pair.antennas)
            return [(n, Dipoles.of(own, sheet, omega, gap)) for n, own in enumerate(antennas) for sheet in own.sheets]
        sent, heard = (np.array(own.polarization) for own in (self.scenario.transmitting, self.scenario.receiving))
        vectors = [(0, sent), (1, heard), (1, sent)][: 3 if abs(sent @ heard) < _CROSSED else 2]
        return [(antenna, Dipoles(np.zeros((1, 3)), np.ones(1), vector, False)) for antenna, vector in vectors]

    @cached_property
    def links(self) -> IndexArray:
        """The pairs (link, 2) of kinds that each trace needs. Crossed points also have the co-polarised one."""
        if sheet_pair(self.scenario):
            return np.column_stack(np.triu_indices(len(self.kinds)))
        return np.array([(0, number) for number in range(1, len(self.kinds))])

    @property
    def echo_count(self) -> int:
        """The rows of the echo. Co-polarised ones that only scale the errors are not counted."""
        return self.tracks.shape[1] * (len(self.links) if sheet_pair(self.scenario) else 1)

    @cached_property
    def terms(self) -> Terms:
        """The solves, and how they make the traces."""
        owners, currents = zip(*self.kinds, strict=True)
        keys = [(own.offsets.tobytes(), own.vector.tobytes(), own.is_magnetic) for own in currents]
        alike = np.array([keys.index(key) for key in keys])
        ends = self.tracks[np.array(owners)[self.links]].transpose(2, 0, 1, 3)
        return Terms.of(ends, alike[self.links], self._decimation)

    @cached_property
    def gaps(self) -> RealArray:
        """From each antenna to the nearest place where the scene differs from level layers, (2, trace), in m."""
        return np.minimum(self._target_gaps, self._ground_gaps)

    @cached_property
    def shortest_way(self) -> float:
        """From a transmitter by what is to be heard to its receiver, in m. Raises InputError if there is none."""
        gaps = self._target_gaps if self.targets else self._ground_gaps
        way = float(np.maximum(gaps.sum(axis=0), np.linalg.norm(np.diff(self.tracks, axis=0)[0], axis=1)).min())
        if pair := sheet_pair(self.scenario):  # a sheet's field is finite on it
            return max(way, pair.tx.radius / 2)
        if way < 1e-3 * self.wavelength:
            raise InputError(
                f"tx.position: a single antenna touches {'a target' if self.targets else 'uneven ground'}, where a "
                "point has no finite echo. Raise it by a centimetre or so, or add an [rx] beside it."
            )
        return way

    @cached_property
    def wavelength(self) -> float:
        """The shortest (m) in the layers, at the reference frequency."""
        return min(wavelength_in(own, self.requirement.reference) for own in self.scenario.ground.materials)

    @cached_property
    def whole_ground(self) -> tuple[Body, ...]:
        """All of the uneven ground that can be heard as one body, if there is any."""
        if not self.scenario.is_uneven:
            return ()
        reach = SPEED_OF_LIGHT * max(self.requirement.latest, 0) / 2 + self.wavelength
        box = np.array([self.tracks.min(axis=(0, 1)) - reach, self.tracks.max(axis=(0, 1)) + reach])
        return (ground_patch(self.scenario.terrain, box, np.zeros(3), finest_detail(self.wavelength)),)

    @cached_property
    def fronts(self) -> Fronts:
        """How soon waves can get anywhere."""
        return Fronts.of(self.scenario.ground, (*self.whole_ground, *self.targets), 2)

    @cached_property
    def boxes(self) -> RealArray:
        """Of each body that is to be heard, (body, 2, 3). An endless one reaches far."""
        solids = (body.solid for body in self.targets or self.whole_ground)
        return np.array([(own if own.endless is None else own.piece(own.origin, _FAR)).bounds for own in solids])

    def earliest(self, places: RealArray) -> RealArray:
        """Times (s) before which no wave from the sources at some places (N, 3) reaches each body, (body, N)."""
        nearest = np.clip(places, self.boxes[:, None, 0], self.boxes[:, None, 1])
        aside = np.linalg.norm((nearest - places)[..., :2], axis=-1)
        return np.maximum(self.fronts.earliest(places[:, 2], nearest[..., 2], aside) - self.spread / SPEED_OF_LIGHT, 0)

    @cached_property
    def spread(self) -> float:
        """How far (m) an antenna's currents lie from its track."""
        return max(float(np.linalg.norm(own.offsets, axis=1).max()) for _, own in self.kinds)

    @cached_property
    def start(self) -> float:
        """The time (s) at which every trace's response begins."""
        return float(sum(map(self.earliest, self.tracks)).min())  # type: ignore[union-attr]

    @cached_property
    def band(self) -> Band:
        """The frequencies, and how long the response must be."""
        band = self._whole_band
        return replace(band, duration=self.quiet_after) if self.quiet_after else band

    @cached_property
    def _whole_band(self) -> Band:
        requirement, lead = self.requirement, self.requirement.excitation.lead
        needed = max(0, self._wanted - self.start) + _LEADS * lead
        lasting = needed if self.scenario.is_uneven else self.lengthening * (self._lasting + 3 * lead)
        duration = self.scenario.solver.duration or (needed if lasting > 0.8 * needed else lasting)
        return Band(
            requirement.excitation, requirement.reference, requirement.high, duration, needed, requirement.weigh
        )

    @property
    def latest(self) -> float:
        """The longest travel time (s) that shows in the responses."""
        lead = self.band.excitation.lead
        return max(self.start + lead / 2, min(self._wanted, self.start + self._whole_band.duration - lead / 2))

    @property
    def weights(self) -> RealArray:
        """How much each of the band's frequencies matters."""
        return self.band.weights

    def smooth_between(self, places: RealArray) -> RealArray:
        """For places (N, 3), the heights (N, 2) between which no layer's top lies."""
        scenario, z = self.scenario, places[:, 2]
        if not scenario.is_uneven:
            return between_interfaces(scenario.ground.interfaces, z)
        tops = free_tops(scenario.layer, scenario.ground, places[:, 0])
        down, up = np.transpose([scenario.terrain.swing(number, _ROUGH_ZONE) for number in range(len(tops))])[..., None]
        below = np.where(tops <= z, tops + np.minimum(up, (z - tops) / 2), -np.inf).max(axis=0)
        return np.column_stack([below, np.where(tops > z, tops + np.maximum(down, (z - tops) / 2), np.inf).min(axis=0)])

    @cached_property
    def radii(self) -> RealArray:
        """Over which (m) each of the `terms`' sources is spread. Sheets are wide enough as they are.

        On a few small cells a point's own field would be so strong that its rounding drowned the echo.
        """
        places, ground = self.terms.places, self.scenario.ground
        if sheet_pair(self.scenario):
            return np.zeros(len(places))
        wavelengths = np.array([wavelength_in(own, self.requirement.reference) for own in ground.materials])
        gaps = np.minimum(np.abs(self.smooth_between(places) - places[:, 2:]).min(axis=1), self.gaps.min())
        nearest = (self._target_gaps if self.targets else self._ground_gaps).min()
        radii = np.minimum(_RADIUS_WAVELENGTHS * wavelengths[ground.index_at(places[:, 2])], _RADIUS_GAPS * gaps)
        return np.minimum(radii, min(_RADIUS_RANGES * nearest, (self.scenario.solver.padding or np.inf) / 2))

    @property
    def _wanted(self) -> float:
        """With the time by which a sheet's echo can lag that of its antenna's position."""
        pair = sheet_pair(self.scenario)
        return self.requirement.latest + ((pair.tx.reach + pair.rx.reach) / SPEED_OF_LIGHT if pair else 0.0)

    @cached_property
    def _target_gaps(self) -> RealArray:
        points, ground = self.tracks.reshape(-1, 3), self.scenario.ground
        gaps = [np.full(len(points), _FAR)]
        for solid in (body.solid for body in self.targets):
            gaps.append(solid.distance(points))
            if isinstance(solid, VoxelBlock) and (near := gaps[-1] < self.wavelength / 2).any():
                gaps[-1][near] = solid.distance_to_contrast(points[near], ground)
        return np.min(gaps, axis=0).reshape(2, -1)

    @cached_property
    def _ground_gaps(self) -> RealArray:
        scenario, (x, _, z) = self.scenario, self.tracks.reshape(-1, 3).T
        gaps = [np.full(len(z), _FAR)]
        tops = [*free_tops(scenario.layer, scenario.ground, x), -np.inf] if scenario.is_uneven else []
        for number, layer in enumerate(scenario.layer if scenario.is_uneven else ()):
            down, up = scenario.terrain.swing(number, 1.0)
            if layer.has_relief or layer.roughness:
                gaps.append(
                    np.maximum(np.maximum(z - tops[number] - up, tops[number] + down - z), abs(z - tops[number]) / 2)
                )
            if layer.variation or layer.stones:
                gaps.append(np.maximum(np.maximum(z - tops[number], tops[number + 1] - z), 0))
        return np.min(gaps, axis=0).reshape(2, -1)

    @cached_property
    def _decimation(self) -> ScanDecimation:
        """A record changes with the transmitter's place as fast as the waves that leave it, and as its near field."""
        shape, ground = self.scenario.scan_shape if self.chosen is None else (len(self.chosen),), self.scenario.ground
        heights, gap = self.tracks[0, :, 2], float(self.gaps[0].min())
        if not gap or np.ptp(ground.index_at(heights)):
            return ScanDecimation(shape, shape)
        in_air = 2 * np.pi * self.requirement.high / SPEED_OF_LIGHT
        in_ground = 2 * np.pi / self.wavelength * self.requirement.high / self.requirement.reference
        height = max(float(heights.min()), 1e-9) if ground.interfaces else math.inf
        rate = max(min(in_ground, in_air + _NEAR_RATE / height), in_air + _NEAR_RATE / gap)
        spacing = _PHASE_STEP / rate / self.scan_refinement * min(1, self.requirement.tolerance / 0.02) ** (1 / 6)
        return CrowdedDecimation.choose(shape, self.tracks[:1], spacing, 1e-3 / rate)

    @cached_property
    def _lasting(self) -> float:
        """A guess at how long (s) after `start` the last trace's main echoes are over."""
        wavelengths = [wavelength_in(body.material, self.requirement.reference) for body in self.targets]
        corners = np.concatenate([body.solid.bounds for body in self.targets])
        extents = np.ptp(corners, axis=0)
        across = np.linalg.norm(extents[:2]) + 3 * np.ptp([*corners[:, 2], *self.scenario.ground.interfaces])
        last = sum(map(self.earliest, self.tracks)).min(axis=0).max()  # type: ignore[union-attr]
        return float(last - self.start + across / min(self.wavelength, *wavelengths) / self.requirement.reference)
