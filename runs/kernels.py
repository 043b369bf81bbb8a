"""The engines' rates on one core, on lattices of real jobs, and the limit that the caches and the memory set."""

import math
import os
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from cosim import computing, load_scenario, simulate
from cosim.compute.engines import engine_named
from cosim.errors import silenced
from cosim.fdtd.engines.native import compiler
from cosim.fdtd.engines.native.engine import NativeEngine
from cosim.fdtd.engines.native.packing import PackedModel

HEADER = ("Lattice, with its sources and receivers", "Meep", "Native", "Ratio", "Limit of one pass")
JOBS = {
    "Two boxes": ("two-targets", {}),
    "Two boxes, finer": ("two-targets", {"solver.cell": 0.003}),
    "Mine, cylindrical": ("mine", {"solver.cell": 0.001}),
}
_UPDATES = {"meep": 4e7, "native": 6e8}  # in each timed solve


def finest_job(name, changes):
    """The solve with the most cells that a case runs."""
    jobs, solve = [], NativeEngine.solve
    with (
        mock.patch.object(NativeEngine, "solve", lambda engine, job: jobs.append(job) or solve(engine, job)),
        mock.patch.dict(os.environ, COSIM_CACHE_SIZE="0"),
        computing(engine="native"),
        silenced(),  # a given cell may miss the tolerance
    ):
        simulate(load_scenario(Path(__file__).parent / "cases" / f"{name}.toml").replace(changes))
    return max(jobs, key=lambda job: math.prod(job.model.shape))


def rate(engine, job):
    """Cell updates a second: the best of three solves, once the lattice is built."""
    cells = math.prod(job.model.shape)
    samples = min(job.drive.stop.most_samples, math.ceil(_UPDATES[engine] / cells / job.drive.stride))
    drive = replace(job.drive, stop=replace(job.drive.stop, threshold=0.0, most_samples=samples))
    alone, times = type(job)(job.digest, job.model, drive), []
    for _ in range(4):
        start = time.perf_counter()
        engine_named(engine).solve(alone)
        times.append(time.perf_counter() - start)
    return cells * samples * drive.stride / min(times[1:])


def one_pass_limit(job):
    """The rate if each step did no more than read and write back as many bytes as the kernel's arrays hold."""
    packed = PackedModel(job.model, compiler.processor().lanes)
    values, times = np.ones(int(packed.row_bytes * packed.planes * packed.rows / 4), np.float32), []
    for _ in range(50):
        start = time.perf_counter()
        np.negative(values, out=values)
        times.append(time.perf_counter() - start)
    return math.prod(job.model.shape) / min(times)


def rows():
    """Of the table, in millions of cell updates a second."""
    table = []
    for title, case in JOBS.items():
        job = finest_job(*case)
        meep, native, limit = rate("meep", job), rate("native", job), one_pass_limit(job)
        shape = " × ".join(str(count - 1) for count in job.model.shape if count > 1)
        rates = [f"{own / 1e6:.0f} M/s" for own in (meep, native, limit)]
        table.append([f"{title}, {shape}", *rates[:2], f"{native / meep:.0f}", rates[2]])
    return table
