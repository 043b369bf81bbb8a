"""The error model: how the tolerance is shared among its causes, and how the grid's error is estimated.

Its tuned numbers are here, but for a few that belong to one short cut alone. "Fitted" means chosen so that the estimate
covered the true error in the random scenes of `runs/validation`. docs/method.md describes the causes.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.errors import warn
from cosim.fdtd.frame import GridFrame
from cosim.fdtd.materials.rods import thin_rods
from cosim.fdtd.spacing import GridLevel, Spacing, echo_shares
from cosim.scene.shapes.primitives import Ball
from cosim.scene.shapes.solids import Body
from cosim.scene.shapes.voxels import MetalVoxels, VoxelBlock

if TYPE_CHECKING:
    from cosim.fdtd.sections.planar import SectionSpacing

# Shares of the tolerance. The causes add in squares, and the grid is by far the dearest to improve, so each of the
# others is held to a share that leaves most of the tolerance to it. The cheaper a cause is, the smaller its share.
PATTERN_SHARE = 1 / 200  # what the spatial patterns miss of the incident fields; more patterns cost no solve
NODES_SHARE = 1 / 20  # what the polynomial nodes miss of them
MOST_NODES_SHARE = 1 / 8  # if they turn out to miss more than this, more nodes are taken
BAND_SHARE = 1 / 10  # the pulse's spectrum above the solved band
INCIDENT_TAIL_SHARE = 1 / 10  # the incident pulses' tails, after the time that is allowed for them
STOP_SHARE = 1 / 20  # the level, relative to its peak, at which a solve first stops
FIRST_BASIS_SHARE = 1 / 6  # the fields outside the basis, as far as that can be told before any solve
MINOR_SHARE = 1 / 3  # the basis, or the truncation, once measured; above this it is improved before the grid is
SCAN_SHARE = 0.4  # interpolating the traces that were not computed
LIKELY_BOUNCE_SHARE = 1 / 3  # bounces from interfaces outside the grid, as guessed before any solve
BOUNCE_SHARE = 3 / 4  # the same, once measured; it is large since gridding one can cost a hundred times the solve
LEAST_BOUNCE_SHARE = 1 / 40  # a smaller bounce is left out altogether
WAVENUMBER_SHARE = 1 / 2  # endless targets: the size at which the sum over k_y has ended, as guessed before any solve
ORDERS_SHARE = 1 / 4  # the cylindrical orders that are left out, likewise
UNHEARD_SHARE = 1 / 2  # of the strongest frequency, below which others are faded out; they hold a tenth of that
# The same for a pulse with DC. What is faded out then adds up to a drift, which no estimate sees. At this share
# it no longer shows against the Bessel series.
STATIC_UNHEARD_SHARE = 1 / 2000
EXTENT_SHARE = 0.5  # the uneven ground that is not meshed; the lattice grows as the square of its reach

# What lies beyond the reach is told by meshing this much farther. Clutter falls about as the cube of the range, and
# adds up in power, so the whole of it is 1.12 times what that step adds. Volumes that echo from all round fall slower.
EXTENT_GROWTH, EXTENT_TAIL = 1.3, 1.25
# An echo nears its static level as slowly as 1/t, so what follows a record is three times what its last quarter adds.
STATIC_TAIL = 3.0
# The errors of what uneven layers add to the ground are measured against the level layers' echo, but against no less
# and no more than so many times the strongest clutter. So weak clutter is still resolved, to a third of a decibel.
CLUTTER_SCALES = 0.5, 2.0
CLUTTER_FLOOR = (
    2e-3  # of the level layers' co-polarised echo: clutter much fainter than this is lost in single precision
)

# An echo that vanishes by symmetry has no relative error. Errors are measured against at least this share of the
# strongest echo, or of the co-polarised one.
ECHO_FLOOR = 0.01
# The basis error is at most |S|·|tx outside|·|rx outside|, and that only if both remainders line up with the
# scatterer's strongest mode. They rarely do. Fitted.
BASIS_ALIGNMENT = 0.5
# The highest polynomial that was kept overstates those left out by about ten times, as the series falls that fast.
LAST_TERM_SHARE = 0.1

_DENSITY_AT_TWO_PERCENT = 16.5  # cells per wavelength from which the usual scene meets that tolerance. Fitted.
_FIRST_DENSITIES = (15.0, 40.0)  # coarser grids do not converge regularly, and finer ones may not be needed
# A part such as a pin does not decide how a scene converges if its share of the targets' echo is below this, since it
# errs by well under half of its own echo. Its length cubed must be as small a share of the largest target's volume:
# a long thin wire scatters more than its strength says.
_FAINT_PART = 0.03
_LOSS_CONTRAST = 0.15  # radians between loss angles, up to which the smoothing of dielectrics stays of second order

# What extrapolation leaves of the error. All are fitted, on random scenes that were each solved on a ladder of up to
# 14 grids, so that the estimate is typically 1.5 times the true error. About one error in five then exceeds it.
_FIT_POWER = 1.5  # each grid's equation is weighted by its density to this power, so the finest counts most
_MISFIT_SHARE = 0.08  # of the error of first order that would explain the grids' misfit; most misfit is only noise
# At a curved surface part of the error is truly of first order. A dense body's ringing gathers that up, so that share
# and the scatter grow with the body's permittivity over its surroundings', between these ratios.
_DENSE_CONTRASTS = 4.0, 20.0
_CURVED_SCATTER = 0.03  # times cell size / body size: it depends on where a curved surface happens to cut the cells
_DIELECTRIC_SCATTER = 0.06  # the same for a dielectric
# Times the voxels' graininess cubed, and (cell size / voxel size)^1.5. Voxels that are like white noise cancel each
# other's echoes, and what is left depends on the field at their corners.
_GRAIN_SCATTER = 0.045
_FOURTH_ORDER = 6.0  # times the square of the relative correction: a large phase error is not linear in the cell²
_CHANCE_AGREEMENT = 0.18  # in place of _CURVED_SCATTER if there are only two grids, which can agree by chance

# Foretelling the error on a finer grid.
_UNSEEN_MISFIT = 1.15  # by which the misfit of three grids usually raises what two foretell. Fitted.
_FALLING_ORDER = 1.7  # the power of the cell size with which the estimate falls, between its parts' 1 and 2
_MARGIN = 1.12  # on the density that should just do, since a near miss would cost a whole further grid
_THIRD_GRID_RATIOS = (1.0, 1.8)  # to the planned one: coarse grids foretell no farther than that
_FURTHER_RATIOS = (1.2, 2.0)  # to the grid before: nearer ones differ by little more than their scatter

_REMEDIES = {
    "grid": "Allow a finer grid with solver.max_time or solver.max_memory, or a smaller solver.cell if that is set.",
    "truncation": "The target still rings when the run ends: set a longer solver.duration, or an earlier time.stop.",
    "basis": "Raise solver.orders if it is set, or move the antennas farther from the target.",
    "bounce": "That is the echo between the target and a far interface. Raise solver.max_time to grid the interface.",
    "skin depth": "The field enters a conductor too far for its surface impedance to be exact.",
    "orders": "Raise solver.orders if it is set, or solver.max_time.",
    "wavenumbers": "Raise solver.max_time, or move the antennas a little farther from the targets.",
    "extent": "More of the uneven ground should be meshed: raise solver.max_time, or solver.ground_reach if it is set.",
    "band": "The pulse has energy far above its main band: limit it with receiver.bandwidth.",
}


def total_error(errors: dict[str, float]) -> float:
    """The causes are independent, so they add in squares."""
    return math.hypot(*errors.values())


def warn_if_short(errors: dict[str, float], tolerance: float, of: str = "") -> None:
    """Tell the user when the tolerance was not met, and what would help. `of` says in what, if not in the targets."""
    if (total := total_error(errors)) > tolerance:
        cause = max(errors, key=errors.__getitem__)
        warn(
            f"The tolerance of {100 * tolerance:.3g} % was not met{of}: the estimated error is {100 * total:.3g} %, "
            f"most of it from the {cause}. {_REMEDIES.get(cause, '')}".strip()
        )


def first_density(tolerance: float) -> float:
    """The cells per wavelength of the third grid, which is the last in most scenes. Its error falls as the square."""
    return float(np.clip(_DENSITY_AT_TWO_PERCENT * math.sqrt(0.02 / tolerance), *_FIRST_DENSITIES))


def grid_error_on(error: float, ratio: float) -> float:
    """The grid's error that two trial grids foretell for a third, `ratio` times as fine as the second."""
    return _UNSEEN_MISFIT * error / ratio**2


