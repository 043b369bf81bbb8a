"""The tables and plots of docs/validation.md."""

import re

import numpy as np

from cosim.views.style import BLUE, COLOURS, GREY, ORANGE, RED, label, legend, new_figure, save_figure


def table(header, rows):
    """Markdown."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def checks_table(checks):
    """A row for each named check."""

    def shown(value, unit):
        return "" if value is None else f"{value:.2g} dB" if unit == "dB" else f"{100 * value:.2g} %"

    rows = [
        [name, check.against, *(shown(value, check.unit) for value in (check.error, check.limit, check.estimate))]
        for name, check in checks.items()
    ]
    return table(["Check", "Against", "Error", "Limit", "Own estimate"], rows)


def trials_table(trials):
    """A row for each kind of scene, and one for them all."""
    kinds = {kind: [t for t in trials if t.kind == kind] for kind in dict.fromkeys(t.kind for t in trials)}
    rows = [
        [
            kind,
            own[0].reference if own is not trials else "",
            str(len(own)),
            str(sum(trial.engine == "meep" for trial in own)),
            str(sum(trial.error <= trial.tolerance for trial in own)),
            str(sum(trial.warned for trial in own)),
            str(sum(not trial.is_kept for trial in own)),
            f"{np.median([trial.error / trial.estimate for trial in own]):.2f}",
            f"{max(trial.error / trial.estimate for trial in own):.2f}",
        ]
        for kind, own in (kinds | {"**all**": trials}).items()
    ]
    header = ["Kind", "Against", "Scenes", "On Meep", "Within tolerance", "Warned", "Neither"]
    header += ["Median error / estimate", "Worst"]
    return table(header, rows)


def fill(page, name, text):
    """Put text between a page's markers."""
    pattern = f"(?s)(<!-- {name}: begin -->\n).*?(<!-- {name}: end -->)"
    page.write_text(re.sub(pattern, lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))


def draw_checks(checks, path):
    """cosim's curves over the other method's."""
    drawn = {name: check for name, check in checks.items() if check.curves}
    rows = -(-len(drawn) // 3)
    figure, panels = new_figure(rows, 3, (11, 2.1 * rows))
    for axes, (name, check) in zip(panels, drawn.items(), strict=False):
        x_scale, x_name, y_scale, y_name = (1e-9, "GHz", 1, "dBsm") if check.unit == "dB" else (1e9, "ns", 1e3, "mV")
        x, ours, theirs = check.curves
        axes.plot(x * x_scale, theirs * y_scale, color=ORANGE, linewidth=3, alpha=0.6, label="reference")
        axes.plot(x * x_scale, ours * y_scale, color=BLUE, linewidth=1, label="cosim")
        label(axes, name.strip("`"), x_name, y_name)
    for axes in panels[len(drawn) :]:
        axes.set_visible(False)
    legend(panels[0])
    save_figure(figure, path)


def draw_trials(trials, path):
    """Each scene's true error against its estimate, and against its tolerance."""
    figure, (by_estimate, by_tolerance) = new_figure(1, 2, (11, 5.2))
    kinds = list(dict.fromkeys(trial.kind for trial in trials))
    for number, kind in enumerate(kinds):
        own = [trial for trial in trials if trial.kind == kind]
        colour, errors = COLOURS[number % len(COLOURS)], np.array([trial.error for trial in own])
        style = {"marker": "os^Dv"[number // len(COLOURS)], "edgecolors": colour, "s": 30}
        style["facecolors"] = ["none" if trial.warned else colour for trial in own]
        by_estimate.scatter([100 * trial.estimate for trial in own], 100 * errors, **style)
        by_tolerance.scatter(errors / [trial.tolerance for trial in own], [number] * len(own), **style)
    span = np.array([0.1, 10])
    by_estimate.plot(span, span, color=GREY, label="error = estimate")
    by_estimate.plot(span, 3 * span, color=RED, linestyle="--", label="three times the estimate")
    by_estimate.set(xscale="log", yscale="log")
    for axis in (by_estimate.xaxis, by_estimate.yaxis):
        axis.set_major_formatter("{x:g}")
    label(by_estimate, f"{len(trials)} random scenes (hollow: the run warned)", "Estimated error (%)", "True error (%)")
    legend(by_estimate, loc="lower right")
    by_tolerance.axvline(1, color=RED, linestyle="--")
    by_tolerance.set_yticks(range(len(kinds)), kinds)
    by_tolerance.invert_yaxis()
    label(by_tolerance, "By kind", "True error / tolerance")
    save_figure(figure, path)
