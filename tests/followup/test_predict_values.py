"""Predictions for solutions that are written down, against polynomials fitted to the phase."""

import math
import shlex
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from benchmarks.simulated_series import true_turns, write_inf
from orbsparse import InputError, predict
from orbsparse.constants import C_MS
from orbsparse.followup.assumptions import annual_stretch
from orbsparse.followup.predict import Prediction, predict_series
from tests.followup.sources import TIGHT, solution_of, source_of, table_of
from tests.samples import TUC

pytestmark = pytest.mark.usefixtures("interpreted")

MJD = 60100.25
PLAIN = Prediction(
    rank=2,
    probability=0.3,
    mjd=MJD,
    duration_s=600.0,
    frame="barycentric",
    period_ms=4.2,
    period_err_ms=3e-6,
    pdot=0.0,
    pdot_err=0.0,
    accel_ms2=3000.0,
    accel_err_ms2=0.2,
    jerk_ms3=-0.7,
)


def searched(seconds, turns):
    """The period, the acceleration and the jerk of polynomials fitted around time zero."""
    _, f0, half_f1 = Polynomial.fit(seconds, turns, 2).convert().coef
    f2 = 6 * Polynomial.fit(seconds, turns, 3).convert().coef[3]
    return 1e3 / f0, -C_MS * 2 * half_f1 / f0, -C_MS * f2 / f0


def window_s(duration_s):
    return ((np.arange(200) + 0.5) / 200 - 0.5) * duration_s


def test_prepfold_s_polynomial_from_the_first_sample_has_the_predicted_middle():
    words = replace(PLAIN, lead_s=50.0).prepfold.split()
    p, pd, pdd = (float(words[words.index(flag) + 1]) for flag in ("-p", "-pd", "-pdd"))
    phase = Polynomial([0, 1 / p, -pd / p**2 / 2, (2 * pd**2 / p**3 - pdd / p**2) / 6])
    period_ms, accel, jerk = searched(window_s(600), phase(350 + window_s(600)))
    assert period_ms == pytest.approx(4.2, rel=5e-9)
    assert (accel, jerk) == pytest.approx((3000, -0.7), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "options"),
    [({}, []), ({"frame": "topocentric"}, ["-topo"]), ({"dm": 0.0}, ["-dm", "0"])],
)
def test_the_prepfold_command_has_the_frame_the_dm_and_the_file(changes, options):
    words = shlex.split(replace(PLAIN, data_file="my night.dat", **changes).prepfold)
    assert words[: words.index("-p")] == ["prepfold", *options]
    assert words[-2:] == ["-noxwin", "my night.dat"]


def test_a_prediction_shows_its_errors_and_what_it_assumes():
    text = repr(replace(PLAIN, assumes=("accel_sign",)))
    assert text.startswith("<Prediction of rank 2 at barycentric MJD 60100.25000: 4.20000")
    assert text.endswith("m/s^2, assuming accel_sign>")


def test_each_time_has_a_prediction_of_each_rival_for_an_instant():
    other = solution_of(0.3, replace(TIGHT, pb_d=0.23), slips={"accel_sign": (1.0,)})
    found = predict(source_of(solution_of(0.7), other), [MJD, MJD + 1])
    assert [(one.mjd - MJD, one.rank) for one in found] == [(0, 1), (0, 2), (1, 1), (1, 2)]
    last = found[-1]
    assert (last.probability, last.assumes, last.dm) == (0.3, ("accel_sign",), 24)
    assert (last.frame, last.duration_s, last.lead_s) == ("barycentric", 0, 0)
    seen = np.concatenate(other.orbit.observe(MJD + 1))
    assert last.period_ms == pytest.approx(seen[0], rel=1e-10)
    assert [last.accel_ms2, last.jerk_ms3] == pytest.approx(seen[1:], rel=1e-3)


def test_errors_and_period_derivatives_are_in_their_own_units():
    (found,) = predict(source_of(solution_of(errors={"a1_lts": 0.01 * TIGHT.a1_lts})), MJD)
    assert found.period_err_ms == pytest.approx(0.01 * abs(found.period_ms - 4.2), rel=1e-3)
    assert found.accel_err_ms2 == pytest.approx(0.01 * abs(found.accel_ms2), rel=1e-3)
    before, after = TIGHT.observe([MJD - 1e-4, MJD + 1e-4]).period_ms
    pdot = (after - before) / 1e3 / (2e-4 * 86400)
    assert found.pdot == pytest.approx(pdot, rel=1e-3, abs=0)
    assert found.pdot_err / abs(found.pdot) == pytest.approx(0.01, rel=1e-3)