def ratio_needed(errors: dict[str, float], tolerance: float, is_trial: bool) -> tuple[float, float]:
    """How much finer the next grid must be at least, and should be. The second is 0 if the grid is not to blame."""
    others = total_error({cause: error for cause, error in errors.items() if cause != "grid"})
    excess = errors.get("grid", 0) / max(math.sqrt(max(0, tolerance**2 - others**2)), others / 2)
    least, most = _THIRD_GRID_RATIOS if is_trial else _FURTHER_RATIOS
    return least, float(np.clip(_MARGIN * excess ** (1 / _FALLING_ORDER), least, most)) if excess > 1 else 0.0


@dataclass(frozen=True)
class Convergence:
    """How well a scene's grid error follows the square of the cell size.

    `remainder` is the error that extrapolation leaves, over the correction that it makes to the finest grid.
    `order` is the power of the cell size that is assumed where two grids are all there is.
    `coarseness` is cell size / body size on the finest grid if the body is curved, and otherwise 0. The error holds
    `scatter` times that. `fourth_order` times the square of the relative correction is left too, and `misfit` times the
    error of first order that would explain the grids' misfit.
    """

    remainder: float
    order: float
    coarseness: float = 0.0
    scatter: float = _CURVED_SCATTER
    fourth_order: float = _FOURTH_ORDER
    misfit: float = _MISFIT_SHARE


