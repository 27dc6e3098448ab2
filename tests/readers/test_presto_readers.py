import re
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from benchmarks.simulated_survey import LENGTH_S, accel_text
from orbsparse import InputError
from orbsparse.constants import C_MS
from orbsparse.model.candidate_list import Row
from orbsparse.readers.formats import read_file
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.request import Request
from tests.samples import FIXTURES, copied, true_orbit, true_rows

FOLDERS = ["barycentred", "topocentric", "padded", "jerk", "eccentric", "isolated"]
FOLDED = {
    "barycentred": "47Tuc_60039",
    "topocentric": "Ter5_60001",
    "padded": "M62_60145",
    "jerk": "47Tuc_60062",
}


def pulls(table, truth):
    return np.array(
        [
            (table.period_ms - truth[:, 1]) / table.period_err_ms,
            (table.accel_ms2 - truth[:, 2]) / table.accel_err_ms2,
        ]
    )


def first_row(path):
    return Row(*read_file(Request(path))[0].rows[0])


def test_searches_match_the_truth_with_honest_errors():
    tables = [
        (orbsparse.read(FIXTURES / "presto" / folder), true_rows(folder)) for folder in FOLDERS
    ]
    for table, truth in tables:
        assert table.mjd == pytest.approx(truth[:, 0], abs=2 / 86400)
        assert table.duration_s == pytest.approx(truth[:, 3], abs=0.1)
    rms = np.sqrt((np.hstack([pulls(*pair) for pair in tables]) ** 2).mean(axis=1))
    assert ((rms > 0.5) & (rms < 1.5)).all()


def test_jerks_match_the_true_orbit():
    table = orbsparse.read(FIXTURES / "presto/jerk")
    true = true_orbit("jerk").observe(table.mjd, table.duration_s).jerk_ms3
    assert np.abs((table.jerk_ms3 - true) / table.jerk_err_ms3).max() < 3.5
    assert np.corrcoef(table.jerk_ms3, true)[0, 1] > 0.6


@pytest.mark.parametrize("folder", FOLDED)
@pytest.mark.parametrize(
    "kinds", [(".cand", ".inf"), (".bestprof", ".inf"), (".pfd",), (".pfd", ".bestprof")]
)
def test_each_kind_of_file_alone(folder, kinds, tmp_path):
    for kind in kinds:
        copied(f"presto/{folder}/{FOLDED[folder]}*{kind}", tmp_path)
    table, rows = orbsparse.read(tmp_path), true_rows(folder)
    truth = rows[[np.abs(rows[:, 0] - table.mjd[0]).argmin()]]
    assert table.mjd == pytest.approx(truth[:, 0], abs=2 / 86400)
    assert np.abs(pulls(table, truth)).max() < 3
    assert table.period_err_ms[0] < 5e-6
    assert table.position == orbsparse.read(FIXTURES / "presto" / folder).position


def test_formats_are_recognised_by_content(tmp_path):
    for kind in ("_ACCEL_100", ".pfd", ".bestprof"):
        original = copied(f"presto/barycentred/47Tuc_60039*{kind}", tmp_path / kind)[0]
        expected = orbsparse.read(original).period_ms
        assert (
            orbsparse.read(original.rename(original.with_name("renamed.txt"))).period_ms == expected
        )


def test_the_inf_may_be_beside_or_missing(tmp_path):
    path, inf = (
        copied(f"presto/barycentred/47Tuc_60059*{kind}", tmp_path)[0] for kind in ("0", ".inf")
    )
    expected = first_row(path)
    path.write_text(path.read_text().partition(" Data file name")[0])
    assert first_row(path) == pytest.approx(expected, nan_ok=True)
    inf.unlink()
    with pytest.raises(InputError, match=f"{inf.name} is not beside it"):
        first_row(path)


def test_cut_cells_and_wandering_harmonics_are_passed_over(text_file):
    text = accel_text(np.array([[9.0, 4, 200000.1, 3.0, 0.02]]), 60000, 24)
    clean = first_row(text_file(text))
    damaged = (
        re.sub(r"800000\.400", "800009.000", text)
        .replace("6.00(0.62)", "0.0(1.0)x1")
        .replace("600000.300(0.120)", "600000.300(0.1")
    )
    assert damaged.count("800009") == damaged.count(")x1 ") == 1
    row = first_row(text_file(damaged))
    assert (row.period_ms, row.accel_ms2) == pytest.approx(
        (clean.period_ms, clean.accel_ms2), rel=1e-9
    )
    assert row.period_err_ms == pytest.approx(2 * clean.period_err_ms, rel=0.02)


@given(
    st.floats(5e3, 8e5),
    st.floats(-200, 200),
    st.sampled_from([1, 2, 4, 8]),
    st.floats(50000, 70000),
)
def test_accel_round_trip(tmp_path_factory, r, z, harmonics, start):
    path = tmp_path_factory.getbasetemp() / "round_trip_ACCEL_2000"
    path.write_text(accel_text(np.array([[9.0, harmonics, r, z, 0.03]]), start, 24))
    row = first_row(path)
    assert 1e3 * LENGTH_S / row.period_ms == pytest.approx(r, abs=1e-3)
    assert -row.accel_ms2 * r * LENGTH_S / C_MS == pytest.approx(z, abs=0.01)
    assert row.mjd == pytest.approx(start + LENGTH_S / 2 / 86400, abs=1e-9)


