"""A warning for a received voltage that no passive antennas could give."""

import math

import numpy as np

from cosim.chain.setup import Setup
from cosim.chain.voltages import Voltages
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import warn
from cosim.scene.pulses import CalibratedPulse
from cosim.signals.pulses import as_waveform
from cosim.signals.units import format_quantity

_CAUSES = (
    "They are too close to each other or to the scene to be taken as points, or an h_N is too large: move them apart, "
    "or check its unit."
)
_IDEAL_CAUSE = "Ideal antennas are points, whose coupling grows without bound as they come together: move them apart."


def warn_of_gain(setup: Setup, voltages: Voltages) -> None:
    """|S21| ≤ 1 at every frequency, so neither V_rec nor its slope can hold more energy than V_s or its slope.

    The volts of an antenna that holds a radar's own pulse are no port's. Nor are an ideal antenna's, whose H_N of 1 m
    gains even far away: it is checked only within the other's reactive near field, where V_rec grows as 1/R³.
    """
    scenario, step = setup.scenario, voltages.axis.step
    antennas = scenario.transmitting.model(), scenario.receiving.model()
    if any(antenna.sources and antenna.sources.ricker for antenna in antennas):
        return
    has_direct = scenario.solver.direct and setup.crosstalk is None
    is_ideal = not all(math.isfinite(antenna.h_n.bandwidth) for antenna in (setup.wavelet.tx, setup.wavelet.rx))
    if is_ideal and (isinstance(scenario.source, CalibratedPulse) or not _is_reactive(setup, has_direct)):
        return
    values = sum(voltages.parts[name] for name in ("ground", "target", "direct")[: 2 + has_direct])
    values = np.asarray(values) / scenario.receiver.gain
    sent = as_waveform(scenario.source.signal())
    # A step keeps its last value for as long as the window lasts.
    held = sent.values[-1] ** 2 * max(voltages.axis.stop - sent.support[1], 0)
    energy = (values**2).sum(axis=1).max() * step / (np.sum(sent.values**2) * sent.step + held)
    slope = (np.diff(values) ** 2).sum(axis=1).max() / step / (np.sum(np.diff(sent.values) ** 2) / sent.step)
    if max(energy, slope) > 1:
        warn(
            f"V_rec reaches {format_quantity(float(np.abs(values).max()), 'V')} for a pulse of "
            f"{format_quantity(abs(sent.peak), 'V')}, which is more than any passive antennas could give. "
            + (_IDEAL_CAUSE if is_ideal else _CAUSES)
        )


def _is_reactive(setup: Setup, has_direct: bool) -> bool:
    """Whether the antennas of any trace are apart, but by less than λ/2π at the pulse's frequency."""
    tx, rx = setup.scenario.positions()
    if not has_direct:  # the way by the ground's surface is then the shortest
        if not setup.scenario.layer:
            return False
        rx = rx * [1, 1, -1]
    phases = 2 * np.pi * setup.wavelet.frequency / SPEED_OF_LIGHT * np.linalg.norm(tx - rx, axis=1)
    return bool(((phases > 0) & (phases < 1)).any())
