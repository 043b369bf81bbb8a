"""Drawings of a scenario: the ground, the targets and the antennas, to scale."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from cosim.arrays import RealArray
from cosim.fields.sheet_antennas import sheet_pair
from cosim.scene.terrain.relief import tops
from cosim.views import style

if TYPE_CHECKING:
    from cosim.scene.materials.material import Material
    from cosim.scene.scenario import Scenario

_SOILS = ("#efe2c4", "#dcc79f", "#c9b083", "#e4d5b7", "#bfa478")
_METAL, _VOID = "#6f7a86", "#bcd3e3"
_DIELECTRICS = (style.GREEN, style.PURPLE, style.RED, "#2a9db0")
_LIGHT = np.array([-0.35, 0.45, 0.82])  # across, up, and toward the viewer
_MOST_NAMED = 8  # materials in the legend
_X, _Y, _Z = range(3)
_CLOSE_UPS = {(_X, _Z): "seen along y", (_Y, _Z): "seen along x", (_X, _Y): "from above"}


def scene_figure(scenario: "Scenario") -> Figure:
    """The scene from the side and from above, and below that the targets close up along each axis."""
    figure = style.blank_figure(12, 4.6 + 3.4 * bool(scenario.bodies))
    draw_side(style.panel(figure, 0, 0, 6, 4.6), scenario, "From the side")
    above = style.panel(figure, 6, 0, 6, 4.6)
    draw_above(above, scenario, "From above, with the polarisation" if scenario.tx else "From above")
    if colours := _colours(scenario):
        patches = [Patch(color=colour, label=_describe(material)) for material, colour in colours.items()]
        style.legend(above, handles=patches[:_MOST_NAMED])
    for index, (plane, name) in enumerate(_CLOSE_UPS.items() if scenario.bodies else []):
        _draw(style.panel(figure, 4 * index, 4.6, 4, 3.4), scenario, plane, f"Targets {name}", close_up=True)
    return figure


def draw_side(axes: Axes, scenario: "Scenario", title: str) -> None:
    """Draw the scene from the side, along the horizontal axis on which it is the wider, or across endless targets."""
    along = scenario.endless_direction
    spread = np.ptp(_landmarks(scenario), axis=0) if along is None else np.abs(along[[1, 0, 2]])
    _draw(axes, scenario, (_Y if spread[_Y] > 1.5 * spread[_X] else _X, _Z), title)


def draw_above(axes: Axes, scenario: "Scenario", title: str) -> None:
    """Draw the scene from above."""
    _draw(axes, scenario, (_X, _Y), title)


def _draw(axes: Axes, scenario: "Scenario", plane: tuple[int, int], title: str, close_up: bool = False) -> None:
    across, up = plane
    points = np.concatenate([body.solid.bounds for body in scenario.bodies]) if close_up else _landmarks(scenario)
    points = points[:, plane]
    size = float(np.ptp(points, axis=0).max()) or 1.0
    scale, unit = (100.0, "cm") if size < 3 else (1.0, "m")
    shape = np.array([axes.bbox.width, axes.bbox.height])
    half = shape * np.max((np.ptp(points, axis=0) + 0.35 * size) / shape) / 2
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    low, high = (centre - half) * scale, (centre + half) * scale
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.grid(False)
    if up == _Z:
        _draw_ground(axes, scenario, scale, has_names=not close_up)
        if across == _X and any(layer.has_relief for layer in scenario.layer):
            _draw_relief(axes, scenario, scale)
    if any(layer.has_texture for layer in scenario.layer) or any(body.is_graded for body in scenario.bodies):
        from cosim.views.ground_section import draw_section

        draw_section(axes, scenario, plane, scale)
    _draw_bodies(axes, scenario, across, up, scale)
    if scenario.tx is not None and not close_up:
        _draw_antennas(axes, scenario, [across, up], scale)
    style.label(axes, title, f"{'xyz'[across]} ({unit})", f"{'xyz'[up]} ({unit})")


def _landmarks(scenario: "Scenario") -> RealArray:
    """Points that the drawing must hold."""
    points = [body.solid.bounds for body in scenario.bodies]
    if scenario.tx is not None:
        points += [*scenario.positions(), *_apertures(scenario)]
    stack = np.concatenate(points or [np.zeros((1, 3))])
    if scenario.layer and scenario.layer[-1].has_texture:  # show some of it
        below = scenario.ground.interfaces[-1] - 0.3 * np.ptp([*stack, stack[0] * [1, 1, 0]], axis=0).max()
        stack = np.vstack([stack, [*stack[0, :2], below]])
    heights = tops(scenario.layer, scenario.ground, stack[:, 0]) if scenario.layer else np.zeros((0, 1))
    return np.concatenate([stack, *([[*stack[0, :2], z]] for own in heights for z in (own.min(), own.max()))])


def _apertures(scenario: "Scenario") -> list[RealArray]:
    """For each antenna that is not a point, the closed outline (5, 3) of its aperture at the middle trace."""
    if not (pair := sheet_pair(scenario)):
        return []
    outlines = []
    stations = scenario.transmitting, scenario.receiving
    for antenna, station, track in zip((pair.tx, pair.rx), stations, scenario.positions(), strict=True):
        corners = antenna.outline[[0, 1, 3, 2, 0]]
        if station.known_aperture:  # the sheets are larger
            corners = np.sign(corners @ antenna.axes[:2].T) * station.known_aperture[::-1] / 2 @ antenna.axes[:2]
        outlines.append(antenna.aperture_at(track[len(track) // 2]) + corners)
    return outlines[: 1 if pair.is_single else 2]


def _draw_ground(axes: Axes, scenario: "Scenario", scale: float, has_names: bool) -> None:
    (left, right), (floor, ceiling) = axes.get_xlim(), axes.get_ylim()
    levels = (
        list(tops(scenario.layer, scenario.ground, np.array([left / scale]))[:, 0] * scale) if scenario.layer else []
    )
    for index, (material, top) in enumerate(zip(scenario.ground.materials[1:], levels, strict=True)):
        top, bottom = np.clip([top, [*levels, floor][index + 1]], floor, ceiling)
        if (depth := top - bottom) <= 0:
            continue
        colour = _layer_colour(material, index)
        axes.add_artist(Rectangle((left, top - depth), right - left, depth, fc=colour, ec="#8c7a55", lw=0.6, zorder=0))
        if has_names and depth > 0.04 * (ceiling - floor):
            ink = "white" if material.is_metal else style.INK
            where = (left + 0.015 * (right - left), top - depth / 2)
            axes.text(*where, _describe(material), va="center", fontsize=8.5, color=ink, parse_math=False, clip_on=True)


def _draw_relief(axes: Axes, scenario: "Scenario", scale: float) -> None:
    """Over the level layers, and under their names."""
    x, (floor, ceiling) = np.linspace(*axes.get_xlim(), 600), axes.get_ylim()
    axes.fill_between(x, floor, ceiling, color="white", lw=0, zorder=0)
    for index, top in enumerate(tops(scenario.layer, scenario.ground, x / scale) * scale):
        colour = _layer_colour(scenario.ground.materials[index + 1], index)
        axes.fill_between(x, np.minimum(top, floor - 1), top, fc=colour, ec="#8c7a55", lw=0.6, zorder=0)


def _layer_colour(material: "Material", index: int) -> str:
    return {_METAL: _METAL, _VOID: "white"}.get(_colour(material, index), _SOILS[index % len(_SOILS)])


def _describe(material: "Material") -> str:
    magnetic = f", μr {material.static_permeability:.3g}" * material.is_magnetic
    return material.name or ("metal" if material.is_metal else f"εr {material.eps_r:.3g}{magnetic}")


def _colours(scenario: "Scenario") -> dict["Material", str]:
    """A colour for each of the targets' materials."""
    materials = dict.fromkeys(body.material for body in scenario.bodies if not body.is_graded)
    return {material: _colour(material, index) for index, material in enumerate(materials)}


