"""Warnings about a time axis that misses an echo, cuts it, or is too coarse for it."""

import numpy as np

from cosim.arrays import RealArray
from cosim.chain.paths import delays_by, direct_path
from cosim.chain.sampling import TimeAxis
from cosim.chain.setup import Setup
from cosim.chain.voltages import Voltages
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import warn
from cosim.fields.rays import rays_between, reflection_times
from cosim.signals.units import format_quantity

_HELD, _MISSED = 0.95, 0.01  # shares of an echo's energy within the window
_ALIASED = 1e-3  # share of the energy above the Nyquist frequency
_STILL_RINGING = 0.1  # of the peak
_MOST_TRACES = 200  # that are looked at
_TOUCHING = 1e-6  # m of path: more than the least that a ray is given, and less than any real gap


def warn_of_time_axis(setup: Setup) -> bool:
    """Judge the user's axis from the arrival times alone. Returns whether its window was found wanting."""
    window, wavelet, axis = setup.scenario.time, setup.wavelet, setup.planned_axis
    if window.step and (share := wavelet.energy_above(0.5 / axis.step)) > _ALIASED:
        warn(
            f"time.step, {format_quantity(axis.step, 's')}, is coarse for this pulse: {share:.1%} of its energy lies "
            f"above the Nyquist frequency. The samples are right, but peaks fall between them: use "
            f"{format_quantity(1 / (4 * wavelet.band_edge(0.01)), 's', 1)} or less."
        )
    if window.start is None and window.stop is None:
        return False
    echoes = {name: _held_share(setup, axis, delays) for name, delays in _main_echoes(setup).items()}
    # Gating out some layers' echoes is usual; a target is there to be seen.
    any_held = any(share > _MISSED for share, _ in echoes.values())
    for name, (share, time) in echoes.items():
        if share < _HELD and (share > _MISSED or not any_held or setup.scenario.bodies):
            fault = f"leaves out about {1 - share:.0%} of the energy of" if share > _MISSED else "misses"
            warn(
                f"The time window, {format_quantity(axis.start, 's')} to {format_quantity(axis.stop, 's')}, {fault} "
                f"{name}, due at about {format_quantity(time, 's')}. Widen it, or leave out time.start and time.stop."
            )
            return True
    return False


def warn_of_cut_ringing(setup: Setup, voltages: Voltages) -> None:
    """A resonant target outlasts its first echo, which only the solved waveform shows."""
    if setup.solver_window is None or not setup.scenario.bodies:
        return
    target = voltages.parts["target"]
    strongest = np.abs(target[np.abs(target).max(axis=1).argmax()])
    period = 1 / setup.wavelet.frequency
    samples = 1 + min(int(period / 2 / voltages.axis.step), len(strongest) // 10)  # the last one may be a zero crossing
    ending = strongest[-samples:].max()
    if ending > _STILL_RINGING * strongest.max():
        warn(
            f"The targets' echo is still at {ending / strongest.max():.0%} of its peak in the last "
            f"{format_quantity(samples * voltages.axis.step, 's', 2)} of the time window. "
            f"Raise time.stop{'' if setup.scenario.is_uneven else ', or leave it out'}."
        )


def _main_echoes(setup: Setup) -> dict[str, RealArray]:
    """What the scenario is about, with the delays (trace, guess) at which each may arrive."""
    scenario = setup.scenario
    traces = slice(None, None, 1 + setup.traces // _MOST_TRACES)
    tx, rx = (side[traces] for side in scenario.positions())
    if scenario.bodies:
        echoes: dict[str, RealArray] = {}
        for body in scenario.bodies:
            corners = body.solid.triangles().reshape(-1, 3)
            points = np.vstack([corners[:: 1 + len(corners) // 100], body.solid.bounds.mean(axis=0)])
            delays = delays_by(scenario, points, traces)
            guesses, name = np.linspace(delays.min(axis=1), delays[:, -1], 5).T, f"the echo of {body.label}"
            known = echoes.get(name, guesses)  # of a row, each trace is there to see the nearest
            echoes[name] = np.where(known[:, :1] < guesses[:, :1], known, guesses)
        return echoes
    if not scenario.ground.interfaces:
        path = direct_path(scenario)
        measured = path is None or setup.crosstalk is not None
        return {} if measured else {"the direct wave": np.linalg.norm(rx - tx, axis=1, keepdims=True) / SPEED_OF_LIGHT}
    ground, echoes = scenario.ground, {}
    media = ground.index_at(np.array([tx[:, 2], rx[:, 2]]))
    if media.any() and scenario.solver.direct and setup.crosstalk is None and not np.array_equal(tx, rx):
        echoes["the direct wave"] = rays_between(ground, tx, rx).ray_time[:, None]
    for index, delays in enumerate(reflection_times(ground, tx, rx).T):
        # An interface between the antennas only lets the direct wave through, and one at them has no echo of its own.
        reflects = ((media[0] > index) == (media[1] > index)) & (delays * SPEED_OF_LIGHT > _TOUCHING)
        if reflects.any():
            echoes[f"the echo from the top of layer.{index}"] = delays[reflects, None]
    return echoes


def _held_share(setup: Setup, axis: TimeAxis, delays: RealArray) -> tuple[float, float]:
    """The share of an echo's energy within the window, and its time, for the nearer traces of a scan."""
    wavelet = setup.wavelet.waveform.delayed(setup.wavelet.origin + setup.wavelet.waveform.step / 2)
    energy = np.cumsum(wavelet.values**2) / (wavelet.values**2).sum()
    before, until = (np.interp(time - delays, wavelet.time, energy) for time in (axis.start, axis.stop))
    trace = np.argsort(delays[:, 0])[len(delays) // 10]
    return float((until - before)[trace].max()), float(delays[trace, 0] + np.interp(0.5, energy, wavelet.time))
