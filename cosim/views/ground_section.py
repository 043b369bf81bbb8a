"""Sections through uneven ground and voxels, coloured by permittivity."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize

from cosim.arrays import RealArray
from cosim.scene.shapes.graded import GradedBlock
from cosim.scene.terrain.sampling import ground_permittivity, voxel_permittivity
from cosim.views import style

if TYPE_CHECKING:
    from cosim.scene.scenario import Scenario

_SHADES = LinearSegmentedColormap.from_list("soil", ["#f6eedb", "#dcc79f", "#a98a55", "#5b4423"])
_PIXELS = 360  # across the picture
_AIR = 1.05  # a lower permittivity is left white


def draw_section(axes: Axes, scenario: "Scenario", plane: tuple[int, int], scale: float) -> None:
    """Fill the axes, which are in m times `scale`. The plane goes through the targets, or else the antennas."""
    (left, right), (floor, ceiling), normal = axes.get_xlim(), axes.get_ylim(), 3 - sum(plane)
    pixel = (right - left) / _PIXELS
    places: list[RealArray] = [np.empty(0)] * 3
    for axis, (low, high) in zip(plane, ((left, right), (floor, ceiling)), strict=True):
        places[axis] = np.arange(low + pixel / 2, high + pixel / 2, pixel) / scale
    uniform = [body.solid.bounds for body in scenario.bodies if not body.is_graded]
    if scenario.bodies:
        places[normal] = (np.mean(uniform[0], axis=0) if uniform else scenario.focus)[[normal]]
    else:
        places[normal] = np.mean(scenario.positions(), axis=(0, 1))[[normal]]
    values, cut = np.full([len(own) for own in places], np.nan), places[normal]
    if normal != 2 and any(layer.has_texture for layer in scenario.layer):
        values = ground_permittivity(scenario.terrain, *places)
    for block in (body.solid for body in scenario.bodies if isinstance(body.solid, GradedBlock)):
        cut = places[normal]
        if block.endless is None and not block.bounds[0, normal] < places[normal][0] < block.bounds[1, normal]:
            cut = block.origin[[normal]]
        voxels = voxel_permittivity(block, *(cut if axis == normal else own for axis, own in enumerate(places)))
        values = np.where(np.isnan(voxels), values, voxels)
    values = values.squeeze(normal).T
    if not (is_solid := np.isfinite(values) & (values > _AIR)).any():
        return
    low, high = np.percentile(values[is_solid], [2, 99.9])
    norm = Normalize(min(low, 0.9 * high), max(high, 1.1 * low))
    colours = _SHADES(norm(np.where(is_solid, values, low)))
    colours[values <= _AIR], colours[~np.isfinite(values), 3] = 1, 0
    rows, columns = values.shape
    extent = left, left + pixel * columns, floor, floor + pixel * rows
    axes.imshow(colours, origin="lower", extent=extent, aspect="auto", interpolation="nearest", zorder=0.5)
    shades = f"{high:.2g}" if high < 1.01 * low else f"{norm.vmin:.2g} (light) to {norm.vmax:.2g} (dark)"
    key = f"εr {shades}, at {'xyz'[normal]} = {cut[0] * scale:.3g}"
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
    axes.text(0.99, 0.02, key, transform=axes.transAxes, ha="right", fontsize=8, color=style.INK, bbox=backing)
