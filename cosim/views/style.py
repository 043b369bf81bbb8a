"""One look for every plot. Figures are plain `Figure` objects: no pyplot, no window, no global settings."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from PIL import Image

from cosim.arrays import RealArray
from cosim.formats.atomic import replacing

BLUE, ORANGE, GREEN, RED, PURPLE, GREY, INK = (
    "#1f6fb2",
    "#e07b1a",
    "#2e8b57",
    "#c0392b",
    "#7b52a1",
    "#8a9199",
    "#1d2733",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, GREY)
SIGNED = "RdBu_r"  # the colour map for values of either sign

_PREFIXES = dict(zip(range(-5, 5), ("f", "p", "n", "µ", "m", "", "k", "M", "G", "T"), strict=True))
_PREFIXED_UNITS = ("V", "V/m", "s", "Hz", "m")


class _ShownFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def blank_figure(width: float, height: float) -> Figure:
    """An empty figure of that size, in inches."""
    figure = _ShownFigure(figsize=(width, height), dpi=100, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None) -> tuple[Figure, list[Axes]]:
    """A figure that lays itself out, and its styled axes row by row."""
    figure = blank_figure(*(size or (3.5 + 3.5 * columns, 1.5 + 2.5 * rows)))
    figure.set_layout_engine("constrained")
    return figure, [styled(axes) for axes in figure.subplots(rows, columns, squeeze=False).flat]


def panel(figure: Figure, left: float, top: float, width: float, height: float, right: float = 0.25) -> Axes:
    """Styled axes in a cell of a blank figure, in inches from its top left. `right` is the margin on that side.

    Fixed margins and few ticks halve the time to draw, against a figure that lays itself out.
    """
    full_width, full_height = figure.get_size_inches()
    width, height = width - 0.75 - right, height - 0.95
    box = ((left + 0.75) / full_width, 1 - (top + 0.4 + height) / full_height, width / full_width, height / full_height)
    axes = styled(figure.add_axes(box))
    axes.xaxis.set_label_coords(0.5, -0.28 / height)
    axes.yaxis.set_label_coords(-0.48 / width, 0.5)
    for axis, intervals in ((axes.xaxis, 2 + round(width)), (axes.yaxis, 3 + round(height))):
        axis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 5, 10]))
    return axes


def styled(axes: Axes) -> Axes:
    """Give `axes` the common look."""
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
    axes.grid(color="#e6e9ed", linewidth=0.8)
    axes.set_axisbelow(True)
    return axes


def label(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Set the title and the axes' labels, as plain text whatever they hold."""
    # A stated y spares matplotlib a slow search for the title's place.
    axes.set_title(title, loc="left", y=1.0, fontsize=10.5, fontweight="bold", color=INK, parse_math=False)
    axes.set_xlabel(x, fontsize=9.5, color=INK, parse_math=False)
    axes.set_ylabel(y, fontsize=9.5, color=INK, parse_math=False)


def placeholder(axes: Axes, title: str, text: str) -> None:
    """Say why a panel is empty."""
    label(axes, title)
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY, parse_math=False)


def legend(axes: Axes, **options: Any) -> None:
    """Add a legend whose labels are plain text."""
    box = axes.legend(**{"fontsize": 9, "loc": "upper right", "edgecolor": "none", "framealpha": 0.85} | options)
    for text in (box.get_title(), *box.get_texts()):
        text.set_parse_math(False)


def heat_map(
    axes: Axes,
    x: RealArray,
    y: RealArray,
    values: RealArray,
    unit: str | None,
    limits: tuple[float, float] | None = None,
    linear_within: float | None = None,
) -> AxesImage | QuadMesh:
    """Draw `values`, shaped (y, x), and unless `unit` is None a colour bar, which needs 0.9 inch to the right.

    Without `limits` the colours are symmetric about zero. Beyond `linear_within` they follow the logarithm.
    """
    largest = float(np.abs(values).max(initial=0, where=np.isfinite(values))) or 1.0
    low, high = limits or (-largest, largest)
    norm = SymLogNorm(linear_within, vmin=low, vmax=high) if linear_within else Normalize(low, high)
    colours: dict[str, Any] = {"cmap": SIGNED if low == -high else "viridis", "norm": norm}
    picture: AxesImage | QuadMesh
    if all(len(axis) > 1 and np.allclose(np.diff(axis), axis[1] - axis[0], rtol=1e-3, atol=0) for axis in (x, y)):
        dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        extent = (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy)
        picture = axes.imshow(values, extent=extent, origin="lower", aspect="auto", **colours)
        axes.set(xlim=sorted(extent[:2]), ylim=sorted(extent[2:]))
    else:
        picture = axes.pcolormesh(x, y, values, shading="nearest", **colours)
    axes.grid(False)
    if unit is not None:
        colour_bar(axes, picture, unit)
    return picture


def colour_bar(axes: Axes, colours: ScalarMappable, unit: str) -> None:
    """Add a colour bar in the 0.9 inch to the right of `axes`."""
    width = axes.bbox.width / axes.figure.dpi
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1 + 0.1 / width, 0, 0.12 / width, 1)))
    if isinstance(colours.norm, SymLogNorm):
        bar.set_ticks(_logarithmic_ticks(colours.norm.linthresh, colours.norm.vmax or 0.0))
        bar.formatter = StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    else:
        bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    bar.ax.set_frame_on(False)
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
    bar.ax.text(0, 1.02, unit, transform=bar.ax.transAxes, fontsize=9, color=INK, va="bottom", parse_math=False)


def _logarithmic_ticks(linear_within: float, largest: float) -> list[float]:
    """Round levels of both signs: each decade, and where there are few, three times each too."""
    factors = (1, 3) if largest < 30 * linear_within else (1,)
    powers = range(math.floor(math.log10(linear_within)), math.floor(math.log10(largest)) + 1)
    levels = [factor * 10.0**power for power in powers for factor in factors]
    levels = [level for level in levels if linear_within / 2 < level <= largest]
    return [*(-level for level in reversed(levels)), 0, *levels]


def scaled_unit(values: Any, unit: str) -> tuple[float, str]:
    """The factor to multiply `values` by, and the unit that they then have: (1000.0, "mV") for 0.026 V."""
    sizes = np.abs(np.asarray(values, float))
    largest = float(sizes.max(initial=0, where=np.isfinite(sizes)))
    if unit not in _PREFIXED_UNITS or largest == 0:
        return 1.0, unit
    power = min(max(math.floor(math.log10(largest) / 3), min(_PREFIXES)), max(_PREFIXES))
    return 1000.0**-power, _PREFIXES[power] + unit


def render(figure: Figure) -> Image.Image:
    """The figure as a picture."""
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def png_bytes(figure: Figure) -> bytes:
    """The figure as a PNG file, compressed lightly because that is much quicker."""
    buffer = io.BytesIO()
    render(figure).save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure as a PNG file."""
    with replacing(path) as scratch:
        scratch.write_bytes(png_bytes(figure))
