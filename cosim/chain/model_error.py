"""How far a real antenna's echo may be from the model's, judged from its aperture and its distance from the scene.

The factors were set against a meshed TEM horn, from 2 to 40 cm over metal, soils and targets (docs/validation.md).
"""

import math
from dataclasses import dataclass

import numpy as np

from cosim.arrays import BoolArray, RealArray
from cosim.chain.paths import in_antenna_frame
from cosim.chain.source_limits import metal_only_error, nearest_gap
from cosim.chain.wavelet import Wavelet
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import warn
from cosim.fields.rays import trace_rays
from cosim.fields.sheet_antennas import gap_to, sheet_pair
from cosim.fields.sheets import SheetAntenna
from cosim.scene.materials.material import AIR
from cosim.scene.scenario import Scenario
from cosim.scene.stations import Station
from cosim.signals.units import format_quantity

_NOTICEABLE = 0.08  # so that no error of 10 % goes without a warning
_WEAKER = 0.05  # a loss on the aperture's axis that is noticeable by itself
_REFLECTING = 0.2  # of its aperture: what the horn sent back to a plate
_IMAGE = 2.0  # times the Fresnel phase: layers near the antenna also meet its evanescent field
_OFF_AXIS = (1.0, 0.4)  # times sin²θ, in the E and the H plane: the aperture pattern has a cos θ too many in the first
_SPREAD = 0.6  # of a point's error: what spread sources leave of it
_SHEETS_OFF_AXIS = 0.25  # times sin²θ: the fitted sheets' field was 3 % off at 28° and 6 % at 45°, each way
_SHEETS_NEAR = 0.07  # for a target within the aperture's radius, where no shot shows how the field is shared out
_ON_THE_GROUND = 0.4  # the same, for an antenna shot on the ground: set on gprMax's GSSI model over bars in concrete
_UNSHOT = 0.07  # for each time that the gap goes into the lowest shot's height again: 12 % was seen at a third of it
_CANDIDATES = 16  # positions nearest to a body's bounding box, for which the true distance is found


@dataclass(frozen=True)
class ModelError:
    """The relative `size` of the worst part's error, whether it `is_noticeable`, and a `message` about it."""

    size: float
    is_noticeable: bool
    message: str


def model_error(scenario: Scenario, wavelet: Wavelet) -> ModelError | None:
    """None where nothing is known of the antennas' size, as for a calibration, or nothing is near them."""
    frequencies, pair = wavelet.typical_frequencies(6), sheet_pair(scenario)
    stations = {"tx": scenario.transmitting} | ({"rx": scenario.rx} if scenario.rx else {})
    is_grounded = on_or_in_ground(scenario)
    errors: list[ModelError] = []
    for index, ((name, station), track) in enumerate(zip(stations.items(), scenario.positions(), strict=False)):
        if pair and station.model().sources:
            errors.append(_of_sources(scenario, name, station, (pair.tx, pair.rx)[index], track))
        elif is_grounded[index] and (station.known_aperture or station.model().band):
            return _on_the_ground(name)
        elif station.known_aperture or math.isfinite(station.model().h_n.bandwidth):
            point = _Point(name, station, frequencies, is_spread=pair is not None)
            errors += [point.error(neighbour) for neighbour in _neighbours(scenario, station, track, frequencies)]
    return max(errors, key=lambda error: (error.is_noticeable, error.size), default=None)


def on_or_in_ground(scenario: Scenario) -> BoolArray:
    """For the transmitter and the receiver, whether it is ever at or below the surface."""
    return np.array([bool(scenario.ground.interfaces) and side[:, 2].min() <= 0 for side in scenario.positions()])


def warn_of_model_error(scenario: Scenario, wavelet: Wavelet) -> None:
    """If it is noticeable."""
    if (error := model_error(scenario, wavelet)) and error.is_noticeable:
        warn(error.message)


