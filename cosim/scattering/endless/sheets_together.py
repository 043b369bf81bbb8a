"""Antennas that are sheets of current, on one lattice with the layers and the endless targets.

A magnetic sheet is driven and read through the curl of E, so the lattice needs only its electric port.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.fdtd.drive import NO_PORT, DipoleDrive
from cosim.fdtd.engines.records import LatticeModel, Port
from cosim.fdtd.sections.planar import SectionLattice
from cosim.fdtd.sections.ports import DipoleArray, arrays_port
from cosim.fdtd.spacing import GridLevel
from cosim.scattering.endless.sheets import SheetSurvey
from cosim.scattering.endless.survey import Stretch
from cosim.scattering.endless.together import Together


@dataclass(frozen=True, eq=False)
class SheetsTogether(Together):
    """`Together` for a `SheetSurvey`."""

    survey: SheetSurvey
    has_curls = True

    def _antenna_box(self, stretch: Stretch) -> RealArray:
        places = np.concatenate([own.places[:, :2] for own in self._arrays(stretch)])
        return np.array([places.min(axis=0), places.max(axis=0)])

    def _port(self, stretch: Stretch, level: GridLevel) -> Port:
        return NO_PORT  # each wavenumber has its own

    def _meshed(self, stretch: Stretch, level: GridLevel) -> SectionLattice:
        lattice, spacing = super()._meshed(stretch, level), self._spacings[stretch]
        port = arrays_port(spacing.grid(level), spacing.frame.material_map.ground.interfaces, self._arrays(stretch))
        return _SheetLattice(lattice.models, lattice.step, port)

    def _spectra(self, stretch: Stretch, drive: DipoleDrive, records: RealArray) -> ComplexArray:
        is_magnetic = np.array([own.is_magnetic for own in self.survey.dipoles])[stretch.vectors[:, 0].astype(int)]
        curls = is_magnetic[stretch.terms[:, 1:]].sum(axis=1)
        return drive.spectra_of_curls(records, curls, self.survey.band.omega, self.survey.start)

    def _arrays(self, stretch: Stretch) -> list[DipoleArray]:
        """The stretch's sources."""
        sheets = [self.survey.dipoles[int(number)] for number in stretch.vectors[:, 0]]
        return [
            DipoleArray(own.offsets + np.append(place, 0), own.shares, own.vector, own.is_magnetic, bool(is_axial))
            for own, place, is_axial in zip(sheets, stretch.places, stretch.is_axial, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class _SheetLattice(SectionLattice):
    """Whose `port` depends on k_y (rad/m), since a sheet has a length along y."""

    port: Callable[[float], Port]

    def at(self, wavenumber: float) -> list[LatticeModel]:
        port = self.port(wavenumber)
        return [replace(model, electric=port) for model in super().at(wavenumber)]
