"""Recognising a file by its content."""

import pytest

from orbsparse import InputError
from orbsparse.readers.formats import NoDetections, OnlyInf, read_file
from orbsparse.readers.request import ReadOptions, Request
from tests.readers.builders import only_row
from tests.samples import FIXTURES, copied

BY_POSITION = ReadOptions(columns=("period_ms", "mjd"), frame="barycentric")


@pytest.mark.parametrize(
    ("sample", "name"),
    [
        ("overview.xml", "peasoup"),
        ("folded.cands", "pulsarx"),
        ("observation.par", "par"),
        ("pdmp.per", "per"),
        ("fitorbit.per", "per"),
    ],
)
def test_a_format_is_known_whatever_the_files_name(text_file, sample, name):
    path = text_file((FIXTURES / "formats" / sample).read_text().replace("\n", "\r"), "results")
    assert read_file(Request(path))[0].format.name == name


def test_a_table_is_known_by_its_header(text_file):
    (found,) = read_file(Request(text_file("period_ms,mjd\n4.2,60000.5\n", "results")))
    assert len(found.rows) == 1


def test_a_table_with_no_header_needs_columns_and_a_tables_suffix(text_file):
    text = "4.2,60000.5\n"
    assert len(read_file(Request(text_file(text, "a.TXT"), BY_POSITION))[0].rows) == 1
    with pytest.raises(NoDetections):
        read_file(Request(text_file(text, "a.txt")))
    with pytest.raises(NoDetections):
        read_file(Request(text_file(text, "a.log"), BY_POSITION))


def test_columns_overrule_the_suffix_of_a_per_file(text_file):
    path = text_file("60000.5 0.0042\n", "a.per")
    (found,) = read_file(Request(path, ReadOptions(columns=("mjd", "period_s"))))
    assert found.format.name != "per"
    assert only_row(found).period_ms == pytest.approx(4.2)


def test_a_long_table_is_not_taken_for_a_sifted_list(text_file):
    rows = "".join(f"{60000 + day}.123456789,4.2000000001,1e-07\n" for day in range(600))
    (found,) = read_file(Request(text_file("mjd,period_ms,period_err_ms\n" + rows)))
    assert len(found.rows) == 600


def test_a_sifted_list_is_found_below_a_long_progress_report(tmp_path):
    path, _ = copied("faults/sift-preamble/*", tmp_path)
    path.write_bytes(b"Reading candidates from a file\n" * 1000 + path.read_bytes())
    assert read_file(Request(path))[0].format.kind == "search"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "the file is empty"),
        (b"\x89PNG\0\0\0", "binary data of another kind"),
        (b"\x1f\x8b\0\0", "spreadsheet or an archive"),
        ("P_orbit is long\n", "not in a known format"),
        ("MiniFFT done\n", "not in a known format"),
        ("{\nmjd,period_ms\n60000.5,4.2\n", "not in a known format"),
    ],
)
@pytest.mark.parametrize(("name", "kind"), [("a.log", NoDetections), ("a_ACCEL_20", InputError)])
def test_an_unknown_file_is_a_fault_only_if_named_like_a_result(
    text_file, content, cause, name, kind
):
    with pytest.raises(InputError, match=cause) as raised:
        read_file(Request(text_file(content, name)))
    assert raised.type is kind


def test_the_output_of_search_bin_is_refused():
    with pytest.raises(InputError, match="search_bin's output"):
        read_file(Request(FIXTURES / "faults/single/obs1_DM30.00_bin3"))


def test_an_inf_alone_holds_no_detections():
    with pytest.raises(OnlyInf):
        read_file(Request(FIXTURES / "formats/xray.inf"))


def test_another_of_prestos_searches_is_refused(text_file):
    text = "Cand Power\n----------\n" + (FIXTURES / "formats/xray.inf").read_text()
    with pytest.raises(InputError, match="does not start as accelsearch's"):
        read_file(Request(text_file(text)))


def test_a_file_that_has_vanished_is_named(tmp_path):
    with pytest.raises(InputError, match="gone: cannot be read"):
        read_file(Request(tmp_path / "gone"))
