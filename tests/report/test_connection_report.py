"""The words of a connection, from one that is written down by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse.model.par_text import Parameter
from orbsparse.readers.presto.template import read_template
from orbsparse.report import connect_text
from orbsparse.storage.template import template_files
from orbsparse.timing.result import Stretch
from tests.report.answers import BEST, CONNECTED, FOLDING, PARAMETERS, PULSE, TOAS

AMBIGUOUS = replace(CONNECTED, status="ambiguous", probability=0.6)


def test_parameters_are_quoted_with_their_errors_and_units():
    rows = dict(connect_text.parameter_rows(BEST))
    assert rows["RAJ"] == "01:00:05.1234(20)"
    assert rows["DECJ"] == "-05:00:12.345(30)"
    assert rows["F1"] == "-1.000(10)e-15 Hz/s"
    assert rows["DM"].endswith("pc/cm^3, fixed")
    assert rows["DM1"] == "0.50(12) pc/cm^3/yr"


def test_the_spin_and_the_orbit_give_the_age_the_field_the_power_and_the_masses():
    """These are P / 2 Pdot, 3.2e19 sqrt(P Pdot) G, and 4 pi^2 I Pdot / P^3 for 1e45 g cm^2."""
    assert dict(connect_text.derived_rows(BEST)) == {
        "Period": "10.00000000000(20) ms",
        "Period derivative": "1.000(10)e-19",
        "Characteristic age": "1.6e+09 yr",
        "Surface field": "1e+09 G",
        "Spin-down power": "3.9e+33 erg/s",
        "Mass function": "0.13217 Msun",
        "Companion": "at least 0.883 Msun, for a pulsar of 1.4",
        "Total mass": "2.828(20) Msun, if OMDOT is relativistic",
    }


def test_a_period_derivative_needs_three_sigma():
    def labels(f1):
        parameters = {"F0": PARAMETERS["F0"], "F1": Parameter(f1, 1e-17, "")}
        return [row[0] for row in connect_text.derived_rows(replace(BEST, parameters=parameters))]

    assert labels(-2.9e-17) == ["Period"]
    assert labels(3.1e-17) == ["Period", "Period derivative", "Age and field"]


def test_each_status_has_its_verdict_and_its_next_step():
    folder = Path("out")
    assert "fits 5 TOAs on 4 nights with an rms of 1.5 us" in connect_text.verdict(CONNECTED)
    assert connect_text.advice(CONNECTED) == []
    assert connect_text.summary_text(CONNECTED, folder).endswith("tempo2 -f out/J1.par out/J1.tim")

    stretches = (Stretch(60000.1, 60002.1, 2), Stretch(60004.1, 60004.1, 1))
    ambiguous = replace(CONNECTED, status="ambiguous", stretches=stretches, next_mjd=60010.0)
    assert "but its probability is only" in connect_text.verdict(ambiguous)
    assert connect_text.advice(ambiguous)[0] == (
        "Connected so far: MJD 60000.1 to 60002.1 (2 nights)."
    )
    assert "Observe again near 2023-03-07" in connect_text.next_step(ambiguous, folder)[0]

    unconnected = replace(CONNECTED, status="unconnected", solutions=())
    assert connect_text.verdict(unconnected) == "No count of rotations fits the TOAs."
    assert "See the warnings" in connect_text.next_step(unconnected, folder)[0]


def test_the_tables_list_what_was_set_aside_and_what_each_observation_gave():
    assert connect_text.set_aside_rows(CONNECTED, BEST)[1:] == [
        ("60001.10000", "1400.0", "+900.0", "1.0", "does not fit", "TOAs", "3")
    ]
    outcomes = [row[4] for row in connect_text.observation_rows(FOLDING)[1:]]
    assert outcomes == ["gave TOAs", "seen, no TOA", "not detected"]


@pytest.mark.parametrize(
    ("name", "parameter", "quoted"),
    [
        ("RAJ", Parameter(15.0, None, "01:00:05.12341"), "01:00:05.123, fixed"),
        ("RAJ", Parameter(15.0, 0.25 / 240, "01:00:09.9991"), "01:00:10.00(25)"),
        ("RAJ", Parameter(15.25, 0.25 / 240, "01:00:59.9991"), "01:01:00.00(25)"),
        ("RAJ", Parameter(359.999999, None, "23:59:59.9998"), "00:00:00.000, fixed"),
        ("DECJ", Parameter(-0.9999997, 0.25 / 3600, "-00:59:59.999"), "-01:00:00.00(25)"),
        ("DECJ", Parameter(5.016583, 12 / 3600, "+05:00:59.7"), "+05:01:00(12)"),
        ("F0", Parameter(100.0, 0.12, ""), "100.00(12) Hz"),
        ("F2", Parameter(2e-25, 1.2e-26, ""), "2.00(12)e-25 Hz/s^2"),
        ("PB", Parameter(1.23456, None, ""), "1.23456 d, fixed"),
        ("JUMP1", Parameter(0.5, 0.12, "-fe Lband 0.5"), "0.50(12) s for Lband"),
        ("UNHEARD_OF", Parameter(0.5, 0.12, ""), "0.50(12)"),
    ],
)
def test_each_kind_of_parameter_has_its_own_form(name, parameter, quoted):
    assert connect_text.parameter_rows(replace(BEST, parameters={name: parameter})) == [
        (name, quoted)
    ]


def derived(**changes):
    """A parameter that is changed to None is left out."""
    parameters = {name: one for name, one in (PARAMETERS | changes).items() if one}
    return dict(connect_text.derived_rows(replace(BEST, parameters=parameters)))


def test_fixed_parameters_give_no_error_and_no_spin_down():
    rows = derived(F0=Parameter(80.0, None, ""), F1=Parameter(-1e-15, None, ""), A1=None)
    assert rows == {"Period": "12.5 ms"}


def test_an_orbital_frequency_gives_the_same_masses_as_a_period():
    frequency = Parameter(1 / PARAMETERS["PB"].value / 86400, 1e-15, "")
    assert derived(PB=None, FB0=frequency) == derived()


@pytest.mark.parametrize(("error", "shown"), [(1.4, True), (1.42, False), (None, False)])
def test_the_total_mass_needs_an_advance_of_three_sigma(error, shown):
    assert ("Total mass" in derived(OMDOT=Parameter(4.2266, error, ""))) == shown


def test_the_verdict_of_a_connection_gives_its_probability():
    assert connect_text.verdict(CONNECTED).startswith(
        "One count of rotations has probability >99.9%"
    )


def test_no_toas_is_a_verdict_of_its_own():
    empty = replace(CONNECTED, arrivals=TOAS.take(np.zeros(6, bool)), solutions=())
    assert connect_text.verdict(empty) == "No observation gave a TOA."


@pytest.mark.parametrize(
    ("par", "verdict", "file"),
    [
        (BEST.par, "No count of rotations fits all the nights.", "J1.par"),
        ("F0 101", "The best count of rotations fits", "stretch/J1.par"),
    ],
)
def test_the_longest_stretch_may_be_the_best_solution_or_a_file_of_its_own(par, verdict, file):
    connection = replace(AMBIGUOUS, longest_stretch=replace(BEST, par=par), next_mjd=60010.0)
    assert connect_text.verdict(connection).startswith(verdict)
    none, stretch, when = connect_text.advice(connection)
    assert none == "No two nights are surely connected."
    assert stretch == f"The fit to the longest stretch is {file}."
    assert "near MJD 60010.00 (2023-03-07" in when


def test_each_clock_file_is_named_once():
    clocks = {"parkes": ["pks.clk", "gps.clk"], "gbt": ["gps.clk"]}
    assert connect_text.sources(replace(CONNECTED, clock_files=clocks)) == (
        "Ephemeris DE421; clock files: gps.clk, pks.clk."
    )


def test_the_summary_has_the_parameters_and_lists_rivals_only_if_there_are_any():
    alone = connect_text.summary_text(CONNECTED, Path("out"))
    assert "01:00:05.1234(20)" in alone and "Mass function" in alone
    assert "The report is out/report.html." in alone and "Probability" not in alone

    rivals = replace(AMBIGUOUS, solutions=(BEST, replace(BEST, probability=0.25)))
    lines = [line.split() for line in connect_text.summary_text(rivals, Path("out")).splitlines()]
    assert ["rivals/J1_02.par", "25.0%", "100.0000000000", "-1.000e-15", "1.5"] in lines


def test_each_band_has_a_template_file_that_reads_back(text_file):
    files = template_files(FOLDING)
    assert list(files) == ["template.bestprof", "template_1400MHz.bestprof"]
    assert read_template(text_file(files["template.bestprof"])).values == pytest.approx(PULSE)
