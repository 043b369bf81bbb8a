"""The main job: from a scenario to the voltage that the oscilloscope shows.

The equations are those of Scheers, Acheroy and Vander Vorst, "Time Domain Simulation and Characterisation of TEM Horns
Using Normalised Impulse Response".
"""

from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cosim import progress
from cosim.chain.coverage import warn_of_cut_ringing, warn_of_time_axis
from cosim.chain.intermediates import chain_waveforms, field_snapshots, stored_responses
from cosim.chain.model_error import model_error
from cosim.chain.passivity import warn_of_gain
from cosim.chain.paths import Paths, clutter_path, direct_path, ground_path, target_path
from cosim.chain.setup import Setup, prepare_run
from cosim.chain.solving import solve_clutter, solve_targets
from cosim.chain.validity import warn_of_model_limits, warn_of_silent_ground, warn_of_static_field
from cosim.chain.voltages import Voltages, receive, transmit
from cosim.errors import InputError, collect_warnings, warn
from cosim.results.echo import Result
from cosim.scene.pulses import CalibratedPulse
from cosim.scene.scenario import Scenario

if TYPE_CHECKING:
    from cosim.scattering.cost import Cost
    from cosim.scattering.solved_scene import TargetEcho


def simulate(scenario: Scenario) -> Result:
    """Compute V_rec and its parts. Only targets and uneven layers need FDTD."""
    with collect_warnings() as warnings:
        setup = prepare_run(scenario.checked())
        window_is_poor = _warn_before_solving(setup)

        radiated = transmit(setup.wavelet)  # equation 2.5: from V_s and h_N to the radiated field
        with progress.jobs("FDTD", 2) if scenario.bodies and scenario.is_uneven else nullcontext():
            echo, clutter = solve_targets(setup), solve_clutter(setup)  # the FDTD
        paths = {  # the scene's response G, along each way to the receiver
            "direct": direct_path(scenario),
            "ground": ground_path(scenario, setup.wavelet.frequency),
            "target": target_path(scenario, echo),
        }
        if clutter:
            paths["clutter"] = clutter_path(scenario, clutter, paths["ground"])
        voltages = receive(setup, radiated, paths)  # equation 2.6: from the arriving field and h_N to V_rec

        if not window_is_poor:
            warn_of_cut_ringing(setup, voltages)
        warn_of_static_field(setup, voltages)
        warn_of_gain(setup, voltages)
        return _result(setup, paths, _report(echo, clutter), voltages, warnings)


def check_scenario(scenario: Scenario) -> "Cost | None":
    """Give the warnings and refusals of `simulate`, and the FDTD's cost if there are targets or uneven layers."""
    setup = prepare_run(scenario.checked())
    _warn_before_solving(setup)
    parts = [False] * bool(scenario.bodies) + [True] * scenario.is_uneven
    if not parts:
        return None
    from cosim.scattering.echo import estimate_cost

    costs = [estimate_cost(scenario, setup.wavelet.signal, setup.solver_window, of_ground) for of_ground in parts]
    return replace(costs[0], memory=max(cost.memory for cost in costs), seconds=sum(cost.seconds for cost in costs))


def _warn_before_solving(setup: Setup) -> bool:
    """Returns whether the time window drew a warning."""
    scenario = setup.scenario
    if scenario.snapshots and not scenario.bodies:
        raise InputError("[snapshots] shows the field round the targets, and there are none: add one, or remove it.")
    window_is_poor = warn_of_time_axis(setup)
    warn_of_model_limits(scenario, setup.wavelet)
    if not (scenario.bodies or scenario.ground.interfaces):
        if direct_path(scenario) is None and setup.crosstalk is None:
            warn(
                "V_rec is zero: there is no ground, no target and no second antenna. Add [[layer]], [[target]] or [rx]."
            )
        elif not scenario.solver.direct:
            warn("V_rec is zero: there is no ground and no target, and solver.direct leaves out the direct part.")
    warn_of_silent_ground(scenario)
    if scenario.snapshots and isinstance(scenario.source, CalibratedPulse):
        warn("A calibration holds both antennas, so the snapshots show the wave's course but are not in V/m.")
    return window_is_poor


def _report(echo: "TargetEcho | None", clutter: "TargetEcho | None") -> dict[str, Any]:
    """The result's fields about the FDTD. Its `error_estimate` is always the targets'."""
    fields = echo.report.for_result() if echo else {}
    if clutter:
        fields = fields or clutter.report.for_result() | {"error_estimate": 0.0, "error_parts": {}}
        fields["ground_error_estimate"] = clutter.report.error_estimate
        fields["details"] |= {"ground_grid": clutter.report.grid, "ground_error_parts": clutter.report.errors}
    return fields


def _result(setup: Setup, paths: Paths, report: dict[str, Any], voltages: Voltages, warnings: list[str]) -> Result:
    scenario, parts = setup.scenario, voltages.parts
    frequency, response = stored_responses(setup, paths, voltages.axis)
    traces, (tx_positions, rx_positions) = slice(None) if scenario.scan_shape else 0, scenario.positions()
    return Result(
        scenario_toml=scenario.to_toml(),
        time=voltages.axis.times,
        v_rec=parts["v_rec"][traces],
        direct=parts["direct"][traces],
        ground=parts["ground"][traces],
        target=parts["target"][traces],
        clutter=parts["clutter"][traces] if "clutter" in parts else None,
        unit=scenario.source.output_unit,
        tx_positions=tx_positions,
        rx_positions=rx_positions,
        scan_shape=scenario.scan_shape,
        frequency=frequency,
        response={name: values[traces] for name, values in response.items()},
        chain=chain_waveforms(setup, paths, voltages.axis),
        snapshots=field_snapshots(scenario),
        model_error=error.size if (error := model_error(scenario, setup.wavelet)) else None,
        warnings=tuple(warnings),
        **report,
    )
