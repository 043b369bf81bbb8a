"""The error estimate against the true error, in random scenes."""

import time
from dataclasses import dataclass

import numpy as np

from cosim import InputError, computing
from cosim.chain.simulate import check_scenario
from cosim.constants import SPEED_OF_LIGHT
from cosim.errors import silenced
from cosim.scattering.error_model import CLUTTER_SCALES, ECHO_FLOOR
from runs.validation.cases import quietly
from runs.validation.cylinders import metal_cylinder_response
from runs.validation.oracles import mie_echo, relative_error, voltage_of
from runs.validation.scenes import SLOW_KINDS

# Times tighter a tolerance for the reference run. A slow kind takes the first that there is time for.
_FINER, _SLOW_FINER = (6,), (6, 4, 2.5)
_REFERENCE_SECONDS, _SLOW_REFERENCE_SECONDS, _LONGEST_SECONDS = 12, 60, 1000
_MEEP_SHARE = 0.25  # of max_time: Meep takes only scenes that leave it the time to refine


@dataclass(frozen=True)
class Trial:
    """One scene's outcome. `warned` means that the run said that it had not met its tolerance."""

    kind: str
    seed: int
    reference: str
    engine: str
    tolerance: float
    estimate: float
    error: float
    warned: bool
    seconds: float
    grid: str

    @property
    def is_kept(self):
        """Whether the tolerance was met, or the run said that it was not."""
        return self.error <= self.tolerance or self.warned

    @property
    def is_misleading(self):
        """Whether the error is over three times the estimate, in silence."""
        return self.error > 3 * self.estimate and not self.warned


def expected_echo(scene, times, estimate):
    """The reference waveform for a run with this error estimate, and the least that an error is measured against."""
    scenario = scene.scenario
    if scene.reference == "Mie":
        copolar = mie_echo(scenario, times, polarization=scenario.tx.polarization)
        return mie_echo(scenario, times), ECHO_FLOOR * np.linalg.norm(copolar)
    if scene.reference == "Bessel series":
        cylinder = scenario.target[0].radius, scenario.transmitting.position, scenario.receiving.position
        # That is over 2.5·ka at the pulse's frequency, which has 16 samples in a period.
        orders = 6 + int(cylinder[0] / (SPEED_OF_LIGHT * scenario.time.step))
        return voltage_of(scenario, times, lambda omega: metal_cylinder_response(omega, *cylinder, orders)), 0.0
    # A run that already meets the tighter tolerance would be its own reference.
    tolerance = scenario.solver.tolerance
    result = _finer_run(scene, estimate if estimate <= tolerance / _FINER[0] else tolerance)
    if scenario.target:
        is_crossed = abs(np.dot(scenario.tx.polarization, scenario.rx.polarization)) < 1e-9
        copolar = quietly(scenario.replace({"rx.polarization": scenario.tx.polarization})).target if is_crossed else 0.0
        return result.target, ECHO_FLOOR * np.linalg.norm(copolar)
    clutter, level = np.linalg.norm(result.clutter), np.linalg.norm(result.ground - result.clutter)
    return result.clutter, min(level, CLUTTER_SCALES[1] * clutter)


def _finer_run(scene, tolerance):
    """A round body that was forced onto the 3-D grid is checked on the cylindrical one, which can be far finer."""
    seconds, factors = (
        (_SLOW_REFERENCE_SECONDS, _SLOW_FINER) if scene.kind in SLOW_KINDS else (_REFERENCE_SECONDS, _FINER)
    )
    while True:
        for factor in factors:
            finer = {"tolerance": tolerance / factor, "coordinates": "auto", "max_time": seconds}
            scenario = scene.scenario.replace({f"solver.{key}": value for key, value in finer.items()})
            if _forecast(scenario, "native") <= seconds or seconds > _LONGEST_SECONDS:
                with computing(engine="native"):
                    return quietly(scenario)
        seconds *= 2


def _forecast(scenario, engine):
    """In s, and infinite if the run would be refused."""
    try:
        with computing(engine=engine), silenced():
            return check_scenario(scenario).seconds
    except InputError:
        return np.inf


def trial_of(scene):
    """Run a scene, and then its reference."""
    on_meep = scene.prefers_meep and _forecast(scene.scenario, "meep") <= _MEEP_SHARE * scene.scenario.solver.max_time
    engine, start = "meep" if on_meep else "native", time.perf_counter()
    with computing(engine=engine):
        result = quietly(scene.scenario)
    seconds = time.perf_counter() - start
    has_targets = bool(scene.scenario.target)
    estimate = result.error_estimate if has_targets else result.ground_error_estimate
    expected = expected_echo(scene, result.time, estimate)
    error = relative_error(result.target if has_targets else result.clutter, *expected)
    warned = any("tolerance" in message for message in result.warnings)
    tolerance = scene.scenario.solver.tolerance
    return Trial(
        scene.kind, scene.seed, scene.reference, engine, tolerance, estimate, error, warned, seconds, result.grid
    )
