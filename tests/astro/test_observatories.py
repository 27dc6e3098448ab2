"""The site codes of .tim files, and the lists in which they are looked up."""

import erfa
import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.astro import site_lists
from orbsparse.astro.observatories import timing_site
from orbsparse.astro.site_lists import installed_sites, observatory_list
from orbsparse.astro.sites import find_site

ROOF = (1e6, 4e6, 4.9e6)


@pytest.fixture(autouse=True)
def own_lists(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPO2", str(tmp_path))
    monkeypatch.setenv("TEMPO", str(tmp_path))


def latitude_longitude_height(itrf_m):
    longitude, latitude, height = erfa.gc2gd(erfa.WGS84, itrf_m)
    return np.degrees(latitude), np.degrees(longitude), height


@pytest.mark.parametrize(
    ("code", "name"),
    [
        (" PKS ", "parkes"),
        ("7", "parkes"),
        ("1", "gbt"),
        ("6", "vla"),
        ("2", "narrabri"),
        ("hob", "hobart"),
        ("@", "barycenter"),
        ("0", "geocenter"),
        ("coe", "geocenter"),
    ],
)
def test_a_code_gives_pints_name_for_the_site(code, name):
    assert timing_site(code).name == name


def test_the_geocentre_is_the_origin_and_the_barycentre_has_no_place():
    assert timing_site("geo").itrf_m == find_site("geocentre").itrf_m == (0, 0, 0)
    assert timing_site("bat").itrf_m is None


@pytest.mark.parametrize("code", ["1e6, 4e6, 4.85e6", "-33, 148.3"])
def test_coordinates_make_a_site_whose_name_finds_it_again(code):
    site = timing_site(code)
    assert site.itrf_m == find_site(code).itrf_m
    assert " " not in site.name
    assert timing_site(site.name) == site


@pytest.mark.parametrize(
    ("code", "cause"),
    [("stl", "spacecraft"), ("parks", "did you mean parkes"), ("backyard", "add it to")],
)
def test_an_unusable_code_is_refused_with_advice(code, cause):
    with pytest.raises(InputError, match=cause):
        timing_site(code)


@pytest.mark.parametrize("code", ["Roof", "r", "rf", "top"])
def test_the_users_own_site_is_found_by_every_code(pint_override, code):
    entry = {"itrf_xyz": ROOF, "tempo_code": "r", "itoa_code": "RF", "aliases": ["top"]}
    pint_override({"ROOF": entry})
    site = timing_site(code)
    assert (site.name, site.itrf_m) == ("roof", ROOF)


def test_an_override_moves_a_known_site_only_if_it_gives_a_place(pint_override):
    green_bank = timing_site("gbt")
    pint_override({"parkes": {"itrf_xyz": ROOF}, "gbt": {"clock_file": "ours.clk"}})
    assert timing_site("pks").itrf_m == ROOF
    assert timing_site("gbt") == green_bank


def test_an_override_that_is_no_list_of_sites_is_refused(pint_override):
    pint_override(["roof"])
    with pytest.raises(InputError, match=r"sites\.json: .*not a list of observatories"):
        timing_site("gbt")


@pytest.mark.parametrize("code", ["MyDish", "mine", "dish2"])
def test_a_site_that_only_tempo2_knows_is_found_by_name_code_and_alias(text_file, code):
    text_file("1e6 4e6 4.9e6 MYDISH mine\n", "observatory/local.dat")
    text_file("\nunlisted other\nmine dish2  # ours\n", "observatory/aliases")
    site = timing_site(code)
    assert (site.name, site.itrf_m) == ("mine", ROOF)


def test_an_installed_alias_of_a_known_site_gives_pints_entry(text_file):
    text_file("-4554231 2816759 -3454036 PARKES pks\n", "observatory/observatories.dat")
    text_file("pks thedish\n", "observatory/aliases")
    assert timing_site("thedish") == timing_site("parkes")


def test_tempo2s_list_gives_only_places_on_the_ground(text_file):
    lines = "# X Y Z name code\n1e6 4e6 4.9e6 ROOF rf more words\n0 1 0 STL_FBAT stl\n"
    text_file(lines, "observatory/observatories.dat")
    assert installed_sites() == {"roof": ("rf", ROOF), "rf": ("rf", ROOF)}


def test_tempos_list_may_give_geocentric_coordinates(text_file):
    text_file("1e6 4e6 4.9e6 1 OUR ROOF r RF\n", "obsys.dat")
    assert installed_sites() == {"r": ("rf", ROOF), "rf": ("rf", ROOF)}


def test_tempos_list_may_give_packed_latitude_and_west_longitude(text_file):
    text_file("-325954.0 -1481536.0 415.0 DISH d DI\n", "obsys.dat")
    _, itrf_m = installed_sites()["di"]
    expected = (-(32 + 59.9 / 60), 148.26, 415)
    assert latitude_longitude_height(itrf_m) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("station", "alias", "town_deg"),
    [
        ("ie613", "ielfr", (53.1, -7.9)),  # Birr
        ("lv614", "irlfr", (57.6, 21.9)),  # Irbene
        ("pl610", "bolfr", (52.3, 17.1)),  # Borowiec
        ("pl611", "lalfr", (50.0, 20.5)),  # Lazy
        ("pl612", "balfr", (53.6, 20.6)),  # Baldy
    ],
)
@pytest.mark.parametrize("field", ["", "hba", "lba"])
def test_lofar_stations_stand_by_their_towns(station, alias, town_deg, field):
    entry = observatory_list()[station + field]
    latitude, longitude, height = latitude_longitude_height(entry["itrf_xyz"])
    assert (latitude, longitude) == pytest.approx(town_deg, abs=0.1)
    assert 0 < height < 500
    assert timing_site(alias + field).name == station + field


def test_only_irbene_has_its_centre_away_from_its_high_band():
    assert timing_site("ie613").itrf_m == timing_site("ie613hba").itrf_m
    assert timing_site("lv614").itrf_m != timing_site("lv614hba").itrf_m


def test_without_pint_the_error_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(site_lists, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="install pint-pulsar"):
        observatory_list.__wrapped__()
