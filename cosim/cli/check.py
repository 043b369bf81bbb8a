"""`cosim check`: validate a scenario, draw it, and estimate what it will cost."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from cosim.cli import options
from cosim.cli.options import add_out_argument, staged_output
from cosim.cli.painter import painting
from cosim.cli.summary import Outcome, duration_text, scenario_inputs
from cosim.scene.scenario import Scenario
from cosim.signals.units import format_quantity
from cosim.views.summaries.results import antenna_rows
from cosim.views.summaries.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cosim.scattering.cost import Cost

_LONG_SECONDS = 120
_SAVINGS = (
    "raise solver.tolerance, use lower frequencies, or make the targets smaller or fewer;\n"
    "a single body of revolution is far quicker than any other scene"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the scenario, where its picture goes, and where the run would compute."""
    options.add_scenario_arguments(parser)
    add_out_argument(parser)
    options.add_compute_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    """Give a run's warnings and refusals, and foretell its time and memory."""
    scenario = options.scenario_from(args)
    with painting(partial(_drawing, scenario)) as paint:
        picture = paint(None)  # it needs no result, so it is drawn while the costs are found
        with options.computing_from(args):
            costs = _costs(scenario)
        with staged_output(args, replaces_result=False) as stage:
            stage.path("scene.png").write_bytes(picture())

    counts = {"layer": len(scenario.layer), "target": len(scenario.target)}
    if scenario.pulse:
        counts["trace"] = len(scenario.positions()[0])
    words = {noun: counted(count, noun) for noun, count in counts.items()}
    if len(scenario.bodies) > len(scenario.target):  # a row, or a geometry
        words["target"] += f" of {len(scenario.bodies)} shapes"
    rows = [("Scene", ", ".join(words.values()))]
    rows += antenna_rows(scenario) if scenario.pulse else []
    data: dict[str, Any] = {f"{noun}s": count for noun, count in counts.items()}
    for command, cost in costs.items():
        if cost is None:
            from cosim.scattering.cost import PROCESS_BYTES, START_SECONDS

            data[command] = {"grid": "", "seconds": START_SECONDS, "memory": PROCESS_BYTES}
            rows.append((f"cosim {command}", "analytic: no FDTD is needed"))
        else:
            data[command] = {"grid": cost.grid, "seconds": cost.seconds, "memory": cost.memory}
            needs = f"about {duration_text(cost.seconds)} and {format_quantity(cost.memory, 'B', 2)} of memory"
            rows += [(f"cosim {command}", needs), ("Grid", cost.grid)]
    if any(cost and cost.seconds > _LONG_SECONDS for cost in costs.values()):
        rows.append(("To save time", _SAVINGS))
    plots = {"The scene": lambda: _drawing(scenario)(None)}
    return Outcome(f"{args.scenario} is valid", data, rows, plots, scenario_inputs(args, scenario), stage.files)


def _costs(scenario: Scenario) -> dict[str, "Cost | None"]:
    """By the commands that the scenario serves. None means that no FDTD is needed."""
    costs: dict[str, Cost | None] = {}
    if scenario.pulse:
        from cosim.chain.simulate import check_scenario

        costs["run"] = check_scenario(scenario)
    if scenario.rcs:
        from cosim.studies.rcs import estimate_rcs_cost

        costs["rcs"] = estimate_rcs_cost(scenario)
    return costs


def _drawing(scenario: Scenario) -> Callable[[None], "Figure"]:
    from cosim.views.scene import scene_figure

    return lambda _: scene_figure(scenario)
