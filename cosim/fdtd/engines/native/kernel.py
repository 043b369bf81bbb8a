"""The kernel: several steps of the equations of `reference.py` in one sweep over the lattice.

The lattice is stored as planes of rows of vectors, and each vector's six fields lie together. H and then E are updated
while they are in registers. Step t + 1 follows one plane and one row behind step t, so the data that it needs is still
in the processor's cache.
"""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

from cosim.fdtd.engines.native.vectors import Floats, Function, Integer, Integers, Variable, Vector

NAME = "sweep"
PLANE, ROW, LANE = range(3)  # the kernel's axes, from the slowest in memory to the fastest
PML_STATES = 4  # vectors for each axis along which a vector absorbs: two derivatives of E and two of H
RADIAL_STATES = 6
PROFILE_VECTORS = 4  # for each place on an axis: the gain and the feedback at the node, and half a cell above it


@dataclass(frozen=True)
class Variant:
    """Which terms a kernel has. Each is compiled when it is first needed."""

    flat: bool  # a 2-D lattice, whose planes have one row
    radial: bool  # the radius is stretched, along the planes' axis
    conducts: bool
    relaxations: int
    magnetic_relaxations: int = 0

    @property
    def fields(self) -> int:
        """Vectors that change, for each vector of cells: E, H, and a polarisation for each relaxation.

        With magnetic ones, what they will take from H in the next step comes last.
        """
        return 6 + 3 * (self.relaxations + self.magnetic_relaxations + (self.magnetic_relaxations > 0))

    @property
    def coefficients(self) -> int:
        """Fixed vectors: the gains of the two curls, the conduction, and the strength of each relaxation."""
        return 6 + 3 * (self.conducts + self.relaxations + self.magnetic_relaxations)


class Arguments(NamedTuple):
    """What a call of the kernel takes. `packing.py` builds the arrays."""

    fields: Floats  # (plane + 1, row, vector, field, lane), with a plane of zeros at each end
    states: Floats  # of the PML, in the order in which they are met
    planes: Integer
    rows: Integer  # that are stepped; each plane of a 3-D lattice ends in one more, of zeros
    vectors: Integer
    coefficients: Floats
    constants: Floats  # vectors: the order, then each relaxation's rate, the magnetic ones last
    row_table: Integers  # (row, 2): where its coefficients and its PML states begin
    absorbs: Integers  # for each plane, then each row, then each vector: whether it is in the PML
    profiles: Floats  # in the same order; then the radius's, for each plane
    source_starts: Integers  # (2, row + 1): each row's first run of magnetic, then of electric sources
    source_runs: Integers  # (run, 4): the vector's place, the increments' place, and the first and the last lane + 1
    sample_starts: Integers  # (row + 1,)
    sample_points: Integers  # (point, 2): its place among the fields, and its column among the samples
    magnetic: Floats  # (step, source): what each step adds to H
    magnetic_width: Integer
    electric: Floats
    electric_width: Integer
    driven_steps: Integer
    samples: Floats
    sample_places: Integers  # for each step, where its samples go; −1 if it has none
    steps: Integer
    sweep_steps: Integer  # they are made so many at a time, so that one call can make several sweeps
    first_front: Integer  # a sweep's step t is made on the planes from first_front − t up to last_front − t
    last_front: Integer
    tile_rows: Integer


def write_kernel(variant: Variant, lanes: int, is_x86: bool) -> str:
    """The kernel in LLVM's language, for vectors of `lanes` floats."""
    with Function(NAME, list(Arguments.__annotations__.values()), lanes) as code:
        given = Arguments(*code.arguments)
        with code.flushing_tiny_numbers() if is_x86 else nullcontext():
            _Writer(code, given, variant).sweeps()
    return str(code.module)