def _colour(material: "Material", index: int) -> str:
    if material.is_metal:
        return _METAL
    return (
        _VOID if material.static_index == 1 and not material.conductivity else _DIELECTRICS[index % len(_DIELECTRICS)]
    )


def _draw_bodies(axes: Axes, scenario: "Scenario", across: int, up: int, scale: float) -> None:
    """Later bodies are drawn over earlier ones, so that what is nested shows."""
    toward = np.cross(np.eye(3)[across], np.eye(3)[up])
    view = np.stack([np.eye(3)[across], np.eye(3)[up], toward], axis=1)
    colours = _colours(scenario)
    for body in (body for body in scenario.bodies if not body.is_graded):
        solid = body.solid
        if solid.endless is not None:  # out of the picture, so that it shows no ends
            solid = solid.piece(solid.origin, 4 * (np.ptp(axes.get_xlim()) + np.ptp(axes.get_ylim())) / scale)
        triangles = solid.triangles() @ view * scale
        triangles = triangles[np.argsort(triangles[..., 2].mean(axis=1))]
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals *= np.where(normals[:, 2:] < 0, -1, 1) / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
        base = np.array(to_rgb(colours[body.material]))
        shades = np.clip(base * (0.75 + 0.5 * (normals @ _LIGHT))[:, None], 0, 1)
        # The edges close the gaps between facets, and keep a sheet visible edge on.
        facets = PolyCollection(list(triangles[..., :2]), facecolors=shades, edgecolors=shades, linewidths=0.8)
        axes.add_collection(facets, autolim=False)


def _draw_antennas(axes: Axes, scenario: "Scenario", plane: list[int], scale: float) -> None:
    tx, rx = (positions[:, plane] * scale for positions in scenario.positions())
    middle = len(tx) // 2
    for outline, colour in zip(_apertures(scenario), (style.BLUE, style.ORANGE), strict=False):
        axes.plot(*outline[:, plane].T * scale, color=colour, linewidth=2.5, alpha=0.6)
    apart = not np.array_equal(tx, rx)
    antennas = [(tx, "Tx", style.BLUE), (rx, "Rx", style.ORANGE)] if apart else [(tx, "Tx, Rx", style.BLUE)]
    reach = 0.035 * np.ptp(axes.get_xlim())
    for index, (points, name, colour) in enumerate(antennas):
        field = np.array((scenario.transmitting, scenario.receiving)[index].polarization)[plane] * reach
        axes.plot(*np.transpose([points[middle] - field, points[middle] + field]), color=colour, linewidth=1.5)
        if len(points) > 1:
            axes.plot(*points.T, ".", color=colour, markersize=2, alpha=0.6)
        if scenario.bodies:
            ray = np.stack([points[middle], np.asarray(scenario.focus)[plane] * scale])
            axes.plot(*ray.T, ":", color=colour, linewidth=1)
        axes.plot(*points[middle], "v", color=colour, markersize=9, markeredgecolor="white", zorder=3)
        side = "center" if not apart else "right" if (tx[middle, 0] <= rx[middle, 0]) == (index == 0) else "left"
        offset = ({"right": -4, "center": 0, "left": 4}[side], 8 + 10 * bool(field[1]))
        axes.annotate(name, points[middle], offset, textcoords="offset points", ha=side, color=colour, fontsize=9)
