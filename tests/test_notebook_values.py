"""Any unit, row order or container gives the same result, at every public entry."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import orbsparse
from orbsparse import InputError, Orbit, Priors
from tests.samples import CIRCULAR, FIXTURES, TUC, contents

MJDS = np.array([60090.0, 60003.125, 60133.875, 60041.25])

time_units = st.sampled_from([u.us, u.ms, u.s, u.min, u.hour, u.day, u.year])
angle_units = st.sampled_from([u.deg, u.rad, u.arcmin])
places = st.sampled_from([TUC.to_skycoord(), TUC.to_skycoord().galactic, (TUC.ra, TUC.dec)])
time_forms = st.sampled_from(
    [
        lambda mjd, scale: mjd.tolist(),
        lambda mjd, scale: (mjd + 2400000.5).tolist(),
        lambda mjd, scale: (24 * mjd) * u.hour,
        lambda mjd, scale: Time(mjd, format="mjd", scale=scale),
        lambda mjd, scale: Time(mjd, format="mjd", scale=scale).tai,
        lambda mjd, scale: Time(mjd, format="mjd", scale=scale).isot,
        lambda mjd, scale: Time(mjd, format="mjd", scale=scale).datetime,
        lambda mjd, scale: Time(mjd, format="mjd", scale=scale).datetime64,
    ]
)


def in_unit(quantity, unit):
    return u.Quantity(quantity).to(unit)


@given(time_forms, time_units)
def test_simulate(form, unit):
    durations, snr = np.array([600.0, 1200, 1800, 2400]), [8, 9, 10, 11]
    plain = orbsparse.simulate(CIRCULAR, MJDS, duration_s=durations, snr=snr)
    other = orbsparse.simulate(
        CIRCULAR, form(MJDS, "tdb"), duration_s=in_unit(durations * u.s, unit), snr=tuple(snr)
    )
    assert plain.snr.tolist() == [9, 11, 8, 10]
    for name in ("mjd", "period_ms", "period_err_ms", "duration_s", "snr"):
        assert_allclose(other[name], plain[name], rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mjd": np.ma.masked_greater(MJDS, 60100)}, "none missing"),
        ({"snr": np.ma.masked_equal([8, 9, 10, 11], 9)}, "snr must be one positive value"),
        ({"snr": [8, 9]}, "one for each time"),
        ({"duration_s": 0}, "duration_s must be one positive value"),
        ({"duration_s": 3 * u.m}, "does not convert"),
    ],
)
def test_simulate_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        orbsparse.simulate(CIRCULAR, **{"mjd": MJDS} | arguments)


@given(time_units)
def test_priors(unit):
    priors = Priors(
        in_unit("0.5 d", unit),
        in_unit("20 d", unit),
        outlier_fraction=5 * u.percent,
        min_periastron_minutes=in_unit("10 min", unit),
        mass_function=np.array([[1, -2, 1]]),
    )
    found = priors.pb_min_d, priors.pb_max_d, priors.outlier_fraction, priors.min_periastron_minutes
    assert found == pytest.approx((0.5, 20, 0.05, 10))
    assert priors.mass_function == ((1, -2, 1),) and priors.pdot is None


@given(time_forms, time_units, angle_units, st.sampled_from([u.lsec, u.km, u.au]))
def test_orbit(form, unit, angle, length):
    plain = Orbit(23.0, 3.9, 9.0, 60001.125, 0.62, 130.0)
    other = Orbit(
        in_unit("23 ms", unit),
        in_unit("3.9 d", unit),
        in_unit("9 lsec", length),
        form(np.array([60001.125]), "tdb")[0],
        62 * u.percent,
        in_unit("130 deg", angle),
    )
    times = form(MJDS, "tdb")
    observed = other.observe(times, in_unit("1800 s", unit))
    assert_allclose(observed.period_ms, plain.observe(MJDS, 1800).period_ms, rtol=1e-11)
    assert_allclose(other.phase(times), plain.phase(MJDS), atol=1e-9)
    assert other.keplerian_at(times[0]).tasc_mjd == pytest.approx(60001.125 + 22 * 3.9, abs=1e-8)
    spinning_down = Orbit(23.0, pdot=1e-12, pepoch_mjd=60000)
    assert_allclose(spinning_down.spin_period_ms(times), 23 + 8.64e-5 * (MJDS - 60000), rtol=1e-13)


@pytest.mark.parametrize("times", [1.7e9, [60000, 20240301], 100001, [[60000], [60001]]])
def test_what_is_not_a_column_of_times_is_refused(times):
    for use in (CIRCULAR.observe, lambda mjd: orbsparse.Detections(mjd, 4.2)):
        with pytest.raises(InputError, match=r"not a plausible MJD|one column"):
            use(times)


@given(time_forms, time_units, places)
def test_read(form, unit, place):
    folder, ends = FIXTURES / "presto/topocentric", np.array([60001.5, 60100.25])
    plain = orbsparse.read(folder, period_ms=6.164, position=TUC, mjd_range=ends)
    other = orbsparse.read(
        [str(folder)],
        period_ms=in_unit("6.164 ms", unit),
        position=place,
        mjd_range=form(ends, "tdb"),
    )
    assert 0 < len(plain) < len(orbsparse.read(folder))
    assert_allclose(other.period_ms, plain.period_ms, rtol=1e-13)


@given(form=time_forms, unit=time_units, place=places)
def test_predict(unique, form, unit, place):
    plain = orbsparse.predict(unique, MJDS, duration_s=900, site="parkes", position=TUC)
    other = orbsparse.predict(
        unique, form(MJDS, "utc"), duration_s=in_unit("900 s", unit), site="parkes", position=place
    )
    periods = [[one.period_ms for one in found] for found in (plain, other)]
    assert_allclose(*periods, rtol=1e-12)


@settings(max_examples=8)
@given(form=time_forms, unit=time_units, angle=angle_units)
def test_plan(unique, form, unit, angle):
    def starts(ends, duration, elevation):
        windows = orbsparse.plan(
            unique, "parkes", *ends, duration_s=duration, min_elevation_deg=elevation, count=2
        )
        return [window.start_utc for window in windows]

    ends = np.array([60400.25, 60401.5])
    other = starts(form(ends, "utc"), in_unit("1700 s", unit), in_unit("40 deg", angle))
    assert other == starts(ends, 1700, 40)


@settings(max_examples=10)
@given(st.randoms(), time_units, st.sampled_from([QTable, dict, QTable.to_pandas]))
def test_the_papers_steps(random, unit, container):
    plain = orbsparse.read(FIXTURES / "paper/47TucT.csv")
    order = random.sample(range(len(plain)), len(plain))
    table = QTable(plain.to_table())[order]
    if container is not QTable.to_pandas:  # which holds no units
        table["period_ms"] = table["period_ms"].to(unit)
    table = container(table)

    ellipse = orbsparse.fit_ellipse(plain, sets=300)
    assert orbsparse.fit_ellipse(table, sets=300).pb_d == pytest.approx(ellipse.pb_d)
    phases = np.array(orbsparse.orbital_phases(plain, ellipse))
    assert_allclose(orbsparse.orbital_phases(table, ellipse), phases[:, order], atol=1e-9)
    nodes = orbsparse.node_times(plain, ellipse)
    assert_allclose(orbsparse.node_times(table, ellipse), nodes[order], rtol=1e-13)
    for refine in (orbsparse.refine_nodes, orbsparse.refine_phases):
        fit = refine(plain, ellipse)
        assert refine(table, ellipse).pb_d == pytest.approx(fit.pb_d)
    start = Orbit(ellipse.p0_ms, fit.pb_d, ellipse.a1_lts, fit.tasc_mjd)
    fits = [orbsparse.fit_periods(rows, start).a1_lts for rows in (plain, table)]
    assert fits[1] == pytest.approx(fits[0])


def test_connect_and_write_give_the_commands_folder(cli, tmp_path):
    par, tim = FIXTURES / "timing/47Tuc.par", FIXTURES / "timing/47Tuc.tim"
    words = ["--position-error", "3", "--dm", "24.4", "--ra", TUC.ra, "--dec", TUC.dec]
    assert cli("connect", par, tim, *words, "--no-plots", "-o", "typed").status == 0
    found = orbsparse.connect(
        str(par),
        str(tim),
        position_error_arcmin=180 * u.arcsec,
        dm=24.4 * u.pc / u.cm**3,
        position=TUC.to_skycoord(),
    )
    orbsparse.write(found, "called", plots=False)
    typed, called = contents(tmp_path / "typed"), contents(tmp_path / "called")
    assert typed.pop("report.html") != called.pop("report.html")  # it quotes the command
    assert typed == called
    with pytest.raises(InputError, match="a Result or a Connection, not Orbit"):
        orbsparse.write(CIRCULAR, "called")


@settings(max_examples=4)
@given(time_forms, places, st.sampled_from(["60039", 60039, ["60039"], np.array([60039])]))
def test_survey(form, place, exclude):
    def times(**arguments):
        folder = FIXTURES / "presto/barycentred"
        (pulsar,) = orbsparse.survey(folder, scrambles=0, jobs=1, **arguments).pulsars
        return pulsar.detections.mjd

    ends = np.array([60000.25, 60400.5])
    plain = times(exclude=["60039"], mjd_range=ends, position=TUC)
    assert 60039 not in plain.astype(int)
    assert_allclose(times(exclude=exclude, mjd_range=form(ends, "tdb"), position=place), plain)
