"""What `solve` believes beforehand: the defaults of docs/method.md, and the limits on changes."""

import math
import re

import pytest
from astropy import units as u

from orbsparse import InputError, Priors
from tests.model.builders import near
from tests.samples import ROOT


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pb_min_d": 0}, "positive number of days"),
        ({"pb_min_d": math.inf}, "positive number of days"),
        ({"pb_min_d": 2, "pb_max_d": 1.5}, r"\(1.5 d\) must exceed `pb_min_d` \(2 d\)"),
        ({"ecc_max": 0.98}, "between 0 and 0.97"),
        ({"ecc_max": -0.1}, "between 0 and 0.97"),
        ({"outlier_fraction": 0}, "outlier_fraction must lie strictly between"),
        ({"eccentric_fraction": 1}, "eccentric_fraction must lie strictly between"),
        ({"isolated_fraction": 0.6, "unrelated_fraction": 0.4}, "no room for an orbit"),
        ({"min_periastron_minutes": -1}, "must be positive"),
        ({"pdot": 0}, "must be positive"),
        ({"pdot": 1}, "pdot below 1"),
        ({"mass_function": []}, "weight, mean, sigma"),
        ({"mass_function": [(1, -2)]}, "weight, mean, sigma"),
        ({"mass_function": [(1, -2, 1), (0, 2, 1)]}, "weight, mean, sigma"),
        ({"eccentric_mass_function": [(1, 2, 0)]}, "weight, mean, sigma"),
    ],
)
def test_an_impossible_prior_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Priors(**changes)


def test_the_ends_of_each_range_are_allowed():
    priors = Priors(ecc_max=0, min_periastron_minutes=0, pdot=1e-20, mass_function=(0.5, -3, 0.5))
    assert priors.mass_function == ((0.5, -3, 0.5),)
    assert priors.pdot_width(4.2) == 1e-20


def test_quantities_are_converted_to_the_units_of_the_names():
    priors = Priors(pb_min_d=3 * u.hour, pb_max_d=36 * u.hour, min_periastron_minutes=90 * u.s)
    assert priors.pb_range_d(span_d=500) == near((0.125, 1.5))
    assert priors.min_periastron_minutes == near(1.5)


@pytest.mark.parametrize(
    ("pb_min_d", "span_d", "longest_d"), [(1, 30, 1000), (1, 230, 2300), (400, 230, 4000)]
)
def test_the_longest_orbit_is_ten_spans_and_at_least_1000_days(pb_min_d, span_d, longest_d):
    assert Priors(pb_min_d=pb_min_d).pb_range_d(span_d) == (pb_min_d, longest_d)


def test_by_default_the_shortest_orbit_is_just_below_the_catalogues_53_minutes():
    assert 40 < Priors().pb_range_d(span_d=30)[0] * 1440 < 53


@pytest.mark.parametrize(("period_ms", "width"), [(1.6, 3e-19), (12, 64 * 3e-19), (900, 3e-14)])
def test_the_usual_spin_down_grows_as_the_cube_of_the_period_between_limits(period_ms, width):
    assert Priors().pdot_width(period_ms) == near(width)


def documented_default(words):
    """From the row of the manual's table of priors that holds these words."""
    section = (ROOT / "docs/method.md").read_text(encoding="utf-8").partition("### Priors")[2]
    row = next(line for line in section.splitlines() if line.startswith("|") and words in line)
    return row.split("|")[2]


@pytest.mark.parametrize(
    "name",
    [
        "eccentric_fraction",
        "min_periastron_minutes",
        "isolated_fraction",
        "unrelated_fraction",
        "outlier_fraction",
        "honest_error_fraction",
    ],
)
def test_a_default_is_the_one_in_the_manual(name):
    stated = re.search(r"[\d.]+", documented_default(f"`{name}`"))[0]
    assert getattr(Priors(), name) == float(stated)


@pytest.mark.parametrize(
    ("name", "orbits"), [("mass_function", "circular"), ("eccentric_mass_function", "eccentric")]
)
def test_a_default_mass_function_is_the_one_in_the_manual(name, orbits):
    stated = documented_default(f"mass function, {orbits}")
    parts = [
        f"{share:.0%} at {mean:g} ± {sigma:g}" for share, mean, sigma in getattr(Priors(), name)
    ]
    assert parts == re.findall(r"\d+% at \S+ ± [\d.]+", stated)
