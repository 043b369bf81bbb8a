"""The engines by name, and what each costs. This module imports no numpy, so that Meep can start early."""

import os
from dataclasses import dataclass

from cosim.errors import InputError
from cosim.fdtd.engines.interface import Engine
from cosim.fdtd.engines.meep.processes import MEEP

_UNCACHED_NODES = 4e6  # in a lattice of so many, hardly any stay in the processor's caches


@dataclass(frozen=True)
class EngineCost:
    """Times (s) and sizes (bytes), measured on one core of the machine in docs/performance.md."""

    solve_seconds: float  # to set up each solve
    step_seconds: float  # for each step, whatever the lattice's size
    node_seconds: float  # for each step of each node
    flat_seconds: float  # the same on a 2-D lattice
    pole_share: float  # by which each pole adds to that
    point_seconds: float  # for each step of each point of a port
    process_bytes: float  # for each solve that is under way
    node_bytes: float
    pole_bytes: float  # for each node and pole
    uncached_share: float = 0.0  # by which waiting for the memory adds to a node's time

    def slowing(self, nodes: float, poles: int) -> float:
        """How many times as long each node takes in a lattice of this size, with so many poles."""
        return (1 + self.pole_share * poles) * (1 + self.uncached_share * min(1.0, nodes / _UNCACHED_NODES))


COSTS = {
    "meep": EngineCost(0.01, 30e-6, 28e-9, 28e-9, 0.3, 3e-9, 100e6, 350, 130),
    "native": EngineCost(0.002, 0.3e-6, 1.45e-9, 0.9e-9, 0.15, 1.5e-9, 10e6, 45, 12, 0.5),
}
CHOICES = ("auto", *COSTS)


def engine_named(name: str) -> Engine:
    """One of those in `COSTS`."""
    if name == "meep":
        return MEEP
    assert name == "native"
    from cosim.fdtd.engines.native.engine import NATIVE

    return NATIVE


def engine_setting() -> str:
    """The choice in the variable COSIM_ENGINE, or "auto"."""
    name = os.environ.get("COSIM_ENGINE", "").strip().lower() or "auto"
    if name not in CHOICES:
        raise InputError(f"COSIM_ENGINE is {name!r}, which is no engine. Choose from {', '.join(CHOICES)}.")
    return name
