"""Each trace's G as a short time signal, which serves any pulse in its band and any time window.

That signal, the pulse response, is what the trace would show for the integral of the lattice's excitation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import ComplexArray, RealArray
from cosim.fdtd.engines.messages import Message
from cosim.fdtd.excitation import Band, Excitation
from cosim.scattering.error_model import ECHO_FLOOR
from cosim.scattering.survey.requirement import BandRequirement
from cosim.signals.spectra import FrequencyGrid, roll_off, sampled_spectrum


def response_step(excitation: Excitation) -> float:
    """The time (s) between a response's samples."""
    return 0.45 / excitation.top


def to_pulse_responses(band: Band, echoes: ComplexArray, keeps_charge: bool) -> RealArray:
    """From the spectra of G times the excitation to the pulse responses.

    A response's last value goes on for ever. It is zero, unless the antennas are dipoles that keep a charge and the
    window goes on.
    """
    step = response_step(band.excitation)
    count = int(band.duration / step) + 1
    responses = band.grid.to_time(echoes / (1j * band.omega * band.excitation.width), 0, step, count)
    responses -= responses[..., :1]  # nothing has arrived yet: this is a static field that wrapped round
    samples, fade = np.arange(count), band.excitation.lead / step
    if keeps_charge and band.duration < band.needed:
        return np.cumsum(
            np.diff(responses, prepend=0) * roll_off(samples, count - max(fade, count / 5), count), axis=-1
        )
    return responses * roll_off(samples, count - 1 - fade, count - 1)


def to_transfer(excitation: Excitation, responses: RealArray, omega: ComplexArray) -> ComplexArray:
    """G, without each trace's own delay. It is 0 at DC, where a dipole's has no value, and above the band."""
    response, step = np.zeros((*responses.shape[:-1], len(omega)), complex), response_step(excitation)
    inside = (omega != 0) & (excitation.passband(omega) > 0)
    omega = np.asarray(omega[inside], complex)
    if len(omega):
        # The differences end, where the response itself may not.
        changes = sampled_spectrum(np.diff(responses, prepend=0), 0, step, omega)
        divisor = (1 - np.exp(-1j * omega * step)) * 1j * omega * excitation.width**2 * excitation.bell(omega)
        response[..., inside] = changes * excitation.passband(omega) / divisor
    return response


@dataclass(frozen=True, eq=False)
class TraceResponses(Message):
    """The computed traces' responses (trace, sample) and the `delays` (s) at which they begin, with their errors.

    `deviations` are the errors' own pulse responses, by cause. `basis_error` and `sizes` (trace, frequency) are what
    the basis misses and the echo itself, as |G| on `grid`. `copolar` are the echoes for antennas of like polarisation.
    """

    excitation: Excitation
    frequencies: tuple[float, int, float]  # the fields of `grid`
    delays: RealArray
    values: RealArray
    copolar: RealArray
    deviations: dict[str, RealArray]
    basis_error: RealArray
    sizes: RealArray

    @property
    def grid(self) -> FrequencyGrid:
        """The frequencies of the solves."""
        return FrequencyGrid(*self.frequencies)

    @cached_property
    def duration(self) -> float:
        """In s."""
        return self.values.shape[-1] * response_step(self.excitation)

    def sizes_in_window(self, requirement: BandRequirement) -> RealArray:
        """The norm of each trace's echo of one pulse in one window, but for a constant."""
        return self._norms(requirement)(self.values)[0]

    def _norms(self, requirement: BandRequirement) -> Callable[[RealArray], tuple[RealArray, RealArray]]:
        """What gives the norms of some responses' echoes, within the window and in all."""
        lead, step = self.excitation.lead, response_step(self.excitation)
        duration = self.duration + requirement.span[1] - requirement.start + lead
        grid = FrequencyGrid.covering(duration, self.excitation.top, 0.01)
        spectrum, count = requirement.spectrum(grid.omega), math.ceil(duration / step)
        times = self.delays[:, None] + requirement.start - lead + step * np.arange(count)
        first, last = requirement.window or (-np.inf, np.inf)
        gate = np.clip(np.minimum(times - first, last - times) / step + 0.5, 0, 1)
        if requirement.window:  # the DC step, in which an echo may end, lasts as long as the window
            gate[:, -1] = np.maximum(0, (last - np.maximum(first, times[:, -1])) / step + 0.5)

        def norms(responses: RealArray) -> tuple[RealArray, RealArray]:
            squares = (
                grid.to_time(to_transfer(self.excitation, responses, grid.omega) * spectrum, -lead, step, count) ** 2
            )
            squares = squares.reshape(-1, *gate.shape).sum(axis=0)  # over a cause's independent parts
            return np.sqrt((squares * gate).sum(axis=1)), np.sqrt(squares.sum(axis=1))

        return norms

    def errors(self, requirement: BandRequirement) -> dict[str, float]:
        """The relative error by cause, in the worst trace, of the echo of one pulse in one window."""
        norms = self._norms(requirement)
        (own, whole), copolar = norms(self.values), norms(self.copolar)[1]
        scale = np.maximum(own, ECHO_FLOOR * max(whole.max(), copolar.max(), 1e-300))
        errors = {cause: float((norms(responses)[0] / scale).max()) for cause, responses in self.deviations.items()}
        weights = np.abs(requirement.spectrum(self.grid.omega)) * self.excitation.passband(self.grid.omega)
        missed, sizes = (np.linalg.norm(values * weights, axis=1) for values in (self.basis_error, self.sizes))
        errors["basis"] = float((missed / np.maximum(sizes, max(ECHO_FLOOR * sizes.max(), 1e-300))).max())
        return {**errors, "band": requirement.beyond(self.excitation)}
