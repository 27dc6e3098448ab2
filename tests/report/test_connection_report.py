"""The words and figures of a connection, from one that is written down by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from orbsparse.folding.result import BandProfile, FoldedNight, Folding
from orbsparse.model.par_text import Parameter
from orbsparse.model.toas import TOAs
from orbsparse.readers.presto.template import read_template
from orbsparse.report import connect_plots, connect_text, folding_plots
from orbsparse.storage.template import template_files
from orbsparse.timing.result import Connection, Stretch, TimingSolution

# Two TOAs on the first night, one that is set aside, and a weak one far off the rest.
TOAS = TOAs.from_columns(
    ["60000.1", "60000.2", "60001.1", "60002.1", "60003.1", "60004.1"],
    error_us=[1, 2, 1, 1, 1, 50],
    site="parkes",
    freq_mhz=[1300, 1500, 1400, 1400, 1400, 1400],
)
PARAMETERS = {
    "RAJ": Parameter(15.0, 0.002 / 240, "01:00:05.1234"),
    "DECJ": Parameter(-5.0, 0.03 / 3600, "-05:00:12.345"),
    "F0": Parameter(100.0, 2e-9, "100"),
    "F1": Parameter(-1e-15, 1e-17, "-1e-15"),
    "DM": Parameter(20.0, None, "20"),
    "DM1": Parameter(0.5, 0.12, "0.5"),
    # Those of the Hulse-Taylor binary, whose stars add up to 2.828 solar masses.
    "PB": Parameter(0.322997449, 1e-9, ""),
    "A1": Parameter(2.341776, 1e-6, ""),
    "ECC": Parameter(0.617134, 1e-6, ""),
    "OMDOT": Parameter(4.2266, 0.02, ""),
}
BEST = TimingSolution(
    probability=0.9995,
    parameters=PARAMETERS,
    par="",
    pulse_number=np.arange(6),
    used=np.array([True, True, False, True, True, True]),
    residual_us=np.array([1.0, -4.0, 900.0, 2.0, -1.0, 80.0]),
    orbital_phase=np.linspace(0, 0.9, 6),
    rms_us=1.5,
    chi2=5.0,
    dof=3,
    error_scale=1.0,
    ephemeris=None,
)
CONNECTED = Connection("J1", "connected", 0.9995, TOAS, ["parkes"] * 6, "DE421", {}, (BEST,))
PULSE = np.array([1.0, 0.5, 0, 0, 0, 0, 0, 0.25])
FOLDING = Folding(
    nights=(
        FoldedNight(Path("a.dat"), 60000.15, 600, 1400, 20.0, True, True, 20 * PULSE),
        FoldedNight(Path("b.dat"), 60001.15, 600, 1400, 6.0, True, False, 6 * PULSE),
        FoldedNight(Path("c.dat"), 60002.15, 600, 1400, 1.0, False, False, 2 * PULSE),
    ),
    bands=(BandProfile(700, 2, PULSE, PULSE + 0.1), BandProfile(1400, 1, PULSE**2, PULSE)),
    phased=True,
)


@pytest.fixture
def figures(monkeypatch):
    """Each figure by its stem, drawn but not rendered."""

    def drawn(draw, title, caption):
        figure = Figure()
        draw(figure)
        return figure

    for module in (connect_plots, folding_plots):
        monkeypatch.setattr(module, "drawn", drawn)
    return connect_plots.connect_figures(CONNECTED, BEST) | folding_plots.folding_figures(
        FOLDING, "J1"
    )


def test_parameters_are_quoted_with_their_errors_and_units():
    rows = dict(connect_text.parameter_rows(BEST))
    assert rows["RAJ"] == "01:00:05.1234(20)"
    assert rows["DECJ"] == "-05:00:12.345(30)"
    assert rows["F1"] == "-1.000(10)e-15 Hz/s"
    assert rows["DM"].endswith("pc/cm^3, fixed")
    assert rows["DM1"] == "0.50(12) pc/cm^3/yr"


def test_what_follows_from_the_parameters():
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


def test_weak_toas_are_pale_and_do_not_flatten_the_rest(figures):
    axes, colour_bar = figures["residuals"].axes
    assert axes.get_ylim() == pytest.approx((-6.6, 6.6))  # the second TOA and its error, and 10%
    assert colour_bar.get_ylim() == (1300, 1500)
    bars, points = axes.collections
    assert list(points.get_offsets()[:, 1]) == [1, -4, 2, -1, 6]
    assert list(points.get_facecolors()[:, 3]) == [1, 1, 1, 1, 0.35]
    assert list(bars.get_segments()[1][:, 1]) == [-6, -2]
    assert axes.lines[-1].get_xydata().tolist() == [[60001.1, 6]]
    assert figures["residuals_orbit"].axes[0].collections[1].get_offsets()[-1, 0] == 0.9


def test_a_night_is_the_weighted_mean_of_its_toas(figures):
    axes = figures["residuals_nightly"].axes[0]
    strong, weak = (line.get_xydata() for line in axes.lines if line.get_marker() == ".")
    assert strong == pytest.approx(np.array([[60000.12, 0], [60002.1, 2], [60003.1, -1]]), abs=1e-6)
    assert weak == pytest.approx(np.array([[60004.1, 3]]), abs=1e-6)
    assert axes.collections[0].get_segments()[0][1, 1] == pytest.approx(1.25**-0.5)


def test_the_pulse_is_shown_in_the_middle_and_noise_stays_pale(figures):
    top, bottom = figures["profile"].axes
    assert top.get_title() == "1400 MHz, 1 observations"
    phase, template = bottom.lines[1].get_data()
    assert (phase[0], phase[template.argmax()]) == (-0.5, 0)
    rows = figures["phase_time"].axes[0].images[0].get_array()
    assert list(rows[:, 4]) == [1, 1, 0.4]
    marked = {line.get_label(): list(line.get_ydata()) for line in figures["snr"].axes[0].lines[:3]}
    assert marked == {"gave TOAs": [20], "seen, no TOA": [6], "not detected": [1]}


def test_each_band_has_a_template_file_that_reads_back(text_file):
    files = template_files(FOLDING)
    assert list(files) == ["template.bestprof", "template_1400MHz.bestprof"]
    assert read_template(text_file(files["template.bestprof"])).values == pytest.approx(PULSE)
