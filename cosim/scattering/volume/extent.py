"""How much of the ground each lattice holds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.constants import SPEED_OF_LIGHT
from cosim.fdtd.materials.material_map import MaterialMap
from cosim.fdtd.volume import VolumeSpacing, maps_of, volume_frame
from cosim.scattering.volume.survey import VolumeSurvey
from cosim.scene.ground import Ground
from cosim.scene.shapes.solids import Body
from cosim.scene.terrain.patch import finest_detail, ground_patch

# The first guess at the reach, in heights of the antennas above what echoes, and in wavelengths in the air.
_CLUTTER_REACH = 2.0, 0.6
_TARGET_REACH = 0.7, 0.4
_FADE = 0.35  # of the reach
# A stretch's length. Longer ones make each solve dearer, and shorter ones take more meshing. It is in reaches over
# uneven ground, and otherwise in widths of the targets, above which the antennas add nothing to the lattice.
_GROUND_STRETCH, _TARGET_STRETCH = 0.65, 1.3
_FAINT = 0.2  # of the tolerance: what the losses leave of an echo from below the meshed ground


@dataclass(frozen=True, eq=False)
class Stretch:
    """The lattices for some of the survey's `terms`. One has what is to be heard, and the other is `bare`."""

    terms: IndexArray
    material_map: MaterialMap
    bare: MaterialMap
    spacing: VolumeSpacing


