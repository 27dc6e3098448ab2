"""From simulated TOAs to the timing solution and its files."""

import json
from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.timing_cases import draw_case
from fixtures.timing.make import true_par
from orbsparse import InputError
from orbsparse.model.pint_bridge import pint_model
from orbsparse.report import connect_text
from orbsparse.storage.connection_json import connection_document
from orbsparse.timing.result import Parameter
from tests.released.interface import key_paths
from tests.samples import FIXTURES
from tests.timing.campaigns import pulls, read_in_pint

PAR, TIM = FIXTURES / "timing/47Tuc.par", FIXTURES / "timing/47Tuc.tim"
STORED = FIXTURES / "stored/v1/connected"


@pytest.fixture(scope="module")
def demo():
    return orbsparse.connect(PAR, TIM)


def simulated(kind, nights, seed, **options):
    return draw_case(kind, nights, np.random.default_rng(seed), **options)


def test_the_demo_gives_the_simulated_pulsar(demo):
    model, best = pint_model(true_par()), demo.best
    truth = {name: float(model[name].value) for name in ("DECJ", "F1", "DM", "PB", "A1")}
    truth["RAJ"] = 15 * model.RAJ.value
    assert repr(demo) == "<Connection 47Tuc: connected, >99.9%, 120 TOAs>"
    assert np.abs(pulls(demo, truth, truth)).max() < 3.5
    free = {name for name, parameter in best.parameters.items() if parameter.error}
    assert free == {*truth, "F0", "TASC"}
    assert best.dof == 120 - 9
    assert best.rms_us == pytest.approx(np.std(best.residual_us))
    assert best.chi2 == pytest.approx(np.sum((best.residual_us / 12) ** 2))
    assert [stretch.nights for stretch in demo.stretches] == [19]


def test_todays_document_has_every_stored_key(demo):
    stored = json.loads((STORED / "connection.json").read_text())
    assert key_paths(stored) <= key_paths(connection_document(demo))
    assert [toa["pulse_number"] for toa in stored["toas"]] == demo.best.pulse_number.tolist()


@pytest.mark.parametrize(
    ("kind", "seed", "names"),
    [
        ("eccentric", 1, ["PB", "A1", "ECC", "OMDOT"]),
        ("spider", 2, ["A1", "DM"]),
        ("cluster", 3, ["F1", "DM"]),
    ],
)
def test_each_kind_connects_and_refits_in_pint(kind, seed, names, tmp_path, monkeypatch):
    case = simulated(kind, 24, seed, noise_nights=1)
    found = orbsparse.connect(*case.write(tmp_path))
    best = found.best
    assert found.status == "connected" and case.is_right(best.pulse_number)
    assert best.used.tolist() == case.is_signal.tolist()
    assert f"set aside: MJD {found.arrivals.mjd[~case.is_signal][0]:.1f}." in " ".join(
        found.warnings
    )
    assert np.abs(pulls(found, case.truth, names)).max() < 4

    orbsparse.write(found, tmp_path / "out", plots=False)
    pulse, residuals = read_in_pint(tmp_path / "out", "simulated", monkeypatch)
    assert pulse.tolist() == best.pulse_number[best.used].tolist()
    for each in residuals:
        assert each == pytest.approx(best.residual_us[best.used], abs=0.03 * best.rms_us)


def test_an_offset_an_outlier_and_a_time_line(demo, tmp_path, monkeypatch):
    lines = TIM.read_text().splitlines()[2:]
    lines[9] = lines[9].replace(" parkes", " parkes -padd 0.4")
    second = [f"{line} -be new" for line in lines[78:]]
    (tmp_path / "b.tim").write_text("\n".join(["FORMAT 1", "TIME 0.0015", *second]))
    (tmp_path / "a.tim").write_text("\n".join(["FORMAT 1", *lines[:78]]))
    found = orbsparse.connect(PAR, [tmp_path / "b.tim", tmp_path / "a.tim"], name="x")
    best = found.best
    assert np.flatnonzero(~best.used).tolist() == [42 + 9]
    assert best.pulse_number.tolist() == np.roll(demo.best.pulse_number, 42).tolist()
    assert abs(pulls(found, {"JUMP1": -0.0015}, ["JUMP1"])[0]) < 3
    assert connect_text.set_aside_rows(found, best)[1][-3:] == ("does not fit", "a.tim", "11")
    orbsparse.write(found, tmp_path / "out", plots=False)
    before = read_in_pint(tmp_path / "out", "x", monkeypatch)[1][0]
    assert before == pytest.approx(best.residual_us[best.used], abs=0.1)


