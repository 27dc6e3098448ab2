"""The text of a .par file, in the forms that tempo's manual gives."""

from dataclasses import replace

import pytest

from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.par_text import par_parameters, par_text
from tests.model.builders import OVAL, ROUND, near, pulsar


def lines_of(ephemeris, **options):
    """The words after each keyword."""
    rows = [line.split() for line in par_text(ephemeris, **options).splitlines()]
    return {row[0]: row[1:] for row in rows}


def test_the_lines_come_in_the_order_that_people_expect():
    glitches = {"GLF0_2": 1e-7, "GLEP_2": 60200.0, "GLF0_1": 1e-7, "GLEP_1": 60100.0}
    ephemeris = pulsar(FB1=1e-20, **ROUND, **glitches, F3=1e-30, DM1=0.01)
    assert " ".join(lines_of(ephemeris)) == (
        "PSR RAJ DECJ F0 F1 F2 F3 PEPOCH DM DM1 DMEPOCH GLEP_1 GLF0_1 GLEP_2 GLF0_2 "
        "BINARY PB A1 TASC EPS1 EPS2 PBDOT UNITS"
    )


def test_a_long_series_is_in_numerical_order():
    series = [name for name in lines_of(Ephemeris({"F11": 1e-99, "F0": 3.0})) if name[0] == "F"]
    assert series == [f"F{order}" for order in range(12)]


@pytest.mark.parametrize(
    ("ra_deg", "dec_deg", "ra", "dec"),
    [
        (71.3, -0.51, "04:45:12.00000000", "-00:30:36.00000000"),
        (-15.0, 37.8, "23:00:00.00000000", "37:48:00.00000000"),
        (360 - 1e-12, 1e-5, "00:00:00.00000000", "00:00:00.03600000"),
    ],
)
def test_a_position_is_sexagesimal(ra_deg, dec_deg, ra, dec):
    parameters = par_parameters(pulsar(RAJ=ra_deg, DECJ=dec_deg))
    assert 0 <= parameters["RAJ"].value < 360
    assert (parameters["RAJ"].text, parameters["DECJ"].text) == (ra, dec)


def test_a_positions_errors_are_in_seconds_of_time_and_of_arc():
    lines = lines_of(pulsar().with_errors({"RAJ": 1e-3, "DECJ": 1e-3}))
    assert lines["RAJ"][1:] == ["1", "2.400e-01"]
    assert lines["DECJ"][1:] == ["1", "3.600e+00"]


def test_a_held_value_has_a_fit_flag_of_zero_and_a_reference_has_none():
    lines = lines_of(pulsar(F1=-0.0, NE_SW=4.0))
    assert lines["F1"] == ["0.0", "0"]
    assert lines["PEPOCH"] == ["60180.0"]
    assert lines["NE_SW"] == ["4.0"]


def test_xdot_is_in_tempos_unit_in_the_text_but_not_in_the_value():
    ephemeris = pulsar(**ROUND, XDOT=3e-13).with_errors({"XDOT": 2e-14})
    assert [float(word) for word in lines_of(ephemeris)["XDOT"]] == near([0.3, 1, 0.02])
    assert par_parameters(ephemeris)["XDOT"].value == 3e-13


def test_a_jump_is_written_with_the_words_that_select_its_toas():
    ephemeris = replace(pulsar(JUMP2=0.0025), jumps=(("-fe", "L"), ("-fe", "UHF"), ("-be", "X")))
    assert lines_of(ephemeris)["JUMP"] == ["-fe", "UHF", "0.002500000000", "0"]


@pytest.mark.parametrize(
    ("values", "measured", "fitted"),
    [
        (OVAL, "TASC", {"T0"}),
        (OVAL, "EPS1", {"T0", "ECC", "OM"}),
        (OVAL, "PB", {"PB"}),
        (OVAL | {"FB1": 1e-18}, "FB1", {"PBDOT"}),
        (ROUND | {"FB2": 1e-28}, "PB", {"FB0"}),
    ],
)
def test_a_stated_parameter_is_fitted_only_if_what_it_stands_for_was(values, measured, fitted):
    ephemeris = pulsar(**values).with_errors({measured: 1e-3 * abs(values[measured])})
    parameters = par_parameters(ephemeris)
    assert {name for name, each in parameters.items() if each.error is not None} == fitted


def test_the_binary_model_is_named_before_fb0_too():
    assert lines_of(pulsar(**ROUND, FB2=1e-28))["BINARY"] == ["ELL1"]


def test_a_timing_solution_closes_with_its_settings_ephemeris_and_clock():
    solution = replace(pulsar(), solar_system="DE421")
    lines = par_text(solution, ["Look."], {"NTOA": "12"}).splitlines()
    assert lines[0] == "# Look."
    assert [line.split() for line in lines[-5:]] == [
        ["NTOA", "12"],
        ["EPHEM", "DE421"],
        ["CLK", "UTC(BIPM)"],
        ["CORRECT_TROPOSPHERE", "N"],
        ["UNITS", "TDB"],
    ]