@dataclass(frozen=True, eq=False)
class Extent:
    """The ground is meshed out to a reach beyond the antennas and the targets, where it has faded into the layers.

    `widening` multiplies that reach, and `margin` the lattice's alone.
    """

    survey: VolumeSurvey
    widening: float = 1.0
    margin: float = 1.0

    @cached_property
    def reach(self) -> float:
        """In m."""
        survey = self.survey
        if survey.scenario.solver.ground_reach:
            return self.widening * survey.scenario.solver.ground_reach
        heights, wavelengths = _TARGET_REACH if survey.targets else _CLUTTER_REACH
        height = survey.tracks[..., 2].max() - min(self._lowest_echo, survey.tracks[..., 2].min())
        guess = heights * height + wavelengths * SPEED_OF_LIGHT / survey.requirement.reference
        if not survey.targets and any(layer.variation or layer.stones for layer in survey.scenario.layer):
            guess = max(guess, min(0.0, survey.tracks[..., 2].min()) - self._floor)  # volumes echo from all round
        return self.widening * min(guess, self._heard_reach)

    @property
    def is_whole(self) -> bool:
        """Whether all the ground that can be heard in time is meshed in full."""
        return not self.survey.whole_ground or (
            (1 - _FADE) * self.reach >= self._heard_reach and self._bottom(1.0)[1] == 0
        )

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The scan in pieces, without those that hear nothing."""
        survey = self.survey
        if survey.whole_ground:
            length = _GROUND_STRETCH * self.reach
        else:
            length = _TARGET_STRETCH * min(self._heard_reach, np.ptp(survey.boxes[..., :2], axis=1).max())
        found = (
            self._stretch(terms) for terms in survey.terms.groups(max(length, _TARGET_STRETCH * survey.wavelength))
        )
        return [own for own in found if own]

    def _stretch(self, terms: IndexArray) -> Stretch | None:
        survey, all_terms, solver = self.survey, self.survey.terms, self.survey.scenario.solver
        ends = [all_terms.places[own[terms]] for own in (all_terms.driven, all_terms.read)]
        is_heard = (survey.earliest(ends[0]) + survey.earliest(ends[1])).min(axis=1) <= survey.latest
        if not is_heard.any():
            return None
        offsets = np.concatenate([own.offsets for _, own in survey.kinds])
        antennas = np.array(
            [np.min(ends, axis=(0, 1)) + offsets.min(axis=0), np.max(ends, axis=(0, 1)) + offsets.max(axis=0)]
        )
        heard = antennas + np.array([[-self._heard_reach], [self._heard_reach]])
        heard[:, 2] = self._heard_floor, survey.fronts.highest(antennas[1, 2], survey.latest / 2)
        targets = tuple(piece_within(body, heard) for body, own in zip(survey.targets, is_heard, strict=False) if own)
        held = [antennas, *(np.clip(self._held_box(body, antennas), *heard) for body in targets)]
        inner = np.array([np.min(held, axis=(0, 1)), np.max(held, axis=(0, 1))])
        window, patch = inner.copy(), self._patch(inner, 1.0)
        for own in (larger := self._patch(inner, self.margin)):
            window = np.array([np.minimum(inner[0], own.solid.bounds[0]), np.maximum(inner[1], own.solid.bounds[1])])
        window[1, 2], ground = min(window[1, 2], heard[1, 2]), survey.scenario.ground
        first, last = (
            sum(z >= own for z in ground.interfaces) for own in (heard[1, 2], min(self._floor, window[0, 2]))
        )
        ground = Ground(ground.materials[first : last + 1], ground.interfaces[first:last])
        material_map, bare = maps_of(
            patch, targets, ground, SPEED_OF_LIGHT / survey.band.reference * self.margin + self.reach
        )
        spacing = VolumeSpacing(
            volume_frame((*larger, *targets), ground),
            survey.band.reference,
            survey.shortest_way,
            *(solver.cell, solver.padding, solver.pml_cells),
            window=window,
            antennas=antennas,
        )
        return Stretch(terms, material_map, bare, spacing)

    def _held_box(self, body: Body, antennas: RealArray) -> RealArray:
        """An endless body echoes from abreast of the antennas, and runs on through the PML."""
        solid = body.solid
        if solid.direction is None:
            return solid.bounds
        return solid.piece(
            antennas.mean(axis=0), np.ptp(antennas, axis=0) @ np.abs(solid.direction) + self.reach
        ).bounds

    def _patch(self, inner: RealArray, margin: float) -> tuple[Body, ...]:
        """The uneven ground about a box, if there is any."""
        survey, reach = self.survey, margin * self.reach
        if not survey.whole_ground:
            return ()
        box, (bottom, fade) = inner + np.array([[-reach], [reach]]), self._bottom(margin, inner[0, 2])
        box[0, 2] = bottom
        fades = np.array([_FADE * reach, _FADE * reach, fade])
        return (ground_patch(survey.scenario.terrain, box, fades, finest_detail(survey.wavelength)),)

    def _bottom(self, margin: float, lowest: float = 0.0) -> tuple[float, float]:
        """The z (m) of the meshed ground's bottom, and over how much (m) it fades. Targets need only what is near."""
        top = min(lowest, self._lowest_echo, 0.0)
        depth = self.reach / 2 if self.survey.targets else self.widening * max(top - self._floor, 0) / (1 - _FADE)
        if top - (1 - _FADE) * margin * depth <= self._heard_floor or top - margin * depth <= self._heard_floor - 1e-9:
            return self._heard_floor, 0.0
        return top - margin * depth, _FADE * margin * depth

    @cached_property
    def _lowest_echo(self) -> float:
        """The z (m) of the deepest target that is heard, or of the deepest top of an uneven layer."""
        scenario, floor = self.survey.scenario, self._floor
        if self.survey.targets:
            return max(floor, float(self.survey.boxes[:, 1, 2].min()))
        tops = (z for z, layer in zip(scenario.ground.interfaces, scenario.layer, strict=True) if layer.first_uneven)
        return min((z for z in tops if z >= floor), default=floor)

    @cached_property
    def _heard_floor(self) -> float:
        survey = self.survey
        return survey.fronts.deepest(survey.tracks[..., 2].min() - survey.spread, survey.latest / 2)

    @cached_property
    def _heard_reach(self) -> float:
        """How far (m) to the side of the antennas an echo can come from in time."""
        survey, heights = self.survey, self.survey.tracks[..., 2]
        pairs = (
            (height, np.clip(height, *own)) for height in (heights.min(), heights.max()) for own in survey.boxes[..., 2]
        )
        return max(survey.wavelength / 2, *(survey.fronts.sideways(*own, survey.latest / 2) for own in pairs))

    @cached_property
    def _floor(self) -> float:
        """The z (m) below which no echo comes in time, or none that the losses leave."""
        survey, ground = self.survey, self.survey.scenario.ground
        z = np.linspace(min(survey.tracks[..., 2].min(), survey.boxes[:, 1, 2].min()), self._heard_floor, 200)
        omega = np.array([np.pi * survey.requirement.reference])  # the low half of the band goes deepest
        rates = np.array([0 if own.is_metal else -own.index(omega)[0].imag for own in ground.materials])
        losses = 2 * np.cumsum(rates[ground.index_at(z)]) * (z[0] - z[1]) * omega[0] / SPEED_OF_LIGHT
        is_faint = losses > -math.log(_FAINT * survey.requirement.tolerance)
        return float(z[is_faint.argmax()]) if is_faint.any() else self._heard_floor


def piece_within(body: Body, box: RealArray) -> Body:
    """An endless body as a piece that runs well beyond a box."""
    if body.solid.endless is None:
        return body
    return replace(body, solid=body.solid.piece(box.mean(axis=0), 4 * float(np.linalg.norm(np.ptp(box, axis=0)))))