def test_a_far_night_leaves_rivals_and_advice(cli, tmp_path):
    case = simulated("slow", 21, 9, span_d=1500)
    lines = case.tim.splitlines()
    par, tim = case.write(tmp_path)
    tim.write_text("\n".join(lines[:49] + lines[-6:]))
    run = cli("connect", par, tim, "--json", "--no-plots", "-o", "out")
    document, probabilities = run.json, [one["probability"] for one in run.json["solutions"]]
    assert (run.status, document["status"]) == (0, "ambiguous")
    assert len(probabilities) > 1 and sum(probabilities) <= 1
    assert probabilities == sorted(probabilities, reverse=True)
    assert document["probability"] == probabilities[0] < 0.99
    texts = {(tmp_path / "out" / one["tim"]).read_text() for one in document["solutions"]}
    assert len(texts) == len(probabilities)
    assert document["stretches"][-1]["nights"] == 1
    assert 0 < document["next_mjd"] - document["toas"][-1]["mjd"] < 366
    assert f"would best decide near MJD {document['next_mjd']:.2f}" in run.err


def test_noise_does_not_connect(cli, tmp_path):
    par, tim = simulated("slow", 24, 2, noise_nights=24, span_d=60).write(tmp_path)
    run = cli("connect", par, tim, "--json", "-o", "out")
    assert (run.status, run.json["status"], run.json["par"]) == (3, "unconnected", None)
    assert {toa["pulse_number"] for toa in run.json["toas"]} == {None}
    assert "No count of rotations" in run.json["warnings"][0]
    assert not list((tmp_path / "out").glob("*.par"))


def test_a_binary_does_not_connect_without_its_orbit(text_file):
    found = orbsparse.connect(text_file(PAR.read_text().split("BINARY")[0], "a.par"), TIM)
    assert (found.status, found.best) == ("unconnected", None)


def test_the_command_writes_its_folder_and_spares_its_input(cli, tmp_path):
    run = cli("connect", PAR, TIM, "-o", "out", "--name", "<b>x")
    assert run.status == 0 and "PB      0.7198440322(19) d" in run.out
    assert "RAJ     00:24:11.19990(30)" in run.out and "Ephemeris DE4" in run.out
    report = (tmp_path / "out/report.html").read_text()
    assert report.count("<img") == 3 and "<b>x" not in report and "Surface field" in report
    again = cli("connect", PAR, *(tmp_path / "out").glob("*.tim"), "-o", "out")
    assert again.status == 2 and "would replace this input" in again.err


def test_what_follows_from_the_parameters(demo):
    # B1913+16: an age of 1.1e8 years, 2.3e10 gauss, and 2.828 solar masses.
    values = {"F0": 16.940538, "F1": -2.4733e-15, "PB": 0.322997, "A1": 2.341776}
    values |= {"ECC": 0.617134, "OMDOT": 4.226585}
    parameters = {name: Parameter(value, abs(value) / 1000, "") for name, value in values.items()}
    rows = dict(connect_text.derived_rows(replace(demo.best, parameters=parameters)))
    assert rows["Period"] == "59.030(59) ms"
    assert (rows["Characteristic age"], rows["Surface field"]) == ("1.1e+08 yr", "2.3e+10 G")
    assert rows["Spin-down power"] == "1.7e+33 erg/s"
    assert rows["Mass function"].startswith("0.1321") and rows["Total mass"].startswith("2.828")


def test_toas_of_another_pulsar_are_refused(text_file):
    tim = text_file(TIM.read_text().replace("simulated 1", "J1939+2134.ar 1"), "a.tim")
    with pytest.raises(InputError, match=r"a\.tim, line 3.*J1939\+2134.*47Tuc"):
        orbsparse.connect(PAR, tim)


@pytest.mark.parametrize(
    "option",
    [{"position_error_arcmin": 0}, {"position_error_arcmin": 121}, {"dm": -1}, {"seed": -1}],
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=r"must be|cannot be"):
        orbsparse.connect(PAR, TIM, **option)