@dataclass(frozen=True)
class _Neighbour:
    """Something that is `gap` (m) from an antenna's position, in a medium of this refractive `index`.

    `path` (m) is that of the link which would load the aperture alike, and `slant` is sin²θ in the E and H planes.
    """

    label: str
    gap: float
    path: float
    index: RealArray | float = 1.0
    is_ground: bool = False
    slant: tuple[float, float] = (0.0, 0.0)


def _neighbours(scenario: Scenario, station: Station, track: RealArray, frequencies: RealArray) -> list[_Neighbour]:
    ground, heights, omega, found = scenario.ground, track[:, 2], 2 * np.pi * frequencies, []
    if ground.interfaces and heights.max() > 0:
        for height in {heights[heights > 0].min(), heights.max()}:
            found.append(_Neighbour("the ground", height, 2 * height, is_ground=True))
    medium = ground.materials[int(ground.index_at(heights.min()))]
    for body in scenario.bodies:
        low, high = body.solid.bounds
        near = track[np.argsort(np.linalg.norm(track - np.clip(track, low, high), axis=1))[:_CANDIDATES]]
        distances = body.solid.distance(near)
        place, gap = near[distances.argmin()], float(distances.min())
        path, top = gap, ground.materials[min(1, len(ground.interfaces))]
        if high[2] < 0 < place[2] and not top.is_metal:  # refraction makes a buried target seem nearer
            path = place[2] + (gap - place[2]) / float(top.index(omega).real.mean())
        slant = _slant(scenario, station, place, np.clip(place, (3 * low + high) / 4, (low + 3 * high) / 4))
        found.append(
            _Neighbour(body.label, gap, path, (AIR if medium.is_metal else medium).index(omega).real, slant=slant)
        )
    if not (ground.interfaces or scenario.bodies):
        apart = np.linalg.norm(np.subtract(*scenario.positions()), axis=1)
        found += [_Neighbour("the other antenna", gap, gap) for gap in {apart.min(), apart.max()} if gap > 0]
    return found


def _slant(scenario: Scenario, station: Station, place: RealArray, point: RealArray) -> tuple[float, float]:
    towards = in_antenna_frame(station, trace_rays(scenario.ground, place[None], point[None]).launch[0])
    return (0.0, 0.0) if towards is None else (float(towards[0, 0] ** 2), float(towards[0, 1] ** 2))


class _Point:
    """An antenna that is known only by its h_N. Without an aperture, a square of its effective height stands in."""

    def __init__(self, name: str, station: Station, frequencies: RealArray, is_spread: bool) -> None:
        self._name, self._antenna, self._is_spread = name, station.model(), is_spread
        self._wavenumbers, self._aperture = 2 * np.pi * frequencies / SPEED_OF_LIGHT, station.known_aperture
        effective = float(np.abs(self._antenna.h_n.spectrum(2 * np.pi * frequencies)).max())
        self._width, self._height = self._aperture or (effective, effective)
        # Only a measured antenna has a clock of its own, against which a small delay is an error.
        self._is_measured = bool(self._antenna.link_distance or self._antenna.delay != station.delay)

    def error(self, neighbour: _Neighbour) -> ModelError:
        wavenumbers, path = self._wavenumbers * neighbour.index, max(neighbour.path, 1e-6)
        weaker = self._weakening(max(neighbour.gap, 1e-6), wavenumbers)
        bounce = _REFLECTING * self._width * self._height * wavenumbers.mean() / (2 * np.pi * path)
        causes = {"size": weaker, "bounce": bounce * neighbour.is_ground}
        if self._is_measured:
            # The Fresnel phase across two apertures, less that of the link, which h_N holds already.
            nearness = abs(1 / path - 1 / (self._antenna.link_distance or math.inf))
            phase = wavenumbers.mean() * (self._width**2 + self._height**2) / 12 * nearness
            causes["phase"] = phase * (_IMAGE if neighbour.is_ground else 1)
            causes["beam"] = 0.0 if self._antenna.pattern else float(np.dot(_OFF_AXIS, neighbour.slant))
        share = _SPREAD if self._is_spread else 1
        size = min(share * math.hypot(*causes.values()), 1)
        extent = f"{'aperture' if self._aperture else 'effective height'} of "
        extent += format_quantity(max(self._width, self._height), "m", 2)
        where = f"comes within {format_quantity(neighbour.gap, 'm')} of {neighbour.label}"
        if self._is_measured and max(causes, key=causes.__getitem__) == "beam":
            angle = math.degrees(math.asin(min(sum(neighbour.slant), 1) ** 0.5))
            where = f"sees {neighbour.label} {angle:.0f}° off its axis"
        elif link := self._antenna.link_distance:
            where = f"is {format_quantity(neighbour.gap, 'm')} from {neighbour.label}"
            where += f", and was measured over a path of {format_quantity(link, 'm', 2)}"
        message = (
            f"The {self._name} antenna {where}. Its h_N leaves out what its {extent} does there, so the echo may be "
            f"about {size:.0%} off. Characterise it with --near-field, or take the echo as rough."
        )
        return ModelError(size, size > _NOTICEABLE or share * weaker > _WEAKER, message)

    def _weakening(self, distance: float, wavenumbers: RealArray) -> float:
        """By how much a uniform aperture's field on its axis is weaker than a point's."""
        side = (np.arange(8) + 0.5) / 16
        ranges = np.hypot(distance, np.hypot.outer(side * self._width, side * self._height).ravel())
        fields = np.exp(-1j * np.outer(wavenumbers, ranges - distance)) * distance / ranges
        return 1 - float(np.abs(fields.mean(axis=1)).mean())


