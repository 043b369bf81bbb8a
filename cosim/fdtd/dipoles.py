"""Point dipoles on a lattice.

Along its own direction, a dipole's weights are the slope of a set of weights on the nodes. So its current leaves on the
nodes just the charge that it should, and no spurious static field.
"""

import numpy as np

from cosim.arrays import IndexArray, RealArray
from cosim.fdtd.grid import Grid, staggering

_STENCIL = 4  # nodes along each axis; with two, the error would depend on where in its cell a dipole lies


def between_interfaces(interfaces: tuple[float, ...], heights: RealArray) -> RealArray:
    """The nearest interface below and above each height, as (height, 2). One on an interface is just above it."""
    planes = np.array([-np.inf, *sorted(interfaces), np.inf])
    return planes[np.searchsorted(planes, heights, side="right")[:, None] + np.array([-1, 0])]


def interpolation(
    grid: Grid, field: str, places: RealArray, vectors: RealArray, limits: RealArray, radius: float = 0.0
) -> tuple[IndexArray, IndexArray, RealArray]:
    """What turns the edges' voltages ("E") or the faces' fluxes ("H") into the field along a vector at each place.

    Only nodes between each place's two `limits` of height are used, since the field jumps there. Each entry has its
    place's number, its point of the lattice and its weight.

    The weights are spread over a `radius` (m), if that is several cells. They are still exact for a cubic field.
    """
    free = np.array([[-np.inf, np.inf]])
    stencils = [
        _stencils(nodes, places[:, axis], limits if axis == grid.coordinates.vertical else free, radius)
        for axis, nodes in enumerate(grid.nodes)
    ]
    entries = []
    for component in range(3):
        points, weights = np.full((len(places), 1), component), vectors[:, [component]]
        for size, is_between, (nodes, values, slopes) in zip(
            grid.shape, staggering(field, component), stencils, strict=False
        ):
            nodes, own = (nodes[:, :-1], -np.cumsum(slopes, axis=1)[:, :-1]) if is_between else (nodes, values)
            points = (points[:, :, None] * size + nodes[:, None]).reshape(len(places), -1)
            weights = (weights[:, :, None] * own[:, None]).reshape(len(places), -1)
        used = np.abs(weights) > 1e-9 * np.abs(weights).max(axis=1, keepdims=True)
        entries.append((np.nonzero(used)[0], points[used], weights[used]))
    rows, points, weights = map(np.concatenate, zip(*entries, strict=True))
    return rows, points, weights


def _stencils(
    nodes: RealArray, places: RealArray, limits: RealArray, radius: float
) -> tuple[IndexArray, RealArray, RealArray]:
    """Nodes near each place, and their weights in the value there and in the slope, each as (place, node)."""
    chosen, values, slopes = _lagrange(nodes, places, limits)
    first, last = np.searchsorted(nodes, [places - radius, places + radius])
    if (most := int((last - first).max())) <= _STENCIL:
        return chosen, values, slopes
    is_wide = last - first > _STENCIL
    chosen = np.minimum(np.where(is_wide, first, chosen[:, 0])[:, None] + np.arange(most), len(nodes) - 1)
    values, slopes = np.pad([values, slopes], [(0, 0), (0, 0), (0, most - _STENCIL)])
    # A cubic is fitted by least squares, in a smooth window.
    offsets = (nodes[chosen[is_wide]] - places[is_wide, None]) / radius
    roots = np.maximum(1 - offsets**2, 0) * np.gradient(nodes)[chosen[is_wide]] ** 0.5
    fit = np.linalg.pinv(roots[:, :, None] * offsets[:, :, None] ** np.arange(_STENCIL)) * roots[:, None]
    values[is_wide], slopes[is_wide] = fit[:, 0], fit[:, 1] / radius
    return chosen, values, slopes


def _lagrange(nodes: RealArray, places: RealArray, limits: RealArray) -> tuple[IndexArray, RealArray, RealArray]:
    """The `_stencils` of the polynomial through the nearest nodes."""
    low, high = np.searchsorted(nodes, limits + np.array([-1e-9, 1e-9]) * np.ptp(nodes)).T
    after = np.searchsorted(nodes, places, side="right")
    is_thin = high - low < 2
    low, high = np.where(is_thin, after - 1, low), np.where(is_thin, after + 1, high)
    first = np.maximum(low, np.minimum(after - _STENCIL // 2, high - _STENCIL))
    counts, chosen = np.minimum(high - first, _STENCIL), first[:, None] + np.arange(_STENCIL)
    chosen = np.minimum(chosen, len(nodes) - 1)
    values, slopes = np.zeros((2, *chosen.shape))
    for count in np.unique(counts):
        own = counts == count
        offsets = nodes[chosen[own, :count]] - places[own, None]
        unit = np.ptp(offsets, axis=1, keepdims=True)
        powers = np.linalg.inv((offsets / unit)[:, :, None] ** np.arange(count))
        values[own, :count], slopes[own, :count] = powers[:, 0], powers[:, 1] / unit
    return chosen, values, slopes
