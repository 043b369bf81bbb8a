"""What the two ways of solving a section have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cosim.arrays import ComplexArray
from cosim.fdtd.spacing import GridLevel
from cosim.scattering.endless.survey import EndlessSurvey, Stretch
from cosim.scattering.error_model import Convergence
from cosim.scattering.stepper import GridEchoes, Stepper


@dataclass(frozen=True, eq=False)
class SectionSolver(ABC):
    """Gives a survey's echoes. It keeps what it has solved, so that a further grid costs only itself."""

    survey: EndlessSurvey

    @abstractmethod
    def echoes(self, levels: list[GridLevel], stepper: Stepper) -> GridEchoes:
        """The echoes on each of some grids, coarsest first."""

    @abstractmethod
    def seconds(self, levels: list[GridLevel], engine: str) -> float:
        """The time (s) that `echoes` would still take on one core."""

    @abstractmethod
    def memory(self, level: GridLevel, engine: str) -> tuple[float, float]:
        """The bytes that it keeps, and that each core needs besides."""

    @abstractmethod
    def convergence(self, level: GridLevel) -> Convergence:
        """How the grids' error falls."""

    @abstractmethod
    def cell(self, level: GridLevel) -> float:
        """The largest (m) at the bodies."""

    @abstractmethod
    def describe(self, level: GridLevel) -> str:
        """The lattices in a few words."""

    def _zeros(self, *rows: int) -> ComplexArray:
        survey = self.survey
        return np.zeros((*rows, len(survey.polarizations) * survey.tracks.shape[1], len(survey.band.omega)), complex)

    def _add(self, sums: ComplexArray, stretch: Stretch, values: ComplexArray, along: float) -> None:
        """Add the terms (row, term, frequency) of a stretch at a k_y to the echoes (row, echo, frequency)."""
        values = values * stretch.along(along)[:, None]
        for part in np.split(np.arange(len(stretch.terms)), len(stretch.terms) // len(stretch.traces)):
            sums[:, stretch.terms[part, 0], : values.shape[2]] += values[:, part]
