import erfa
import numpy as np
import pytest

from orbsparse import InputError, Position
from orbsparse.astro.sky import as_position

TER5 = Position(267.02, -24.779)


def radians(position):
    return np.radians([position.ra_deg, position.dec_deg])


@pytest.mark.parametrize(
    ("ra", "dec", "degrees"),
    [
        ("17:48:04.8", "-24:46:44.4", (267.02, -24.779)),
        ("17h48m04.8s", "\N{MINUS SIGN}24d46m44.4s", (267.02, -24.779)),
        ("267d01m12s", "+24 46.74", (267.02, 24.779)),
        ("267.02", "-00:30:00", (267.02, -0.5)),
        ("01:59:60", "09:60:00", (30, 10)),
        (-92.98, -90, (267.02, -90)),
        (-0.5, 90, (359.5, 90)),
        (0, 0, (0, 0)),
        (0.5, 0, (0.5, 0)),
    ],
)
def test_a_position_is_kept_in_degrees(ra, dec, degrees):
    position = Position.parse(ra, dec)
    assert (position.ra_deg, position.dec_deg) == pytest.approx(degrees, abs=1e-10)


@pytest.mark.parametrize(
    "ra", ["25:00:00", "12:61:00", "12:00:61", "-10", "-01:00:00", "000130.5", "east", -400, 361]
)
def test_an_impossible_right_ascension_is_refused(ra):
    with pytest.raises(InputError, match="not a right ascension"):
        Position(ra, 0)


@pytest.mark.parametrize("dec", [90.5, -90.5, "12h30m", "north"])
def test_an_impossible_declination_is_refused(dec):
    with pytest.raises(InputError, match="not a declination"):
        Position(0, dec)


@pytest.mark.parametrize(
    ("position", "ra", "dec"),
    [
        (TER5, "17:48:04.8000", "-24:46:44.4000"),
        (Position(360 - 1e-9, 0.5), "00:00:00.0000", "+00:30:00.0000"),
        (Position(15 - 1e-9, 90 - 1e-9), "01:00:00.0000", "+90:00:00.0000"),
    ],
)
def test_sexagesimal_text_carries_its_rounding_upwards(position, ra, dec):
    assert (position.ra, position.dec) == (ra, dec)


def test_the_axes_point_at_the_source_and_where_each_coordinate_grows():
    ra, dec = radians(TER5)
    step = 1e-6
    towards, east, north = TER5.axes()
    assert towards == pytest.approx(erfa.s2c(ra, dec))
    assert east == pytest.approx(erfa.pn(erfa.s2c(ra + step, dec) - towards)[1], abs=1e-5)
    assert north == pytest.approx(erfa.pn(erfa.s2c(ra, dec + step) - towards)[1], abs=1e-5)


def test_a_vector_of_any_length_gives_its_direction():
    assert radians(Position.towards(7 * erfa.s2c(*radians(TER5)))) == pytest.approx(radians(TER5))


@pytest.mark.parametrize("other", [Position(267.1, -24.7), Position(60, 41)])
def test_separations_agree_with_erfa(other):
    expected = 60 * np.degrees(erfa.seps(*radians(TER5), *radians(other)))
    assert TER5.separation_arcmin(other) == pytest.approx(expected)


def test_opposite_points_are_half_a_circle_apart():
    for ra in range(0, 180, 7):
        separation = Position(ra, 31).separation_arcmin(Position(ra + 180, -31))
        assert separation == pytest.approx(180 * 60)


def test_a_shift_is_an_offset_in_the_tangent_plane():
    offsets = erfa.tpxes(*radians(TER5.shifted(50, -30)), *radians(TER5))
    assert 60 * np.degrees(offsets) == pytest.approx([50, -30])


def test_a_skycoord_is_the_same_place():
    coordinate = TER5.to_skycoord()
    assert (coordinate.ra.deg, coordinate.dec.deg) == pytest.approx((267.02, -24.779))


def test_no_position_stays_none():
    assert as_position(None) is None


def test_three_numbers_are_no_position():
    with pytest.raises(InputError, match="centre must be a Position"):
        as_position((1, 2, 3), "centre")
