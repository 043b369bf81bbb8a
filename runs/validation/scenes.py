"""Seeded random scenes, of the kinds that strain an error estimate. Lengths are drawn in wavelengths."""

from dataclasses import dataclass

import numpy as np

from cosim import Scenario
from cosim.constants import SPEED_OF_LIGHT

_SECONDS, _NEAR_GROUND_SECONDS = 30, 120
_MEEP_EVERY = 3  # rounds of all kinds


@dataclass(frozen=True)
class Scene:
    """A scenario, and what it is checked against: "Mie", "Bessel series" or "a finer run"."""

    kind: str
    seed: int
    scenario: Scenario
    reference: str
    prefers_meep: bool


class _Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.frequency = float(self.between(0.5e9, 5e9))
        self.wavelength = SPEED_OF_LIGHT / self.frequency

    def between(self, low, high):
        """Evenly in the logarithm."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def length(self, low, high):
        return self.between(low, high) * self.wavelength

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def direction(self, normal_to=(0, 0, 0)):
        vector = self.random.normal(size=3)
        vector -= np.dot(vector, normal_to) * np.array(normal_to)
        return vector / np.linalg.norm(vector)

    def turned(self, direction, low, high):
        """A direction between `low` and `high` degrees from the given one."""
        angle = np.radians(self.random.uniform(low, high))
        return np.cos(angle) * np.array(direction) + np.sin(angle) * self.direction(direction)

    def scenario(self, targets, tx, rx, polarizations, periods=12, layers=(), **solver):
        width = 0.14 / self.frequency
        antenna = {"shape": "gaussian", "peak": 1e9, "fwhm": width}
        pulse = self.pick({"shape": "ricker", "frequency": self.frequency}, {"shape": "gaussian", "fwhm": 2 * width})
        arrival = (np.linalg.norm(tx) + np.linalg.norm(rx)) / SPEED_OF_LIGHT
        start, stop = arrival + np.array([-4, periods]) / self.frequency
        return Scenario(
            pulse={"amplitude": 1.0, **pulse},
            tx={"antenna": antenna, "position": list(tx), "polarization": list(polarizations[0])},
            rx={"antenna": antenna, "position": list(rx), "polarization": list(polarizations[1])},
            layer=list(layers),
            target=targets,
            time={"start": start, "stop": stop, "step": 1 / (16 * self.frequency)},
            solver={"tolerance": self.pick(0.01, 0.02, 0.02, 0.05), "max_time": _SECONDS, **solver},
        )

    def in_free_space(self, targets, toward=None, angles=(0, 90), crossed=False, **options):
        toward = self.direction() if toward is None else toward
        onward, sent = self.turned(toward, *angles), self.direction(toward)
        heard = np.cross(onward, sent) if crossed else sent
        places = toward * self.length(4, 12), onward * self.length(4, 12)
        return self.scenario(targets, *places, (sent, heard), **options)

    def sphere(self, radii, material, **options):
        target = {"shape": "sphere", "radius": self.length(*radii), "center": [0, 0, 0], "material": material}
        return self.in_free_space([target], wavefront="plane", **options)

    def soil(self):
        poles = [{"delta_eps": self.between(0.5, 4), "tau": self.between(0.05, 3) / self.frequency}]
        loss = self.between(1e-3, 2e-2) * self.frequency / 1e9
        return {"eps_r": self.between(3, 12), "conductivity": loss, "debye": self.pick([], poles)}

    def over_ground(self, targets, layers, periods=12, crossed=False):
        middle = np.array([*self.random.uniform(-1, 1, 2) * self.length(0.1, 0.8), self.length(0.4, 1.5)])
        offset, sent = self.direction((0, 0, 1)) * self.length(0.05, 0.3), self.direction((0, 0, 1))
        polarizations = sent, np.cross((0, 0, 1), sent) if crossed else sent
        return self.scenario(targets, middle - offset, middle + offset, polarizations, periods, layers)

    def round_body(self, center, scale=1.0):
        radius, height = self.length(0.1, 0.4) * scale, self.length(0.08, 0.4) * scale
        shape = self.pick({"shape": "cylinder"}, {"shape": "cone"}, {"shape": "tube", "inner_radius": 0.8 * radius})
        material = self.pick("pec", {"eps_r": self.between(1.5, 9)})
        return {**shape, "radius": radius, "height": height, "center": center, "material": material}


def _metal_sphere(draw):
    return draw.sphere((0.1, 0.9), "pec", coordinates=draw.pick("auto", "cartesian"))


def _dielectric_sphere(draw):
    material = {"eps_r": draw.between(2, 8), "conductivity": draw.pick(0, 0.05) * draw.frequency / 1e9}
    return draw.sphere((0.08, 0.3), material, coordinates=draw.pick("auto", "auto", "cartesian"))


def _ringing_sphere(draw):
    return draw.sphere((0.04, 0.1), {"eps_r": draw.between(20, 80)}, periods=25)


def _weak_sphere(draw):
    return draw.sphere((0.1, 0.7), {"eps_r": 1 + draw.between(0.003, 0.1)}, coordinates=draw.pick("auto", "cartesian"))


def _tiny_sphere(draw):
    return draw.sphere((0.004, 0.02), draw.pick("pec", {"eps_r": draw.between(2, 30)}), periods=4)


def _forward(draw):
    return draw.sphere((0.2, 0.7), draw.pick("pec", {"eps_r": draw.between(1.5, 3)}), angles=(160, 180))


def _cross_polarised(draw):
    return draw.sphere((0.1, 0.5), draw.pick("pec", {"eps_r": draw.between(2, 4)}), angles=(10, 120), crossed=True)


def _thin_disc(draw, angles=(0, 60)):
    axis, material = draw.direction(), draw.pick("pec", "pec", {"eps_r": draw.between(3, 10)})
    disc = {"radius": draw.length(0.2, 0.6), "height": draw.length(0.001, 0.02), "axis": list(axis)}
    target = {"shape": "cylinder", "center": [0, 0, 0], "material": material, **disc}
    return draw.in_free_space([target], draw.turned(axis, *angles), (0, 30), coordinates=draw.pick("auto", "cartesian"))


def _grazing(draw):
    return _thin_disc(draw, (80, 90))


def _thin_plate(draw):
    axis, size = draw.direction(), [draw.length(0.2, 0.7), draw.length(0.2, 0.7)]
    target = {"shape": "sheet", "size": size, "axis": list(axis), "center": [0, 0, 0], "material": "pec"}
    return draw.in_free_space([target], draw.turned(axis, 0, 70), (0, 30), periods=8)


def _round_body(draw):
    return draw.in_free_space([draw.round_body([0, 0, 0]) | {"axis": list(draw.direction())}])


def _buried_round_body(draw):
    layers = [{"material": draw.soil(), "thickness": draw.length(0.1, 0.5)}, {"material": draw.soil()}]
    target = draw.round_body([0, 0, -draw.length(0.03, 1.5)], 0.5)
    return draw.over_ground([target], layers[draw.pick(0, 1) :], 16, crossed=draw.pick(False, False, True))


def _buried_box(draw):
    box = {
        "shape": "box",
        "size": [draw.length(0.05, 0.15) for _ in range(3)],
        "center": [0, 0, -draw.length(0.05, 0.2)],
    }
    target = box | {
        "rotation": [0, 0, draw.between(5, 85)],
        "material": draw.pick("pec", {"eps_r": draw.between(1, 3)}),
    }
    return draw.over_ground([target], [{"material": {"eps_r": draw.between(3, 6), "conductivity": 5e-3}}], 5)


def _late_echo(draw):
    """A body, and after a quiet gap either a metal floor far below it or a second body."""
    if draw.pick(True, False):
        layers = [{"material": {"eps_r": draw.between(2, 5)}, "thickness": draw.length(1.2, 2)}, {"material": "pec"}]
        return draw.over_ground([draw.round_body([0, 0, -draw.length(0.1, 0.3)], 0.5)], layers, 22)
    gap = draw.length(1.5, 2.5)
    bodies = [draw.round_body([0, 0, side * gap / 2]) for side in (1, -1)]
    return draw.in_free_space(bodies, draw.turned((0, 0, 1), 0, 30), (0, 20), periods=16)


def _near_ground(draw, targets, layers, periods=3.5):
    """Low antennas and a short window, which keep the lattices small."""
    middle = np.array([*draw.random.uniform(-1, 1, 2) * draw.length(0.03, 0.2), draw.length(0.15, 0.45)])
    offset, sent = draw.direction((0, 0, 1)) * draw.length(0.05, 0.15), draw.direction((0, 0, 1))
    scenario = draw.scenario(targets, middle - offset, middle + offset, (sent, sent), periods, layers)
    pulse = {"shape": "ricker", "amplitude": 1.0, "frequency": draw.frequency}
    return scenario.replace(
        {"pulse": pulse, "solver.tolerance": draw.pick(0.02, 0.05), "solver.max_time": _NEAR_GROUND_SECONDS}
    )


def _plain_soil(draw):
    return {"eps_r": draw.between(3, 8), "conductivity": draw.between(1e-3, 2e-2) * draw.frequency / 1e9}


def _bar(draw):
    depth, size = draw.length(0.15, 0.4), draw.length(0.02, 0.1)
    round_bar = {"shape": "cylinder", "radius": size, "height": np.inf, "axis": [0, 1, 0]}
    shape = draw.pick(round_bar, {"shape": "box", "size": [2 * size, np.inf, draw.length(0.03, 0.15)]})
    return shape | {"center": [0, 0, -depth], "material": draw.pick("pec", {"eps_r": draw.pick(1, 16)})}


def _endless(draw):
    row = draw.pick({}, {"count": 3, "spacing": draw.length(0.4, 0.7)})
    return _near_ground(draw, [_bar(draw) | row], [{"material": draw.soil()}], 6)


def _endless_cylinder(draw):
    """Of metal in free space, between antennas that are polarised along it and may be offset along it."""
    radius, along = draw.length(0.005, 0.6), [0, 1, 0]
    cylinder = {"shape": "cylinder", "radius": radius, "height": np.inf, "axis": along, "center": [0, 0, 0]}
    toward = draw.direction(along)
    across = draw.pick(toward, draw.direction(along))
    tx, rx = (way * (radius + draw.length(0.4, 3)) for way in (toward, across))
    rx[1] = draw.pick(0.05, 1) * draw.length(0.1, 1)
    scenario = draw.scenario([cylinder | {"material": "pec"}], tx, rx, (along, along), 8)
    return scenario.replace({"time.start": scenario.time.start - 2 * radius / SPEED_OF_LIGHT})


def _texture(draw, endless):
    """A layer with some of roughness, variation and stones."""
    statistics = draw.pick({}, {}, {"statistics": "exponential"}, {"statistics": "fractal", "hurst": 0.8})
    common = {"seed": int(draw.random.integers(1000)), "endless": endless}
    rough = {
        "roughness": {"rms": draw.length(0.005, 0.025), "correlation": draw.length(0.1, 0.4)} | common | statistics
    }
    varied = {"variation": {"spread": draw.between(0.03, 0.2), "correlation": draw.length(0.05, 0.2)} | common}
    sizes, rock = [draw.length(0.02, 0.05), draw.length(0.06, 0.15)], {"eps_r": draw.between(4, 10)}
    stony = {"stones": {"size": sizes, "material": rock, "share": draw.between(0.03, 0.2)} | common}
    return {"material": _plain_soil(draw)} | draw.pick(rough, rough, varied, stony, rough | varied | stony)


def _uneven_ground(draw):
    return _near_ground(draw, [], [_texture(draw, False)], 2)


def _in_uneven_ground(draw):
    return _near_ground(draw, [draw.round_body([0, 0, -draw.length(0.12, 0.2)], 0.5)], [_texture(draw, False)], 2.5)


def _endless_uneven(draw):
    return _near_ground(draw, draw.pick([], [_bar(draw)]), [_texture(draw, True)])


def _voxels(draw):
    soil, counts = _plain_soil(draw), draw.random.integers(2, 14, 3)
    eps_r = np.maximum(1, soil["eps_r"] * np.exp(draw.between(0.1, 0.6) * draw.random.normal(size=counts)))
    size = [draw.length(0.15, 0.7), draw.length(0.15, 0.7), draw.length(0.08, 0.2)]
    block = {"shape": "voxels", "eps_r": eps_r, "size": size, "center": [0, 0, -draw.length(0.05, 0.2)]}
    return _near_ground(draw, [block], [{"material": soil}], 3)


KINDS = {
    "metal sphere": _metal_sphere,
    "dielectric sphere": _dielectric_sphere,
    "ringing sphere": _ringing_sphere,
    "weak contrast": _weak_sphere,
    "far below the wavelength": _tiny_sphere,
    "forward": _forward,
    "cross-polarised": _cross_polarised,
    "thin disc": _thin_disc,
    "grazing": _grazing,
    "thin plate": _thin_plate,
    "cylinder, cone or tube": _round_body,
    "buried, round": _buried_round_body,
    "buried box": _buried_box,
    "late echo": _late_echo,
    "endless cylinder": _endless_cylinder,
    "endless, buried": _endless,
    "uneven ground": _uneven_ground,
    "in uneven ground": _in_uneven_ground,
    "endless, uneven": _endless_uneven,
    "voxels": _voxels,
}
SLOW_KINDS = ("uneven ground", "in uneven ground", "endless, uneven", "voxels")


def random_scene(kind, seed, prefers_meep=False):
    """The kind and the seed alone decide it."""
    scenario = KINDS[kind](_Draw(seed))
    reference = "Bessel series" if kind == "endless cylinder" else "a finer run"
    return Scene(kind, seed, scenario, "Mie" if scenario.solver.wavefront == "plane" else reference, prefers_meep)


def random_scenes(count, first_seed=0):
    """Scenes of each kind in turn."""
    for seed in range(first_seed, first_seed + count):
        turn, number = divmod(seed, len(KINDS))
        yield random_scene(list(KINDS)[number], seed, turn % _MEEP_EVERY == 0)
