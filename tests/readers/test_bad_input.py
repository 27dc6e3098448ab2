import os
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orbsparse
from orbsparse import InputError
from orbsparse.readers import text
from tests.samples import FIXTURES, copied

TABLE = FIXTURES / "paper/47TucS.csv"
PRESTO = sorted(path for path in FIXTURES.glob("presto/padded/M62_60145*") if path.suffix != ".inf")


def assert_refused(run, status, *words):
    assert (run.status, run.out, run.err.count("\n")) == (status, "", 1)
    assert all(word in run.err for word in words)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        (b"Dear colleague,\n", "not in a known format"),
        (b"PK\x03\x04\0\0\0\0", "export it as CSV"),
    ],
)
def test_wrong_kind_of_file(cli, text_file, content, cause):
    assert_refused(cli("solve", text_file(content)), 2, "table.csv", cause)


@pytest.mark.parametrize(
    "path", [*PRESTO, FIXTURES / "formats/overview.xml"], ids=lambda path: path.name[-12:]
)
def test_truncated_file(cli, text_file, path):
    assert_refused(
        cli("solve", text_file(path.read_bytes()[: path.stat().st_size * 3 // 10], path.name)),
        2,
        path.name,
        "cut short",
    )


def test_missing_path_lone_inf_and_empty_folder(cli, tmp_path):
    assert_refused(cli("solve", "nowhere"), 2, "nowhere", "no such file")
    assert_refused(cli("solve", FIXTURES / "formats/xray.inf"), 2, "holds no detections")
    assert_refused(cli("solve", tmp_path), 2, "no detections")


@pytest.mark.parametrize(
    "options",
    [
        ["--pb-min", "-1"],
        ["--pb-min", "nan"],
        ["--ra", "1:00:00"],
        ["--jobs", "0"],
        ["--period", "x"],
        ["--prior", "ecc=1"],
        ["--site", "parks"],
        ["--seed", "-1"],
        ["--frob"],
    ],
)
def test_bad_options(cli, options):
    assert_refused(cli("solve", TABLE, *options), 2)


def test_too_few_detections(cli, tmp_path):
    run = cli("solve", TABLE, "--mjd-range", "50000", "50900", "--json", "-o", "out")
    assert (run.status, run.json["status"], run.json["solutions"]) == (3, "unsolved", [])
    assert "Too few" in run.err and not list(tmp_path.glob("out/*.par"))
    assert_refused(cli("solve", TABLE, "--mjd-range", "40000", "40001"), 3, "no detections")


def test_unwritable_output(cli, text_file):
    assert_refused(cli("solve", TABLE, "-o", text_file("a file") / "out"), 2, "cannot write")


def test_one_bad_file_in_a_folder_is_a_warning(cli, tmp_path, text_file):
    first = copied("presto/barycentred/*0", tmp_path / "in")[0]
    first.write_bytes(first.read_bytes()[:500])
    for name, content in (
        ("in/empty_ACCEL_20", ""),
        ("in/search.log", "done\n"),
        ("in/plot.png", b"\x89PNG\0\0\0"),
    ):
        text_file(content, name)
    os.mkfifo(tmp_path / "in/pipe")
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    run = cli("solve", "in", "--json", "--no-plots")
    assert (run.status, len(run.json["detections"])) == (0, 7)
    assert all(
        words in run.err for words in (first.name, "empty_ACCEL_20", "pipe", "Passed over 2 files")
    )


def test_limits(cli, text_file):
    path = text_file(TABLE.read_text())
    os.truncate(path, text.MAX_FILE_BYTES + 1)
    assert_refused(cli("solve", path), 2, "limit of 64 MB")
    assert_refused(
        cli("solve", text_file("mjd,period_ms\n" + "60000.5,4.2\n" * 100_001)),
        2,
        "limit of 100000 rows",
    )


@settings(max_examples=150)
@given(st.sampled_from([*PRESTO, TABLE, *sorted(FIXTURES.glob("formats/*"))]), st.data())
def test_damaged_files_give_a_table_or_an_input_error(tmp_path_factory, source, data):
    folder, content = tmp_path_factory.getbasetemp() / "damaged", bytearray(source.read_bytes())
    copied("presto/padded/*.inf", folder)
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, min(len(content), 3000)))
        content[start : start + data.draw(st.integers(0, 8))] = data.draw(
            st.sampled_from([b"", b"0", b"-", b"\n", b"nan", b"9e99", b"\xff\x7f"])
        )
    (folder / source.name).write_bytes(content)
    with suppress(InputError):
        assert (orbsparse.read(folder / source.name).period_ms > 0).all()


@pytest.mark.parametrize("mhz", ["nan", "1e-300", "1e300"])
def test_an_impossible_band_counts_as_unknown(mhz, text_file):
    text = (FIXTURES / "formats/overview.xml").read_text()
    sound, odd = (
        orbsparse.read(text_file(text.replace(">1500<", f">{top}<"), "overview.xml"))
        for top in ("1500", mhz)
    )
    delay_s = 238 / 2.41e-4 / 1500**2
    assert (odd.mjd - sound.mjd) * 86400 == pytest.approx(delay_s, abs=1e-4)
