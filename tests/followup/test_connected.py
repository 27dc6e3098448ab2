"""`predict` and `plan` from a timing solution."""

import json

import pytest

import orbsparse
from orbsparse import InputError
from tests.samples import FIXTURES, true_orbit

MJD = 60500.0


@pytest.fixture(scope="module")
def connection():
    return orbsparse.connect(FIXTURES / "timing/47Tuc.par", FIXTURES / "timing/47Tuc.tim")


@pytest.fixture
def folder(cli, tmp_path):
    inputs = FIXTURES / "timing/47Tuc.par", FIXTURES / "timing/47Tuc.tim"
    assert cli("connect", *inputs, "--no-plots", "-o", "timed").status == 0
    return tmp_path / "timed"


def test_a_connection_predicts_far_better_than_its_orbit(connection, unique):
    (timed,), rough = orbsparse.predict(connection, MJD), orbsparse.predict(unique, MJD)[0]
    assert timed.period_err_ms < rough.period_err_ms / 100
    assert abs(timed.period_ms - true_orbit("barycentred").observe(MJD).period_ms[0]) < 1e-8


def test_its_folder_serves_as_a_solution(cli, connection, folder):
    expected = orbsparse.predict(connection, MJD)[0].period_ms
    for path in (folder, folder / "connection.json"):
        assert orbsparse.predict(path, MJD)[0].period_ms == expected
    dates = "--start", "2025-01-01", "--end", "2025-01-03"
    assert cli("plan", folder, "--site", "parkes", *dates).status == 0

    file = folder / "connection.json"
    document = json.loads(file.read_text())
    for change, cause in [
        ({"solutions": []}, "unconnected"),
        ({"solutions": [{}]}, "not a connection.json"),
        ({"format_version": 2}, "newer orbsparse"),
    ]:
        file.write_text(json.dumps(document | change))
        with pytest.raises(InputError, match=cause):
            orbsparse.predict(folder, MJD)
