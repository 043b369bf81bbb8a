"""The comparisons of `make validate`, with a few of its random scenes."""

import pytest

from runs.validation.checks import CHECKS
from runs.validation.estimates import trial_of
from runs.validation.scenes import random_scene

# Whole lines take too long here. test_endless.py runs one trace of each.
LINES = {"`steel-pipe`", "`rebar`", "`water-pipe`", "`trench`"}
UNEVEN = {"`clutter`", "`rough`", "Rough surface, mean of 60 seeds"}  # so do these; test_uneven.py has smaller ones


@pytest.mark.parametrize("name", [name for name in CHECKS if name not in LINES | UNEVEN])
def test_an_independent_method_agrees(name):
    check = CHECKS[name]()
    assert check.error <= check.limit


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("weak contrast", 3),
        ("far below the wavelength", 4),
        ("forward", 5),
        ("cross-polarised", 6),
        ("metal sphere", 14),
        ("dielectric sphere", 15),
        ("far below the wavelength", 1460),
        ("dielectric sphere", 1485),
        ("endless cylinder", 34),
        ("ringing sphere", 20042),
        ("weak contrast", 20263),
        ("far below the wavelength", 20024),
        ("endless cylinder", 20054),  # the rest have a pulse with DC, or crossed antennas
        ("endless cylinder", 20834),
        ("buried, round", 20011),
        ("buried, round", 20071),
    ],
)
def test_the_estimate_holds_in_a_random_scene(kind, seed):
    trial = trial_of(random_scene(kind, seed, prefers_meep=seed % 2 == 0))
    assert trial.error <= trial.tolerance
    assert not trial.is_misleading
