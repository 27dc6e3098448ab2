import pytest
from astropy.coordinates import EarthLocation

from orbsparse import InputError
from orbsparse.astro.sites import find_site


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
        ("0,0,20000", "'0,0,20000'; give"),
    ],
)
def test_an_unknown_site_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        find_site(text)