# Yee's scheme is of order 2. The field is singular at edges, and most so at metal rims that cut across the cells.
_SMOOTH = Convergence(0.42, 2.0)
_METAL_BALL = Convergence(0.48, 1.5)
_DIELECTRIC_EDGES = Convergence(0.55, 2.0)
_METAL_EDGES = Convergence(0.42, 1.5)
_IRREGULAR = Convergence(1.35, 1.25)  # slanted metal rims, or unlike losses at a curved boundary
_CUT_RIMS = Convergence(2.0, 1.25, scatter=0.18, misfit=0.12)  # those rims in 3-D, which err most when seen edge on
_THIN_ROD = Convergence(2.5, 1.25)  # a rod on a grid line resonates, and its ends' error falls slowest of all
_GRADED = Convergence(0.45, 2.0, fourth_order=3.0)  # voxels and uneven ground
ROUGH_METAL = _IRREGULAR  # its error depends on how near it lies to a plane of nodes
ROUND_SECTION = Convergence(0.3, 2.0)  # a radial lattice has every surface on a node, and its grids nest


def convergence_of(spacing: Spacing, level: GridLevel) -> Convergence:
    """Of all the bodies on a lattice, about one level."""
    return _convergence(spacing.frame, spacing.frequency, spacing.cell_round(level).max(axis=1), spacing.strengths)


def _convergence(frame: GridFrame, frequency: float, cells: RealArray, strengths: RealArray) -> Convergence:
    """For the bodies in a frame at a frequency (Hz), with the largest cell (m) at each body, and its strength."""
    bodies, omega = frame.material_map.bodies, np.array([2 * np.pi * frequency])
    media = [m for m in frame.material_map.materials if not m.is_metal]
    unlike = np.ptp(np.angle([[m.permittivity(omega), m.permeability(omega)] for m in media]), axis=0).max()

    def is_round(body: Body) -> bool:
        return isinstance(body.solid, Ball) or bool(body.solid.endless is not None and body.solid.revolution)

    rods = [rod.body for rod in thin_rods(frame.material_map, frame.coordinates.dimensions, frequency)]

    def kind(body: Body) -> Convergence:
        if body in rods:
            return _THIN_ROD
        if body.is_graded or isinstance(body.solid, MetalVoxels):
            return _GRADED if body.is_graded else _IRREGULAR
        square = frame.is_square(body.solid)
        if body.material.is_metal:
            return _METAL_EDGES if square else _METAL_BALL if is_round(body) else _IRREGULAR
        return _DIELECTRIC_EDGES if square else _SMOOTH if unlike < _LOSS_CONTRAST else _IRREGULAR

    def contrast(body: Body) -> float | None:
        """A curved dielectric's permittivity over its surroundings'."""
        around = frame.material_map.material_round(body)
        if body.is_graded or body.material.is_metal or around.is_metal or frame.is_square(body.solid):
            return None
        # Conduction raises the index too, but a conductor does not ring.
        inside, outside = (max(1.0, (material.index(omega)[0] ** 2).real) for material in (body.material, around))
        return float(inside / outside)

    kinds, extents = list(map(kind, bodies)), [float(np.ptp(body.solid.bounds, axis=0).max()) for body in bodies]
    if _GRADED in kinds:  # the error is then mostly that of the way through it
        bulk = max((np.ptp(body.solid.bounds, axis=0).prod() for body in bodies if not body.is_graded), default=0.0)
        is_faint = (np.array(extents) ** 3 < _FAINT_PART * bulk) & (frame.coordinates.dimensions == 3)
        if is_faint.any():
            is_faint &= echo_shares(strengths * [not body.is_graded for body in bodies]) < _FAINT_PART
        kinds = [
            _GRADED if faint or own in (_SMOOTH, _DIELECTRIC_EDGES) else own
            for own, faint in zip(kinds, is_faint, strict=True)
        ]
    largest = int(np.argmax([size * (not body.is_graded) for size, body in zip(extents, bodies, strict=True)]))
    coarseness = (
        0.0
        if bodies[largest].is_graded or frame.is_square(bodies[largest].solid)
        else float(cells[largest]) / extents[largest]
    )
    for body, cell in zip(bodies, cells, strict=True):
        if isinstance(block := body.solid, VoxelBlock):
            graininess = block.graininess(frame.material_map.ground, frame.material_map.up)
            grain = graininess**3 * min(1.0, cell / block.step) ** 1.5
            coarseness = max(coarseness, grain * _GRAIN_SCATTER / _CURVED_SCATTER)
    if frame.coordinates.dimensions == 3 and bodies[largest].material.is_metal and kinds[largest] is _IRREGULAR:
        kinds.append(_CUT_RIMS)
    elif dense := contrast(bodies[largest]):
        growth = float(np.clip(dense, *_DENSE_CONTRASTS)) / _DENSE_CONTRASTS[0]
        kinds.append(replace(kinds[largest], misfit=growth * _MISFIT_SHARE, scatter=growth * _DIELECTRIC_SCATTER))
    return replace(slowest(kinds), coarseness=coarseness)


