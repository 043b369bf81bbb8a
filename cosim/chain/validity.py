"""Warnings where the method is stretched, each with the size of the effect."""

import numpy as np

from cosim.arrays import RealArray
from cosim.chain.model_error import on_or_in_ground, warn_of_model_error
from cosim.chain.oscilloscope import impulse_responses
from cosim.chain.setup import Setup
from cosim.chain.source_limits import warn_of_sources
from cosim.chain.voltages import Voltages
from cosim.chain.wavelet import Wavelet
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import warn
from cosim.fields.illumination import dipole_fields, plane_wave_fields
from cosim.fields.rays import trace_rays
from cosim.fields.sheet_antennas import sheet_pair
from cosim.scene.endless import hint_at_endless
from cosim.scene.materials.mistakes import warn_of_metal_as_permittivity
from cosim.scene.scenario import Scenario
from cosim.signals.pulses import Convolution
from cosim.signals.spectra import holds_dc
from cosim.signals.units import format_quantity

_NOTICEABLE = 0.05
_MODEST = 0.2  # the most that a plane wavefront may cost for a command to give that in its summary
_SURFACE_POINTS = 48
_BAND_POINTS = 512
_OUTSIDE_BAND = {"above": _NOTICEABLE, "below": 0.25}  # H_N is cut off above its band, but continued below it
_STRAIGHT = 0.1  # of its level: an echo bends by more than this within half a period


def warn_of_model_limits(scenario: Scenario, wavelet: Wavelet) -> None:
    """Check the antennas' distances and bands, the plane wavefront and the sampling of the pulse."""
    warn_of_metal_as_permittivity(scenario.ground, scenario.bodies)
    if wavelet.lost > 0.01:
        warn(
            f"The pulse or an h_N is sampled too coarsely: {wavelet.lost:.0%} of the signal lies so near the Nyquist "
            "frequency that it was filtered off. Record it with a shorter step."
        )
    _warn_of_untrusted_band(scenario)
    frequencies = wavelet.typical_frequencies(6)
    stations = {"tx": scenario.transmitting} | ({"rx": scenario.rx} if scenario.rx else {})
    if pair := sheet_pair(scenario):
        warn_of_sources(scenario, pair)
    elif scenario.solver.wavefront == "spherical" and any(own.model().sources for own in stations.values()):
        warn("An antenna has equivalent sources but no aim, so it is taken as a point with its h_N. Give it an aim.")
    warn_of_model_error(scenario, wavelet)
    if scenario.bodies and scenario.ground.interfaces:
        soil = min((own for own in scenario.ground.materials if not own.is_metal), key=lambda own: -own.eps_r)
        hint_at_endless(scenario.bodies, scenario.ground, SPEED_OF_LIGHT / wavelet.frequency / soil.eps_r**0.5)
    if scenario.bodies and scenario.solver.wavefront == "plane" and scenario.endless_direction is None:
        effect = _curvature_effect(scenario, frequencies)
        if effect > max(_NOTICEABLE, scenario.solver.tolerance):
            cost = f'plane, as in the paper; "spherical" would change the echo by about {effect * 100:.0f} %'
            warn(
                f"The targets are large for a plane wavefront: over them it differs from the antenna's curved one by "
                f'about {effect:.0%}, and the echo by about as much. wavefront = "spherical" has no such error.',
                row=("Wavefront", cost) if effect <= _MODEST else None,
            )


def warn_of_silent_ground(scenario: Scenario) -> None:
    """Say why nothing is heard, where the antennas' place on an interface is the cause."""
    ground, (tx, rx) = scenario.ground, scenario.positions()
    if not ground.interfaces:
        return
    floor = ground.interfaces[-1]
    for name, station, side in (("tx", scenario.transmitting, tx), ("rx", scenario.receiving, rx)):
        if ground.materials[-1].is_metal and not station.polarization[2] and (side[:, 2] == floor).all():
            warn(f"The {name} antenna lies flat on metal, which shorts it, so the parts cancel: raise it or turn it.")
            return
    if not scenario.bodies and np.array_equal(tx, rx) and len(ground.interfaces) == 1 and not tx[:, 2].any():
        warn(
            "The ground part is zero: for one antenna that lies on the surface, the surface's reflection is its own "
            "mismatch, and is left out. Add a [[layer]], a [[target]] or an [rx] beside it, or raise it."
        )


