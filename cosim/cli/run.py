"""`cosim run`: the received voltage of a scenario.

Meep and the painter are started as early as can be, which is why the imports are inside the functions.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from cosim.cli import console, options
from cosim.cli.options import add_out_argument, staged_output
from cosim.cli.summary import Outcome, scenario_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cosim.results.echo import Result
    from cosim.results.folder import Stage
    from cosim.scattering.snapshots import Snapshots
    from cosim.scene.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the scenario, the folder, and the extra outputs."""
    options.add_scenario_arguments(parser)
    add_out_argument(parser)
    parser.add_argument("--touchstone", action="store_true", help="also write the S21 that an analyser would measure")
    options.add_compute_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    """Simulate, and write result.h5, v_rec.csv and echo.png."""
    options.warm_up_for(args)
    from cosim.cli.painter import painting

    scenario = options.scenario_from(args)
    if args.touchstone:
        from cosim.studies.stepped import check_echo_s21

        check_echo_s21(scenario)
    saves_memory = scenario.solver.max_memory is not None
    with painting(partial(_blank_sheet, scenario), saves_memory) as paint, staged_output(args) as stage:
        from cosim.chain.simulate import simulate

        with options.computing_from(args), console.busy("Simulating"):
            result = simulate(scenario)
        picture = paint(result)

        from cosim.results.storage import RESULT_FILE
        from cosim.results.tables import write_voltages
        from cosim.views.summaries.results import antenna_rows, echo_summary

        result.save(stage.path(RESULT_FILE))
        write_voltages(result, stage.path("v_rec.csv"))
        stage.path("echo.png").write_bytes(picture())
        plots = {"From the source pulse to the received voltage": result.plot}
        if result.snapshots is not None:
            stills = _write_snapshots(stage, result.snapshots, scenario)
            plots["The wave meets the targets"] = lambda: stills
        if args.touchstone:
            from cosim.studies.stepped import echo_s21, write_s21

            write_s21(echo_s21(result), stage)
    data, rows = echo_summary(result, has_targets=bool(scenario.bodies))
    rows += antenna_rows(scenario)
    if scenario.receiver.noise:
        from cosim.cli.detection import detection_summary

        detection, detection_rows = detection_summary(result)
        data, rows = data | detection, rows + detection_rows
    return Outcome(f"Echo of {args.scenario}", data, rows, plots, scenario_inputs(args, scenario), stage.files)


def _blank_sheet(scenario: "Scenario") -> Callable[["Result"], "Figure"]:
    from cosim.views.echo import EchoSheet

    return EchoSheet(scenario).fill


def _write_snapshots(stage: "Stage", snapshots: "Snapshots", scenario: "Scenario") -> "Figure":
    from cosim.views.snapshots import save_animation, snapshots_figure
    from cosim.views.style import save_figure

    stills = snapshots_figure(snapshots, scenario)
    save_figure(stills, stage.path("snapshots.png"))
    save_animation(snapshots, scenario, stage.path("snapshots.gif"))
    return stills