def convergence_of_section(spacing: "SectionSpacing", level: GridLevel) -> Convergence:
    """On a section's lattice. A thin wire has a model of its own, which converges smoothly."""
    bodies, cells = spacing.frame.material_map.bodies, spacing.cell_round(level).max(axis=1)
    if not (frame := spacing.gridded()).material_map.bodies:
        return _SMOOTH
    gridded = [body not in spacing.wires for body in bodies]
    return _convergence(frame, spacing.frequency, cells[gridded], spacing.strengths[gridded])


def slowest(kinds: list[Convergence]) -> Convergence:
    """That of a scene whose parts converge so."""
    remainders, orders, *others = zip(*map(astuple, kinds), strict=True)
    return Convergence(max(remainders), min(orders), *map(max, others))


def extrapolation(densities: list[float]) -> RealArray:
    """The grids' weights (2, grid) in the value for cells of no size, and in the finest grid's correction."""
    cells = densities[-1] / np.array(densities)
    weights = cells**-_FIT_POWER
    return np.linalg.pinv(np.column_stack([weights, weights * cells**2])) * weights


def extrapolated(
    echoes: ComplexArray, densities: list[float], convergence: Convergence, scales: RealArray, last: bool = True
) -> tuple[ComplexArray, ComplexArray]:
    """The echoes for cells of no size, from (grid, pair, frequency) on ever finer grids, and their error.

    This is Richardson's extrapolation: a + b·cell² is fitted to the grids by least squares, and a is the answer.
    The error has independent parts (part, pair, frequency): a share of the finest grid's correction b·cell², the
    misfit, and the scatter at curved surfaces. `scales` weigh the frequencies.

    Two grids leave no misfit to look at. If they are the `last`, the error is the finer one's own, in the manner of
    Roache (J. Fluids Eng. 116, 405, 1994), which extrapolation only lowers.
    """
    cells, fit = densities[-1] / np.array(densities), extrapolation(densities)
    weights, model = cells**-_FIT_POWER, np.column_stack([np.ones(len(cells)), cells**2])
    limit, correction = np.tensordot(fit, echoes, 1)
    if len(cells) == 2 and last:
        own = correction * (cells[0] ** 2 - 1) / (cells[0] ** convergence.order - 1)
        parts = own, _CHANCE_AGREEMENT * convergence.coarseness * limit
        return limit, max(parts, key=lambda part: float(np.linalg.norm(part * scales)))[None]

    size = np.linalg.norm(correction * scales) / max(float(np.linalg.norm(limit * scales)), 1e-300)
    errors = [math.hypot(convergence.remainder, convergence.fourth_order * min(size, 0.5)) * correction]
    if len(cells) > 2:
        misfit = weights[:, None] * (np.eye(len(cells)) - model @ fit)
        signature = misfit @ cells  # of an error of first order that is 1 on the finest grid
        errors.append(convergence.misfit * np.tensordot(signature @ misfit / (signature @ signature), echoes, 1))
    if convergence.coarseness:
        errors.append(convergence.scatter * convergence.coarseness * limit)
    return limit, np.array(errors)