def test_with_a_site_the_values_are_those_of_the_phase_at_the_telescope():
    source = source_of()
    turns = true_turns(source.rivals[0], 60100, 0.25 + window_s(300) / 86400, math.inf)
    period_ms, accel, jerk = searched(window_s(300), (turns - turns[0]).astype(float))
    (found,) = predict(source, MJD, duration_s=300, site="parkes")
    assert found.frame == "topocentric"
    assert found.period_ms == pytest.approx(period_ms, rel=1e-9)
    assert found.accel_ms2 == pytest.approx(accel, abs=1e-4)
    assert found.jerk_ms3 == pytest.approx(jerk, abs=5e-7)


def test_an_empty_site_is_the_barycentre():
    assert predict(source_of(), MJD, site="") == predict(source_of(), MJD)


def test_the_annual_term_of_a_wrong_position_goes_when_the_user_corrects_it():
    source = source_of(solution_of(slips={"position": (40.0, -60.0)}))
    (tabled,) = predict(source, MJD)
    (corrected,) = predict(source, MJD, position=TUC.shifted(40.0, -60.0))
    (stretch,) = annual_stretch(source, 1, TUC, np.array([MJD]))
    assert tabled.period_ms / corrected.period_ms - 1 == pytest.approx(stretch - 1)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"mjd": [MJD, 2024.5]}, "2024.5"),
        ({"duration_s": -0.5}, "`duration_s` must be zero or positive"),
        ({"dm": -0.5}, "`dm` must be zero or positive"),
    ],
)
def test_a_bad_value_is_named(keywords, cause):
    with pytest.raises(InputError, match=cause):
        predict(source_of(), **{"mjd": MJD} | keywords)


def test_the_dm_is_the_user_s_or_else_the_solution_s_or_none():
    assert predict(source_of(), MJD, dm=0)[0].dm == 0
    assert predict(source_of(table=table_of(dm=None)), MJD)[0].dm is None


def for_series(path, source=None, site=None, **header):
    """The real data run from 100 to 500 s after the epoch."""
    write_inf(path, 1000, 1.0, str(MJD), spans=((100, 500),), **header)
    (found,) = predict_series(source or source_of(), path, site)
    return found


@pytest.mark.parametrize(
    ("header", "site", "seen_from"),
    [
        ({"barycentric": True}, "gbt", None),
        ({}, None, "parkes"),
        ({}, "gbt", "parkes"),
        ({"telescope": "My dish"}, "gbt", "gbt"),
    ],
)
def test_a_series_is_predicted_for_the_middle_of_its_real_data_in_its_own_frame(
    tmp_path, header, site, seen_from
):
    (expected,) = predict(source_of(), MJD + 300 / 86400, duration_s=400, site=seen_from)
    expected = replace(expected, data_file=str(tmp_path / "a.dat"), lead_s=100.0)
    assert for_series(tmp_path / "a.inf", site=site, **header) == expected


@pytest.mark.parametrize(("telescope", "name"), [("My dish", "My dish"), ("", "unnamed")])
def test_a_topocentric_series_of_an_unknown_telescope_is_refused(tmp_path, telescope, name):
    with pytest.raises(InputError, match=f"a.inf: .*{name}"):
        for_series(tmp_path / "a.inf", telescope=telescope)


@pytest.mark.parametrize(
    ("own", "series", "used"), [(24.0, 30, 24), (None, 0.5, 0.5), (None, 0, None)]
)
def test_a_dedispersed_series_lends_its_dm_to_a_pulsar_with_none(tmp_path, own, series, used):
    source = source_of(table=table_of(dm=own))
    assert for_series(tmp_path / "a.inf", source, dm=series).dm == used


def test_a_series_lends_its_position_to_a_pulsar_with_none(tmp_path):
    nowhere = source_of(table=table_of(position=None))
    assert for_series(tmp_path / "a.inf", nowhere) == for_series(tmp_path / "a.inf")


def test_only_a_barycentred_series_has_the_annual_term_of_its_pointing(tmp_path):
    def ratio(**header):
        off = for_series(tmp_path / "a.inf", dec="-71:58:52.6", **header)
        return off.period_ms / for_series(tmp_path / "a.inf", **header).period_ms

    south_of_pointing = source_of(solution_of(slips={"position": (0.0, -6.0)}))
    (stretch,) = annual_stretch(south_of_pointing, 1, TUC, np.array([MJD]))
    assert ratio(barycentric=True) - 1 == pytest.approx(stretch - 1, rel=0.02)
    assert ratio(barycentric=False) == 1


def test_rfifind_s_inf_names_no_data_file(tmp_path):
    assert for_series(tmp_path / "a_rfifind.inf").prepfold.endswith(" DATA")
