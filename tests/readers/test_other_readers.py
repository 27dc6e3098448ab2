"""Per-observation .par files, .per lists, peasoup and PulsarX."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import InputError, Position
from orbsparse.constants import C_MS
from orbsparse.model.candidate_list import Row
from orbsparse.readers.files import read_files
from tests.pint_reference import HEADER, model_of, searched
from tests.samples import FIXTURES

TER5 = Position.parse("17:48:04.85", "-24:46:44.6")
mjds, periods_ms, accels = st.floats(45000, 70000), st.floats(1, 5000), st.floats(-300, 300)


def sample(name):
    return (FIXTURES / "formats" / name).read_text()


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    def read(text, name="file"):
        (path := tmp_path_factory.getbasetemp() / name).write_text(text)
        (found,) = read_files(path).lists
        return found.setting, [Row(*row) for row in found.rows]

    return read


@pytest.mark.parametrize("units", ["TDB", "TCB"])
def test_par_agrees_with_pint_in_the_middle_of_its_toas(parse, units):
    text = (
        HEADER
        + "F0 200.0 1 1.3D-06\nF1 -1.0D-06 1 1D-09\nPEPOCH 60001.6\n"
        + f"START 60001.6\nFINISH 60001.62\nUNITS {units}\n"
    )
    row = parse(text)[1][0]
    period, accel = searched(model_of(text), [row.mjd], row.duration_s)
    assert (row.period_ms, row.accel_ms2) == (
        pytest.approx(period[0], rel=1e-11),
        pytest.approx(accel[0], rel=1e-5),
    )
    assert (row.mjd - 60001.61) * 86400 == pytest.approx(0 if units == "TDB" else -22.58, abs=0.01)
    assert row.period_err_ms == pytest.approx(2.5e-2 * np.sqrt(1.3e-6**2 - 864e-9**2), rel=1e-3)


@given(mjds, periods_ms, accels, st.sampled_from(["F", "P", "tempo"]))
def test_par_round_trip(parse, mjd, period_ms, accel, style):
    p0, p1 = period_ms / 1e3, (accel + np.copysign(0.01, accel)) * min(period_ms, 500) / 1e3 / C_MS
    spin = {
        "F": f"F0 {1 / p0:.17E} 1\nF1 {-p1 / p0**2:.17E} 1",
        "P": f"P0 {p0:.17E}\nP1 {p1:.17E} 1E-14",
        "tempo": f"P {p0:.17E} 1\nP1 {p1 * 1e15:.17E} 1",
    }
    row = parse(f"PSRJ J1\n{spin[style].replace('E', 'D')}\nPEPOCH {mjd!r}\n")[1][0]
    assert (row.mjd, row.period_ms, row.accel_ms2) == pytest.approx(
        (mjd, period_ms, C_MS * p1 / p0), rel=1e-12
    )


def test_par_with_a_fixed_f1_or_an_orbit(parse):
    assert np.isnan(
        parse(sample("observation.par").replace("-1.0D-06         1", "0.0 0"))[1][0].accel_ms2
    )
    with pytest.raises(InputError, match="binary model"):
        parse(sample("observation.par") + "BINARY BT\n")


@given(st.lists(st.tuples(mjds, periods_ms, accels), min_size=1, max_size=5, unique=True))
def test_pdmp_round_trip(parse, rows):
    setting, found = parse(
        "".join(f"{t!r}\t{p!r} 1e-6 30 0.1 0.5 12.5 a.ar 0 1 0  {a!r}\n" for t, p, a in rows)
    )
    assert setting.barycentric
    expected = [(t, p, a or np.nan) for t, p, a in rows]
    np.testing.assert_array_equal(
        [(row.mjd, row.period_ms, row.accel_ms2) for row in found], expected
    )


def test_fitorbit_position_line_and_ragged_columns(parse):
    setting, rows = parse(sample("fitorbit.per"))
    assert setting.position == TER5
    assert [row.period_ms for row in rows] == [4.00012, 3.99991]


def test_three_bare_columns_need_the_per_suffix(parse):
    assert parse("60001.25 4.00012 4e-7", "list.per")[1][0].period_err_ms == 4e-7
    with pytest.raises(InputError, match="`columns`"):
        parse("60001.25 4.00012 4e-7")


@given(mjds, periods_ms, accels)
def test_peasoup_round_trip(parse, mjd, period_ms, accel):
    text = (
        sample("overview.xml")
        .replace("60001.6", repr(mjd))
        .replace("0.00616325", repr(period_ms / 1e3))
    )
    text = text.replace("<acc_end>4<", "<acc_end>301<").replace(
        "<acc_start>-4<", "<acc_start>-301<"
    )
    setting, (row, _) = parse(text.replace("<acc>4<", f"<acc>{accel!r}<"))
    assert (setting.barycentric, setting.telescope, setting.position) == (False, "GBT", TER5)
    assert (row.mjd, row.period_ms, row.accel_ms2) == pytest.approx(
        (mjd + 2**22 * 1e-4 / 86400, period_ms, accel), rel=1e-13
    )


def test_peasoup_padding_moves_to_the_middle_of_the_real_data(parse):
    row = parse(sample("overview.xml").replace("<size>0", "<size>16777216"))[1][0]
    assert (row.duration_s, row.mjd) == pytest.approx((900, 60001.6 + 450 / 86400), rel=1e-13)
    assert row.period_ms == pytest.approx(6.16325 * (1 + 4 * (450 - 838.8608) / C_MS), rel=1e-11)


def test_peasoup_segments(parse):
    segment = "<segment_start_sample>4000000</segment_start_sample>"
    segment += "<segment_nsamples>4194304</segment_nsamples>"
    row = parse(
        sample("overview.xml").replace(
            "<candidates>", f"<segment_parameters>{segment}</segment_parameters><candidates>"
        )
    )[1][0]
    assert row.mjd == pytest.approx(60001.6 + (400 + 209.7152) / 86400, abs=1e-9)


def test_xml_entities_are_not_expanded(parse):
    text = sample("overview.xml").replace(
        "<peasoup_search>", '<!DOCTYPE a [<!ENTITY x "y">]><peasoup_search>'
    )
    with pytest.raises(InputError, match="entities"):
        parse(text.replace("Simulated", "&x;"))


@given(periods_ms, accels.filter(lambda accel: abs(accel) > 1e-9))
def test_pulsarx_round_trip(parse, period_ms, accel):
    f0 = 1e3 / period_ms
    text = (
        sample("folded.cands")
        .replace("200.0\t\t0.00004", f"{f0!r}\t\t0.00004")
        .replace("-1.0e-6", repr(-accel * f0 / C_MS))
    )
    setting, (row,) = parse(text)  # the second fold is too weak to be a detection
    assert (setting.barycentric, setting.telescope, setting.beam) == (False, "MeerKAT", "12")
    assert (row.mjd, row.period_ms, row.accel_ms2, row.duration_s) == pytest.approx(
        (60001.61, period_ms, accel, 1728)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sample("folded.cands").replace("60001.610000000000", "--"), "no #Pepoch"),
        ("#id dm acc F0 F1 S/N\n1 9 0 50 0 9\n", "to fold"),
    ],
)
def test_pulsarx_without_an_epoch(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)
