"""What the lattices that hold the antennas have in common, in a section and in 3-D.

They come in pairs, with and without what is to be heard. Both have the same cells and the same time step. So in their
difference the antennas' own fields cancel, with all their errors.
"""

from dataclasses import dataclass, replace

from cosim.arrays import RealArray
from cosim.fdtd.coordinates import Sector
from cosim.fdtd.engines.records import LatticeModel, Port
from cosim.fdtd.medium import Medium
from cosim.fdtd.spacing import GridLevel, Spacing

# Of the PML's cells from first to last, in nepers. It gives the near field room, and reflects under 0.1 %.
GENTLE_WIDENING = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowSpacing(Spacing):
    """The grids that hold a `window` (2, axis), in m. Bodies that reach beyond it go on through the PML."""

    window: RealArray

    def _held(self, axis: int) -> RealArray:
        return self.window[:, axis]

    def _pml_ramp(self, level: GridLevel) -> None:
        """Each layer's absorption rises over its whole depth."""


def models_in_step(media: list[Medium], sector: Sector, ports: tuple[Port, Port]) -> tuple[list[LatticeModel], float]:
    """The media's models, and the time step (s) that they share. The list is emptied, to free each one's memory."""
    step, models = min(medium.step for medium in media), []
    while media:
        medium = media.pop(0)
        medium.step = step
        model = medium.model(sector, *ports)
        models.append(replace(model, watched_points=model.watched_points[:1]))
    return models, step