class _Writer:
    def __init__(self, code: Function, given: Arguments, variant: Variant) -> None:
        self.code, self.given, self.variant = code, given, variant
        self.stored_rows = given.rows + (not variant.flat)
        self.vector_size = variant.fields * code.lanes
        self.row_size = given.vectors * self.vector_size
        self.plane_size = self.stored_rows * self.row_size

    def sweeps(self) -> None:
        given = self.given
        with self.code.loop(0, given.steps, given.sweep_steps) as first_step:
            self._sweep(first_step, (given.steps - first_step).at_most(given.sweep_steps))

    def _sweep(self, first_step: Integer, steps: Integer) -> None:
        code, given = self.code, self.given
        with (
            code.loop(0, given.rows + steps - 1, given.tile_rows) as tile,
            code.loop(given.first_front, given.last_front) as front,
            code.loop((front - given.planes + 1).at_least(0), (front + 1).at_most(steps)) as lag,
        ):
            step, plane = first_step + lag, front - lag
            low = (tile - lag).at_least(0).at_most(given.rows)
            high = (tile + given.tile_rows - lag).at_least(0).at_most(given.rows)
            first, last = plane * given.rows + low, plane * given.rows + high
            with code.when(step < given.driven_steps):
                self._add_sources(given.magnetic + step * given.magnetic_width, first, last)
            with code.loop(low, high) as row:
                self._step_row(plane, row)
            with code.when(step < given.driven_steps):
                offset = given.planes * given.rows + 1
                self._add_sources(given.electric + step * given.electric_width, first + offset, last + offset)
            with code.when(given.sample_places[step] > -1):
                self._take_samples(given.samples + given.sample_places[step], first, last)

    def _add_sources(self, increments: Floats, first: Integer, last: Integer) -> None:
        given = self.given
        with self.code.loop(given.source_starts[first] * 4, given.source_starts[last] * 4, 4) as run:
            place, source, low, high = (given.source_runs[run + column] for column in range(4))
            field = given.fields + place
            field[0] = field[0] + (increments + source)[0].within(low, high)

    def _take_samples(self, samples: Floats, first: Integer, last: Integer) -> None:
        given = self.given
        with self.code.loop(given.sample_starts[first] * 2, given.sample_starts[last] * 2, 2) as point:
            (given.fields + given.sample_points[point]).copy_to(samples + given.sample_points[point + 1])

    def _step_row(self, plane: Integer, row: Integer) -> None:
        code, given, lanes = self.code, self.given, self.code.lanes
        entry = (plane * given.rows + row) * 2
        fields = given.fields + (plane + 1) * self.plane_size + row * self.row_size
        coefficients = given.coefficients + given.row_table[entry]
        self.states = Variable(given.states + given.row_table[entry + 1])
        places = {PLANE: plane, ROW: given.planes + row}
        absorbs = {axis: given.absorbs[place] > 0 for axis, place in places.items()}
        h_before = {component: Variable(code.zero) for component in (PLANE, ROW)}
        with code.loop(0, given.vectors) as vector:
            places[LANE] = given.planes + given.rows + vector
            absorbs[LANE] = given.absorbs[places[LANE]] > 0
            self.pml = {axis: (absorbs[axis], self._profile(place)) for axis, place in places.items()}
            self.radial_profile = self._profile(given.planes + given.rows + given.vectors + plane)
            here, gains = (
                fields + vector * self.vector_size,
                coefficients + vector * (self.variant.coefficients * lanes),
            )
            e = [here[component] for component in range(3)]

            following = {
                c: code.choose(vector + 1 < given.vectors, (here + self.vector_size)[c], code.zero) for c in h_before
            }
            slopes = {(LANE, c): e[c].joined(following[c], 1) - e[c] for c in following}
            slopes |= {(PLANE, c): (here + self.plane_size)[c] - e[c] for c in (ROW, LANE)}
            slopes |= {
                (ROW, c): code.zero - given.constants[0] * e[c]
                if self.variant.flat
                else (here + self.row_size)[c] - e[c]
                for c in (PLANE, LANE)
            }
            h = [here[3 + c] - gains[3 + c] * curl for c, curl in enumerate(self._curl(slopes, forward=True))]
            if self.variant.magnetic_relaxations:
                h = [self._less_magnetization(h[c], c, here, gains) for c in range(3)]

            slopes = {(LANE, c): h[c] - before.get().joined(h[c], lanes - 1) for c, before in h_before.items()}
            slopes |= {(PLANE, c): h[c] - (here + self.plane_size * -1)[3 + c] for c in (ROW, LANE)}
            slopes |= {
                (ROW, c): given.constants[0] * h[c] if self.variant.flat else h[c] - (here + self.row_size * -1)[3 + c]
                for c in (PLANE, LANE)
            }
            for c, curl in enumerate(self._curl(slopes, forward=False)):
                here[c] = self._less_polarization(e[c], c, here, gains) + gains[c] * curl
                here[3 + c] = h[c]
            for c, before in h_before.items():
                before.set(h[c])

    def _less_polarization(self, e: Vector, component: int, here: Floats, gains: Floats) -> Vector:
        """E less what conduction and relaxation take from it in a step."""
        left = e - gains[6 + component] * e if self.variant.conducts else e
        for number in range(self.variant.relaxations):
            left = left - self._relax(e, number, component, here, gains)
        return left

    def _less_magnetization(self, h: Vector, component: int, here: Floats, gains: Floats) -> Vector:
        """H less what relaxation takes from it. That is found a step ahead, before the sources are added to H."""
        first, pending = self.variant.relaxations, self.variant.fields - 3 + component
        h = h - here[pending]
        changes = [self._relax(h, first + n, component, here, gains) for n in range(self.variant.magnetic_relaxations)]
        here[pending] = sum(changes[1:], changes[0])
        return h

    def _relax(self, field: Vector, number: int, component: int, here: Floats, gains: Floats) -> Vector:
        """Step one relaxation's polarisation, and return its change."""
        slot = 6 + 3 * number + component
        change = gains[slot + 3 * self.variant.conducts] * field - self.given.constants[1 + number] * here[slot]
        here[slot] = here[slot] + change
        return change

    def _curl(self, slopes: dict[tuple[int, int], Vector], forward: bool) -> list[Vector]:
        """From the derivatives, keyed by axis and component, with the PML's stretch where a vector is in it."""
        stretched = {key: Variable(slope) for key, slope in slopes.items()}
        for axis in (PLANE, LANE) if self.variant.flat else (PLANE, ROW, LANE):
            absorbs, profile = self.pml[axis]
            with self.code.when(absorbs):
                for (own, _), slope in stretched.items():
                    if own == axis:
                        self._over_s(slope, profile, forward)
        curl = [
            Variable(stretched[(c + 1) % 3, (c + 2) % 3].get() - stretched[(c + 2) % 3, (c + 1) % 3].get())
            for c in range(3)
        ]
        if self.variant.radial:
            with self.code.when(self.pml[PLANE][0]):
                self._over_s(curl[PLANE], self.radial_profile, not forward)
                self._times_s(curl[ROW], self.radial_profile, forward)
                self._over_s(curl[LANE], self.radial_profile, forward)
        return [component.get() for component in curl]

    def _over_s(self, value: Variable[Vector], profile: Floats, half: bool) -> None:
        state = self._next_state()
        value.set(profile[2 * half] * value.get() + state[0])
        state[0] = state[0] + profile[2 * half + 1] * value.get()

    def _times_s(self, value: Variable[Vector], profile: Floats, half: bool) -> None:
        """The inverse of `_over_s`, from the same profile."""
        state, given = self._next_state(), value.get()
        value.set((given - state[0]) / profile[2 * half])
        state[0] = state[0] + profile[2 * half + 1] * given

    def _next_state(self) -> Floats:
        state = self.states.get()
        self.states.set(state + self.code.lanes)
        return state

    def _profile(self, place: Integer) -> Floats:
        return self.given.profiles + place * (PROFILE_VECTORS * self.code.lanes)
