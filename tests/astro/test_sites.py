import numpy as np
import pytest
from astropy.coordinates import EarthLocation

from orbsparse import InputError
from orbsparse.astro.sites import as_site, find_site


@pytest.mark.parametrize(("text", "height_m"), [("-33,148.3", 0), ("-33,148.3,415", 415)])
def test_latitude_longitude_and_height_agree_with_astropy(text, height_m):
    expected = EarthLocation.from_geodetic(148.3, -33, height_m).geocentric
    assert find_site(text).itrf_m == pytest.approx([axis.value for axis in expected], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parks", r"'parks' \(did you mean parkes\?\); give"),
        ("91,0", "'91,0'; give"),
        ("0,361", "'0,361'; give"),
        ("0,0,15000", "'0,0,15000'; give"),
        ("0,0,7000000", "'0,0,7000000'; give"),
        ("0,6370000", "'0,6370000'; give"),
    ],
)
def test_an_unknown_site_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        find_site(text)


PARKES_M = (-4554231.5, 2816759.1, -3454036.3)


@pytest.mark.parametrize(
    "given",
    [
        "Parkes",
        "PK",
        "pks",
        "Murri-yang",
        "-4554231.5,2816759.1,-3454036.3",
        PARKES_M,
        EarthLocation.from_geocentric(*np.divide(PARKES_M, 1e3), unit="km"),
    ],
)
def test_every_form_of_a_site_is_the_same_place(given):
    assert as_site(given).itrf_m == pytest.approx(PARKES_M, abs=1)


def test_a_site_or_none_is_left_as_it_is():
    parkes = find_site("parkes")
    assert as_site(parkes) is parkes
    assert as_site(None) is None


@pytest.mark.parametrize("given", [7, (-33, "148.3")])
def test_what_is_neither_a_name_nor_coordinates_is_refused(given):
    with pytest.raises(InputError, match="site must be a name"):
        as_site(given)


def test_longitude_and_latitude_come_back_in_radians():
    angles = find_site("-33,148.3,415").longitude_latitude_rad()
    assert np.degrees(angles) == pytest.approx([148.3, -33], abs=1e-9)
