"""A .par file as a timing model."""

import math
from pathlib import Path

import erfa
import pytest

from orbsparse import InputError
from orbsparse.readers.ephemeris import read_ephemeris
from orbsparse.readers.parfile import ParFile

ORBIT = ("BINARY DD", "PB 2", "A1 3")
NOT_USED = "These lines of a.par are not used:"


def read(*lines):
    """The lines are numbered from 1, and the spin follows them."""
    return read_ephemeris(ParFile(Path("a.par"), "\n".join([*lines, "F0 200", "PEPOCH 60000"])))


def test_a_bare_spin_is_a_model_named_after_its_file():
    ephemeris = read()
    assert dict(ephemeris.values) == {"F0": 200, "PEPOCH": 60000}
    assert (ephemeris.name, ephemeris.warnings) == ("a", ())


def test_the_name_and_the_solar_system_are_kept():
    ephemeris = read("PSRJ J0024-7204S", "EPHEM DE436")
    assert (ephemeris.name, ephemeris.solar_system) == ("J0024-7204S", "DE436")


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("F1 0", False),
        ("F1 0 1 1e-17", True),
        ("F1 -1e-15", True),
        ("PMRA 0", False),
        ("PMRA 0 1 0.5", True),
        ("PMRA -5", True),
        ("DM 0", True),
        ("DMEPOCH 0", True),
    ],
)
def test_a_zero_with_no_error_is_left_out_unless_it_is_a_dm_or_an_epoch(line, kept):
    assert (line.split()[0] in read(line)) == kept


def test_a_position_and_its_errors_are_in_degrees():
    ephemeris = read("RAJ 02:00:00 1 0.24", "DECJ 80:30:00 1 7.2")
    assert (ephemeris["RAJ"], ephemeris["DECJ"]) == (30, 80.5)
    assert (ephemeris.error("RAJ"), ephemeris.error("DECJ")) == pytest.approx((0.001, 0.002))


def test_a_position_may_have_no_errors():
    assert read("RAJ 02:00:00", "DECJ 80:30:00").measured == ()


def test_an_alias_goes_by_the_usual_name():
    assert read("SOLARN0 4")["NE_SW"] == 4


def test_sini_may_be_tied_to_kin():
    ephemeris = read(*ORBIT, "T0 60000", "M2 0.2", "KIN 30", "SINI KIN")
    assert ephemeris["SINI"] == pytest.approx(0.5)


def test_each_order_of_a_series_in_tcb_has_its_own_power_of_time():
    ephemeris = read("UNITS TCB", "F3 2e-30", "GLEP_2 60100", "GLF0_2 3e-6")
    rate = 1 - erfa.ELB
    assert ephemeris["F3"] == pytest.approx(2e-30 / rate**4, rel=1e-13, abs=0)
    assert ephemeris["GLF0_2"] == pytest.approx(3e-6 / rate, rel=1e-13, abs=0)
    assert ephemeris["GLEP_2"] == pytest.approx(erfa.tcbtdb(2400000.5, 60100)[1], abs=1e-9)


@pytest.mark.parametrize(
    ("value", "error", "unit"), [(-9e-8, 9e-8, 1), (-1.5e-7, 9e-8, 1e-12), (9e-8, 1.5e-7, 1e-12)]
)
def test_a_large_orbital_rate_is_in_tempos_unit(value, error, unit):
    ephemeris = read(*ORBIT, "TASC 60000", f"XDOT {value} 1 {error}")
    assert ephemeris["XDOT"] / unit == pytest.approx(value)
    assert ephemeris.error("XDOT") / unit == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    ("ecc", "om_error_deg", "node_error_d"),
    [
        (0.08, 1.8, 2 * 0.08 * 0.01),
        (1e-5, 1.8, 1e-3 * 0.01),
        (0.12, 1.8, math.hypot(0.01, 0.01)),
        (0.08, 1.26, math.hypot(0.01, 0.007)),
    ],
)
def test_like_errors_of_t0_and_om_cancel_only_in_a_round_orbit(ecc, om_error_deg, node_error_d):
    shape = f"ECC {ecc} 1 1e-6", f"OM 40 1 {om_error_deg}"
    ephemeris = read(*ORBIT, "T0 60000 1 0.01", *shape)
    assert ephemeris.error("TASC") == pytest.approx(node_error_d, rel=1e-3)


@pytest.mark.parametrize(
    ("lines", "measured"),
    [
        (["TASC 60000 1 0.01"], {"TASC"}),
        (["T0 60000 1 0.01"], {"TASC"}),
        (["T0 60000", "ECC 0.3 1 0.01", "OM 40 1 2"], {"EPS1", "EPS2"}),
        (["T0 60000 1 0.01", "ECC 0.3 1 0.01", "OM 40"], set()),
        (["T0 60000 1 0.01", "ECC 0.3", "OM 40 1 2"], set()),
    ],
)
def test_an_element_has_an_error_only_if_all_that_it_comes_from_have_one(lines, measured):
    assert set(read(*ORBIT, *lines).measured) == measured


def test_jumps_are_numbered_with_their_selectors():
    ephemeris = read("JUMP -fe L 0.25 1 0.003", "JUMP MJD 5 6 -0.5 1", "JUMP TEL gbt")
    assert ephemeris.jumps == (("-fe", "L"), ("MJD", "5", "6"), ("TEL", "gbt"))
    assert [ephemeris[f"JUMP{number}"] for number in (1, 2, 3)] == [0.25, -0.5, 0]
    assert ephemeris.measured == ("JUMP1",)
    assert ephemeris.error("JUMP1") == pytest.approx(0.003)
    assert ephemeris.warnings == ()


@pytest.mark.parametrize(
    "line", ["NTOA 12", "CLK TT(TAI)", "TIMEEPH if99", "PLANET_SHAPIRO N", "EDOT 0.0D0", "ECL X"]
)
def test_a_line_that_changes_no_phase_is_passed_over_in_silence(line):
    assert read(line).warnings == ()


@pytest.mark.parametrize(
    "line", ["EDOT 1e-14", "CLK TT(BIPM2021)", "DM", "JUMP 0.1", "JUMP1 0.1 1", "EFAC -fe L 1.1"]
)
def test_any_other_line_that_is_not_applied_is_named_once(line):
    ephemeris = read(line, line)
    assert ephemeris.warnings == (f"{NOT_USED} {line.split()[0]}.",)
    assert set(ephemeris.values) == {"F0", "PEPOCH"}


def test_lines_that_cannot_be_applied_are_named_with_their_reason():
    ephemeris = read("OMDOT 1", "PBDOT 2", "MTOT 0 1 0.1", "PMELONG 3")
    assert ephemeris.warnings == (
        f"{NOT_USED} PMELONG, since there is no position.",
        f"{NOT_USED} OMDOT, PBDOT, since there is no orbit.",
    )
    assert set(ephemeris.values) == {"F0", "PEPOCH"}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["DM 24", "BINARY MSS"], "line 2: this binary model is not supported"),
        ([*ORBIT, "T0 60000", "PB_2 300"], "line 1: this binary model is not supported"),
        (["BINARY BT"], "line 1: its binary model has no A1"),
        ([*ORBIT, "T0 60000", "E 1.5"], "line 5: an eccentricity of 1.5"),
        (["JUMP MJD 5 later 0.1"], "line 1: JUMP: not a number"),
        (["JUMP FREQ low 900 0.1"], "line 1: JUMP: not a number"),
        (["JUMP TEL parks 0.1"], "line 1: JUMP: unknown site"),
    ],
)
def test_an_impossible_model_is_refused_with_its_line(lines, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines)
