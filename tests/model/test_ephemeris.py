"""Every component, from a .par file through each command and back, against PINT."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from benchmarks.simulated_toas import pint_toas, simulate
from orbsparse import InputError
from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import find_solar_system, geometry_at
from orbsparse.constants import C_MS
from orbsparse.model import binary_forms
from orbsparse.model.ephemeris import Ephemeris, par_key
from orbsparse.model.events import Events
from orbsparse.model.named_values import NamedValues
from orbsparse.model.par_text import par_text
from orbsparse.model.pint_bridge import offline, pint_model
from orbsparse.readers.ephemeris import read_ephemeris
from orbsparse.readers.parfile import ParFile
from tests.pint_reference import searched, turns

PLACE = "RAJ 19:00:11.2 1 0.001\nDECJ -17:00:21.5 1 0.01\n"
SPIN = "PSR J1900-1700\nDM 24.4 1 1e-3\nF0 173.687946 1 1e-9\nF1 -1.7D-15 1 1e-17\nPEPOCH 58000\n"
PULSAR = PLACE + SPIN + "UNITS TDB\n"
ROUND = "BINARY ELL1\nA1 1.9 1 1e-5\nTASC 58000.1 1 1e-6\nEPS1 2e-5\nEPS2 -1e-5\n"
OVAL = "PB 0.323 1 1e-9\nA1 2.34 1 1e-5\nT0 57500.2 1 1e-7\nECC 0.617 1 1e-5\nOM 226.5 1 1e-3\n"
PARS = {
    "spin": PULSAR + "F2 1e-24\nF3 -2e-31\n",
    "astrometry": PULSAR + "PMRA 86\nPMDEC -112\nPX 6\nPOSEPOCH 55000\n",
    "ecliptic": SPIN
    + "UNITS TDB\nELONG 50.4\nELAT -67.8\nPMELONG 86\nPMELAT -112\nPOSEPOCH 58100\n",
    "dispersion": PULSAR + "DM1 0.01\nDM2 -1e-3\nDMEPOCH 54447.5\nNE_SW 8\n",
    "ELL1": PULSAR + ROUND + "PB 1.53 1 1e-8\nM2 0.3\nSINI 0.98\n",
    "ELL1, wide": PULSAR + "BINARY ELL1\nPB 80\nA1 60\nTASC 58010\nEPS1 8e-4\nEPS2 3e-4\n",
    "FB": PULSAR + ROUND + "FB0 8.3e-6 1 1e-13\nFB1 -2e-19\nFB2 3e-27\n",
    "BT": PULSAR + "BINARY BT\nPB 12.3\nE 0.3\nA1 2.3\nT0 58000\nOM 10\nPBDOT 50\nXDOT 2e-12\n",
    "DD": PULSAR + "BINARY DD\n" + OVAL + "OMDOT 4.2266\nGAMMA 0.0043\nPBDOT -2.42e-12\n",
    "DDS": PULSAR + "BINARY DDS\n" + OVAL + "OMDOT 4.2\nM2 1.3\nSHAPMAX 4\n",
    "DDGR": PULSAR + "BINARY DDGR\n" + OVAL + "MTOT 2.83\nM2 1.39\n",
    "TCB": PLACE + SPIN + ROUND + "PB 1.53\nUNITS TCB\n",
    "glitch": PULSAR + "GLEP_1 58100\nGLPH_1 0.2\nGLF0_1 1e-3\nGLF1_1 -1e-14\nGLF2_1 1e-23\n"
    "GLF0D_1 1e-6\nGLTD_1 40\nGLEP_2 58250\nGLF0_2 3e-7\n",
}
# DDGR's relativistic deformations of the orbit, which are left out, are 4e-6 of its 2.3 lt-s.
TOLERANCE_US = {"DDGR": 9.0}
SYSTEM = find_solar_system("DE421")
MJD = np.sort(np.random.default_rng(1).uniform(57900, 58400, 40))
FREQ_MHZ = np.resize([430.0, 1400.0], len(MJD))


def ephemeris_in(text):
    return read_ephemeris(ParFile(Path("a.par"), text))


def events_at(mjd, freq_mhz):
    return Events(geometry_at(mjd // 1, mjd % 1, timing_site("gbt").itrf_m, SYSTEM), freq_mhz)


@pytest.fixture(scope="module")
def pint_turns():
    with offline(SYSTEM):
        toas = pint_toas(np.divmod(MJD, 1), "gbt", FREQ_MHZ)

    def of(text):
        with offline(SYSTEM):
            return turns(pint_model(text), toas)

    return of


def spread_us(first, second):
    return 1e6 * float(np.ptp(first - second)) / 173.7


@pytest.mark.parametrize("kind", PARS)
def test_the_phase_is_pints_before_and_after_writing(kind, pint_turns):
    ephemeris = ephemeris_in(PARS[kind])
    ours = ephemeris.turns(events_at(MJD, FREQ_MHZ))
    assert ephemeris.warnings == ()
    assert spread_us(ours, pint_turns(PARS[kind])) < TOLERANCE_US.get(kind, 0.1)
    assert spread_us(ours, pint_turns(par_text(ephemeris))) < 0.1


@pytest.mark.parametrize("kind", PARS)
def test_predict_gives_pints_periods(kind, text_file):
    with offline():
        period_ms, accel_ms2 = searched(pint_model(PARS[kind] + "EPHEM builtin\n"), MJD[::5], 600)
    predicted = orbsparse.predict(text_file(PARS[kind], "a.par"), MJD[::5], duration_s=600)
    assert np.abs([one.period_ms for one in predicted] / period_ms - 1).max() * C_MS < 1
    assert [one.accel_ms2 for one in predicted] == pytest.approx(accel_ms2, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("kind", PARS)
def test_connect_keeps_every_term_and_plan_takes_its_answer(kind, text_file, pint_turns):
    nights = np.linspace(57900, 58400, 30) + np.random.default_rng(2).uniform(0, 9, 30)
    mjd = np.add.outer(nights, [0, 0.01, 0.02]).ravel()
    freq_mhz = np.resize([430.0, 1400.0], len(mjd))
    noise_s = np.random.default_rng(3).normal(0, 2e-6, len(mjd))
    arrival, pulse = simulate(PARS[kind], mjd, freq_mhz, noise_s, site="gbt")
    toas = orbsparse.TOAs.from_columns(arrival, 2.0, "gbt", freq_mhz)
    found = orbsparse.connect(text_file(PARS[kind] + "EPHEM DE421\n", "a.par"), toas)
    assert (found.status, found.diagnoses) == ("connected", ())
    assert found.best.rms_us < 2.4
    if kind != "glitch":
        assert len(set(found.best.pulse_number - pulse)) == 1
    difference = np.asarray(pint_turns(found.best.par) - pint_turns(PARS[kind]), float)
    assert 1e6 * np.std((difference - difference[0] + 0.5) % 1) / 173.7 < 3
    stated = ephemeris_in(PARS[kind])
    assert stated.values.keys() <= found.best.ephemeris.values.keys()
    for name in stated.values:
        if name.endswith("EPOCH") or name.startswith("GLEP"):
            assert found.best.parameters[name].value == stated[name]
    if stated.is_binary:
        assert orbsparse.plan(found, "gbt", 58500, 58502, count=1)


# Parameters that a timing fit may free though the .par file lacks them.
ALSO_FITTED = ["F2", "PMRA", "PMDEC", "DM1"]
ALSO_FITTED_IN_ORBITS = ["FB1", "XDOT"]


@pytest.mark.parametrize("kind", PARS)
def test_every_column_matches_a_step_of_the_phase(kind):
    ephemeris = ephemeris_in(PARS[kind])
    events = events_at(MJD, FREQ_MHZ)
    design = ephemeris.design(events)
    stated = [name for name in ephemeris.values if par_key(name).is_fitted]
    for name in [*stated, *ALSO_FITTED, *(ALSO_FITTED_IN_ORBITS if ephemeris.is_binary else [])]:
        value = ephemeris.get(name)
        moved = value + 0.003 / np.abs(design[name]).max()
        change = (ephemeris.with_values({name: moved}).turns(events) - design.turns).astype(float)
        assert (moved - value) * design[name] == pytest.approx(change, abs=6e-6), name


def test_a_round_orbit_has_columns_for_its_eccentricity():
    ephemeris = ephemeris_in(PULSAR + "BINARY ELL1\nPB 2\nA1 3\nTASC 58000\n")
    design = ephemeris.design(Events.at_barycentre(MJD))
    phase = 2 * np.pi * (design.mjd - 58000) / 2
    size = -ephemeris["F0"] * 3 / 2
    assert design["EPS2"] == pytest.approx(size * np.sin(2 * phase), abs=0.2)
    assert design["EPS1"] == pytest.approx(-size * (np.cos(2 * phase) + 3), abs=0.5)


@given(st.floats(1e-4, 0.95), st.floats(0.1, 359.9), st.floats(0, 20))
def test_dd_converts_there_and_back(ecc, om_deg, omdot):
    dd = {"PB": 0.3, "A1": 2.0, "T0": 58000.0, "ECC": ecc, "OM": om_deg, "OMDOT": omdot}
    dd |= {"FB1": 1e-19, "XDOT": 1e-12}
    assert binary_forms.to_dd(binary_forms.from_dd(dd)) == pytest.approx(dd, rel=1e-11, abs=0)


def test_errors_follow_a_change_of_variables():
    point = NamedValues({"x": 3.0, "y": 4.0, "held": 1.0}).with_errors({"x": 0.1, "y": 0.2})
    polar = point.converted(lambda v: {"r": math.hypot(v["x"], v["y"]), "held": v["held"]})
    assert polar["r"] == 5 and polar.measured == ("r",)
    assert polar.error("r") == pytest.approx(math.hypot(0.06, 0.16), rel=1e-4)
    assert math.isnan(polar.error("held"))


def test_a_periastron_becomes_a_node_and_a_vector():
    orbit = "BINARY DD\nPB 0.32 1 1e-8\nA1 2.34\nT0 58000 1 1e-5\nECC 0.6 1 1e-4\nOM 90 1 0.1\n"
    ephemeris = ephemeris_in(PULSAR + orbit)
    assert ephemeris["TASC"] == pytest.approx(58000 - 0.08, abs=1e-9)
    assert (ephemeris["EPS1"], ephemeris["EPS2"]) == pytest.approx((0.6, 0))
    assert ephemeris.error("EPS1") == pytest.approx(1e-4)
    assert ephemeris.error("EPS2") == pytest.approx(0.6 * math.radians(0.1))
    assert ephemeris.error("TASC") == pytest.approx(math.hypot(1e-5, 0.32 * 0.1 / 360), rel=1e-4)
    assert "A1" not in ephemeris.measured


def test_in_a_round_orbit_the_errors_of_t0_and_om_cancel():
    orbit = "BINARY DD\nPB 3.6\nA1 2\nT0 58000 1 0.01\nECC 0.002 1 3e-5\nOM 40 1 1\n"
    assert ephemeris_in(PULSAR + orbit).error("TASC") == pytest.approx(4e-5)


def test_in_ell1_omdot_leaves_the_node_where_it_was(text_file):
    periods = [
        orbsparse.predict(text_file(PARS["ELL1"] + line, "a.par"), 60000.3)[0].period_ms
        for line in ("", "OMDOT 3\n")
    ]
    assert abs(periods[1] / periods[0] - 1) * C_MS < 1


@pytest.mark.parametrize(
    ("lines", "said", "values"),
    [
        ("NEWTERM 1e-5\nDMX_0001 0\nCLK TT(BIPM2019)\n", "are not used: NEWTERM, CLK.", {}),
        ("BINARY DD\n" + OVAL + "TASC 57000\n", "TASC, since T0 is given", {"EPS2": -0.4247}),
        (ROUND + "PB 2\nFB0 1e-5\n", "PB, since FB0 is given", {"PB": 1.1574}),
        (ROUND + "PB 2\nM2 -0.05\nSINI 0.5\n", "M2, SINI, since a Shapiro", {}),
        ("OMDOT 3\nPBDOT 2\n", "OMDOT, PBDOT, since there is no orbit", {}),
    ],
)
def test_every_command_names_the_lines_that_it_leaves_out(lines, said, values, cli, text_file):
    path = text_file(PULSAR + lines, "a.par")
    ephemeris = read_ephemeris(ParFile(path))
    assert {name: ephemeris[name] for name in values} == pytest.approx(values, abs=1e-4)
    assert said in " ".join(ephemeris.warnings)
    assert said in cli("predict", path, "--mjd", "58000").err
    if ephemeris.is_binary:
        assert said in cli("plan", path, "--site", "gbt", "--start", "58500", "--end", "58501").err


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (ROUND + "PB 2\nA1 0\n", "line 15.*positive A1"),
        (ROUND, "no PB or FB0"),
        ("BINARY DD\n" + OVAL + "ECC 1\n", "line 15.*not between 0 and 1"),
        ("GLF0_2 1e-9\n", "line 9.*GLF0_2 needs GLEP_2"),
        ("GLEP_1 58000\nGLF0D_1 1e-9\n", "line 10.*positive GLTD_1"),
        ("BINARY DDGR\n" + OVAL, "line 9.*DDGR needs"),
        ("BINARY MSS\n" + OVAL, "line 9.*not supported"),
    ],
)
def test_an_impossible_par_file_is_refused(lines, cause):
    with pytest.raises(InputError, match=cause):
        ephemeris_in(PULSAR + lines)


def test_a_series_is_trusted_only_between_start_and_finish():
    lines = "BINARY ELL1\nPB 0.5\nA1 1\nTASC 58000\nFB2 6e-29\nSTART 57000\nFINISH 58000\n"
    ephemeris = ephemeris_in(PULSAR + lines).without_errors(["F0", "F1"])
    mjd = np.array([57500.125, 59000.125])
    errors_ms = np.sqrt(ephemeris.forecast(mjd, np.zeros(2))[1][:, 0, 0])
    by_node = ephemeris.observe(mjd, np.zeros(2), ("TASC",))[1][1, 0, 0]
    assert errors_ms[0] == 0
    assert errors_ms[1] == pytest.approx(abs(by_node) * 0.5 * 1e-29 * 8.64e7**3, rel=0.01)


def test_an_orbit_and_its_ephemeris_predict_alike():
    orbit = orbsparse.Orbit(4.2, 1.37, 1.6, 58000.3, 0.3, 250, pdot=1e-18, pepoch_mjd=58100)
    covariance = np.diag([1e-9, 1e-20, 1e-7, 1e-4, 1e-5, 1e-4, 1e-4]) ** 2
    ephemeris = Ephemeris.from_orbit(orbit, covariance)
    expected, slopes = orbit.linearise(MJD, 900)
    observed, forecast_covariance = ephemeris.forecast(MJD, np.full(len(MJD), 900))
    assert observed.period_ms == pytest.approx(expected.period_ms, abs=1e-10)
    assert observed.accel_ms2 == pytest.approx(expected.accel_ms2, abs=1e-4)
    variances = np.einsum("tap,pq,taq->ta", slopes, covariance, slopes)
    assert np.einsum("taa->ta", forecast_covariance) == pytest.approx(variances, rel=0.01, abs=0)
    local = ephemeris.osculating(58200.0)
    assert local.observe(58200.2).period_ms == pytest.approx(
        orbit.observe(58200.2).period_ms, abs=1e-10
    )