def _on_the_ground(name: str) -> ModelError:
    """An h_N that was measured in the air does not hold on the ground. One given by a formula is a dipole anywhere."""
    message = (
        f"The {name} antenna is on or in the ground, but its h_N was found in the air. It is taken as a point "
        "dipole with the same current, whereas the ground changes a real antenna's current and beam: take "
        "the amplitudes and the pulse's shape as rough."
    )
    return ModelError(1.0, True, message)


def _of_sources(scenario: Scenario, name: str, station: Station, antenna: SheetAntenna, track: RealArray) -> ModelError:
    sources = station.model().sources
    assert sources is not None
    causes = {"its shots agree only so well": sources.error}
    nearness = (sources.heights[0] + antenna.skid) / max(nearest_gap(scenario, antenna, track)[0], 1e-9)
    causes["it is nearer than its lowest shot"] = _UNSHOT * max(nearness - 1, 0)
    if scenario.ground.interfaces:
        causes["it is tilted, and its shots were not"] = _SHEETS_OFF_AXIS * (1 - antenna.aim[2] ** 2)
    if sources.metal_only:
        causes["it was shot over metal only"] = metal_only_error(
            scenario, antenna, nearest_gap(scenario, antenna, track)[0]
        )
    if scenario.bodies:
        gap, low, high = min(
            (gap_to(antenna, track, body.solid.bounds), *body.solid.bounds.tolist()) for body in scenario.bodies
        )
        points = np.clip(track, low, high)
        nearest = int(np.linalg.norm(track - points, axis=1).argmin())
        ray = trace_rays(scenario.ground, track[[nearest]], points[[nearest]]).launch[0, 0]
        slant = 1 - float(ray @ antenna.aim) ** 2
        causes["its shots cannot show the detail of its beam at the target"] = math.hypot(
            _SHEETS_OFF_AXIS * slant, _SHEETS_NEAR * antenna.radius / max(gap, antenna.radius)
        )
        causes["it was shot lying on the ground, and flat grounds show little of its beam there"] = (
            _ON_THE_GROUND * bool(antenna.skid) * antenna.radius / max(gap, antenna.radius)
        )
    size, cause = min(math.hypot(*causes.values()), 1), max(causes, key=causes.__getitem__)
    remedy = " Add low shots over a known dielectric." if "metal" in cause else ""
    return ModelError(
        size, size > _NOTICEABLE, f"The {name} antenna's echo may be about {size:.0%} off: {cause}.{remedy}"
    )