def warn_of_static_field(setup: Setup, voltages: Voltages) -> None:
    """A pulse with DC leaves a charge on a dipole, so that the waveform ends in a straight line that horns lack."""
    scenario = setup.scenario
    if scenario.solver.wavefront != "spherical":
        return
    has_direct = scenario.solver.direct and setup.crosstalk is None
    parts = [voltages.parts[name] for name in ("ground", "target", "direct")[: 2 + has_direct]]
    trace = int(np.abs(sum(part[:, -1] for part in parts)).argmax())
    values = np.sum([part[trace] for part in parts], axis=0)
    half_period = 0.5 / setup.wavelet.frequency
    ending = values[-max(round(half_period / voltages.axis.step), 3) :]
    bend = np.abs(ending - np.linspace(ending[0], ending[-1], len(ending))).max()
    level, peak = abs(values[-1]), np.abs(values).max()
    others = ["solver.direct = false"] * has_direct + ['wavefront = "plane"'] * (not on_or_in_ground(scenario).any())
    is_line = level > _NOTICEABLE * peak and bend < _STRAIGHT * level
    if is_line and holds_dc(setup.wavelet.signal, setup.wavelet.frequency):
        warn(
            f"V_rec ends in a step or a ramp of {level / peak:.0%} of its peak. That is the static field of the charge "
            "which a pulse with DC leaves on a point dipole, and real antennas have none. "
            f"Use {', or '.join(['a pulse without DC', *others])}."
        )


def _warn_of_untrusted_band(scenario: Scenario) -> None:
    """The wavelet cannot show what is missing from it, so each H_N is taken to stay as it is at its band's edge."""
    antennas = {"tx": scenario.transmitting.model(), "rx": scenario.receiving.model()}
    bands = {name: antenna.band for name, antenna in antennas.items() if antenna.band}
    if not bands:
        return
    pulse = Convolution(scenario.source.signal(), *impulse_responses(scenario.receiver))
    frequencies = np.linspace(0, pulse.bandwidth, _BAND_POINTS + 1)[1:]
    sizes = frequencies * np.abs(pulse.spectrum(2 * np.pi * frequencies))
    for name, antenna in antennas.items():
        first, last = np.clip(frequencies[[0, -1]], *bands.get(name, (0, np.inf)))
        known = np.linspace(first, last, _BAND_POINTS)
        sizes *= np.interp(frequencies, known, np.abs(antenna.h_n.spectrum(2 * np.pi * known)))
    shares = {
        (name, side): np.linalg.norm(sizes[outside]) / (np.linalg.norm(sizes) or 1)
        for name, (low, high) in bands.items()
        for side, outside in (("above", frequencies > high), ("below", frequencies < low))
    }
    name, side = max(shares, key=lambda key: shares[key] / _OUTSIDE_BAND[key[1]])
    if shares[name, side] > _OUTSIDE_BAND[side]:
        low, high = (format_quantity(edge, "Hz") for edge in bands[name])
        fate = "missing" if side == "above" and not antennas[name].sources else "a guess"
        warn(
            f"The pulse reaches {side} the {name} antenna's trusted band, {low} to {high}, so that part of the echo is "
            f"{fate}: about {shares[name, side]:.0%}, if the antenna responds there as at the band's edge. Measure it "
            "over a wider band, or use a pulse within this one."
        )


def _curvature_effect(scenario: Scenario, frequencies: RealArray) -> float:
    """The relative difference of the two wavefronts on the targets' surfaces, for the nearest transmitter."""
    triangles = np.concatenate([body.solid.triangles() for body in scenario.bodies])
    areas = np.linalg.norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1)
    chosen = np.searchsorted(np.cumsum(areas) / areas.sum(), (np.arange(_SURFACE_POINTS) + 0.5) / _SURFACE_POINTS)
    corners = np.random.default_rng(0).dirichlet(np.ones(3), _SURFACE_POINTS)
    points = np.einsum("nc,ncx->nx", corners, triangles[chosen])

    ground, focus, positions = scenario.ground, scenario.focus, scenario.positions()[0]
    position = positions[[np.linalg.norm(positions - focus, axis=1).argmin()]]
    source = ground, position, np.array([scenario.transmitting.polarization])
    wanted = points, 2 * np.pi * frequencies, trace_rays(ground, position, focus[None]).time[0]
    curved, plane = next(dipole_fields(*source, *wanted)), next(plane_wave_fields(*source, focus, *wanted))
    return float(np.linalg.norm(plane - curved) / max(float(np.linalg.norm(curved)), 1e-30))