BESTPROF = (
    FIXTURES / "presto/barycentred/47Tuc_60039_DM24.40_ACCEL_Cand_1.pfd.bestprof"
).read_text()


def with_fields(text, fields):
    for label, value in fields.items():
        text, count = re.subn(
            rf"(?m)^([# ]+{re.escape(label)}[^=\n]*=).*", rf"\g<1>  {value}", text
        )
        assert count == 1
    return text


@given(st.floats(1, 100), st.floats(1e-12, 1e-10), st.floats(2e-15, 1e-13))
def test_bestprof_round_trip_moves_to_the_middle(tmp_path_factory, period_ms, pdot, pddot):
    path, half_s = tmp_path_factory.getbasetemp() / "round_trip", 4194304 * 0.0004 / 2
    pdot *= -np.pi / 3 * period_ms  # with all the digits that a search leaves
    pddot *= period_ms**2
    path.write_text(
        with_fields(
            BESTPROF,
            {
                "P_bary": f"{period_ms!r} +/- 1e-6",
                "P'_bary": f"{pdot!r} +/- 1e-12",
                "P''_bary": f"{pddot!r} +/- 1e-14",
            },
        )
    )
    row = first_row(path)
    # prepfold's phase is a cubic from the first sample. A parabola gives the middle's values.
    (nodes, weights), p = np.polynomial.legendre.leggauss(8), period_ms / 1e3
    phase = np.polyval(
        [(2 * pdot**2 / p**3 - pddot / p**2) / 6, -pdot / p**2 / 2, 1 / p, 0], half_s * (nodes + 1)
    )
    curve, slope, _ = np.polyfit(half_s * nodes, phase, 2, w=np.sqrt(weights))
    assert row.period_ms == pytest.approx(1e3 / slope, rel=1e-11)
    assert row.accel_ms2 == pytest.approx(-2 * curve * C_MS / slope, rel=1e-6, abs=1e-5)
    assert row.jerk_ms3 == pytest.approx(C_MS * pddot / p, rel=0.02)


def test_folds_made_with_an_ephemeris_or_an_orbit(text_file):
    held = {"Candidate": "PSR_0024-7204", "P'_bary": "0 +/- 1e-12"}
    (found,) = read_file(Request(text_file(with_fields(BESTPROF, held))))
    assert not len(found.rows) and "no measurement" in found.caveats[0]
    with pytest.raises(InputError, match="binary orbit"):
        first_row(text_file(with_fields(BESTPROF, {"P_orb": "8000"})))


def test_a_topocentric_fold_needs_a_position(tmp_path):
    path = copied("presto/topocentric/*.bestprof", tmp_path)[0]
    with pytest.raises(InputError, match="give `position`"):
        orbsparse.read(path)
    table = orbsparse.read(path, position=orbsparse.Position.parse("17:48:04.85", "-24:46:44.6"))
    assert np.abs(pulls(table, true_rows("topocentric")[:1])).max() < 3


@given(st.floats(1e5, 8e5), st.floats(-24, 24))
def test_sifted_list_round_trip(tmp_path_factory, r, z):
    folder = tmp_path_factory.getbasetemp() / "sifted"
    copied("presto/barycentred/47Tuc_60039*.inf", folder)
    text = (FIXTURES / "formats/sifted.txt").read_text()
    (folder / "list").write_text(
        text.replace("5.188699   323341.50      3.50", f"{1677721.6 / r:.6f} {r!r} {z!r}")
    )
    row = first_row(folder / "list")
    assert (1677721.6 / row.period_ms, -row.accel_ms2 * r * 1677.7216 / C_MS) == pytest.approx(
        (r, z)
    )


def test_sifted_list_takes_its_epochs_from_the_searches(tmp_path):
    copied("presto/barycentred/47Tuc_60039*0", tmp_path)
    table = orbsparse.read(copied("formats/sifted.txt", tmp_path)[0])
    assert table.source == ("47Tuc_60039_DM24.40_ACCEL_100:1",)
    assert np.abs(pulls(table, true_rows("barycentred")[:1])).max() < 3
    assert len(orbsparse.read(tmp_path)) == 1


@given(st.floats(40000, 70000), st.integers(100, 10**9), st.floats(1e-6, 1e-2), st.randoms())
def test_inf_round_trip_in_any_order(tmp_path_factory, start, bins, width, random):
    fields = {"Epoch": repr(start), "Number of bins": bins, "Width": repr(width)}
    lines = with_fields((FIXTURES / "formats/xray.inf").read_text(), fields).splitlines(
        keepends=True
    )
    random.shuffle(lines)
    (path := tmp_path_factory.getbasetemp() / "round_trip").write_text("".join(lines))
    series = read_inf(path)
    assert (series.start_mjd, series.length_s, series.last_s) == (start, bins * width, bins * width)
    assert series.setting.barycentric and series.setting.position is None and np.isnan(series.dm)


@pytest.mark.parametrize("offset", [16, 20, 48])
def test_lengths_in_a_pfd_are_checked_before_use(offset, tmp_path):
    path = copied("presto/barycentred/*.pfd", tmp_path)[0]
    data = bytearray(path.read_bytes())
    struct.pack_into("<i", data, offset, 99_999 if offset < 48 else 2**31 - 1)
    path.write_bytes(data)
    with pytest.raises(InputError, match="corrupt"):
        orbsparse.read(path)
