"""Encodings, line ends, size limits, and errors that name their place."""

import codecs
import os
from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.readers.text import blame, decode, limited_lines, read_bytes, read_lines, split_lines
from orbsparse.runtime.inputs import as_input, guarding_inputs

PATH = Path("a.csv")
TEXT = "mjd,p (\N{MICRO SIGN}s)\n60000.5,4200\n"


@pytest.mark.parametrize("repeats", [1, 40])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_every_encoding_gives_the_same_text(mark, encoding, repeats):
    assert decode(mark + (TEXT * repeats).encode(encoding)) == TEXT * repeats


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_with_no_mark_may_hold_other_alphabets(encoding):
    text = "mjd\N{GREEK SMALL LETTER OMEGA}" * 60
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    "data",
    [
        bytes(50),
        b"a lone\0zero byte!",
        b"some\0 zeros\0in a text\0.\0",
        "a\0bcdefgh".encode("utf-16"),
        codecs.BOM_UTF16_LE + b"\x00\xdca\x00",
    ],
)
def test_binary_data_is_no_text(data):
    assert decode(data) is None


def test_only_the_start_decides_whether_a_file_is_text():
    assert decode(b"x" * 300 + bytes(9)) == "x" * 300 + "\0" * 9


def test_a_character_may_be_cut_only_at_the_end_of_a_part():
    cut = "abc".encode("utf-16")[:-1]
    assert decode(cut, partial=True) == "ab"
    assert decode(cut) is None


@pytest.mark.parametrize("text", ["1\u00a02\u200b", "1 2\x1a"])
def test_odd_spaces_become_plain_and_invisible_marks_go(text):
    assert decode(text.encode()) == "1 2"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_line_end_splits_alike(end):
    assert split_lines(f"a{end}b{end}") == ["a", "b", ""]


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_a_file_of_too_many_lines_is_refused(end):
    with pytest.raises(InputError, match="limit of 500000 lines"):
        limited_lines(end * 500_001, PATH)


def test_many_characters_are_not_many_lines():
    assert len(limited_lines(("x" * 10_000 + "\n") * 60, PATH)) == 61


def test_a_line_that_is_too_long_is_refused_with_its_number():
    with pytest.raises(InputError, match="line 3: longer than the limit of 10000 characters"):
        limited_lines("a\nb\n" + "x" * 10_001, PATH)


def test_a_file_that_is_too_large_is_not_read(text_file):
    path = text_file("")
    os.truncate(path, 64 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_bytes(path)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("gone", "cannot be read"), (".", "not an ordinary file"), ("zeros", "binary data")],
)
def test_what_has_no_lines_is_refused(text_file, tmp_path, name, cause):
    text_file(bytes(9), "zeros")
    with pytest.raises(InputError, match=cause):
        read_lines(tmp_path / name)


def test_a_file_that_was_read_is_guarded_as_input(text_file):
    path = text_file(TEXT)
    with guarding_inputs():
        read_bytes(path)
        assert as_input(path) == path


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (IndexError(), "a.csv, line 4: F0: the line has too few columns"),
        (ZeroDivisionError(), "a.csv, line 4: F0: the values make no sense"),
        (
            ValueError("could not convert string to float: 'x'"),
            "a.csv, line 4: F0: not a number: 'x'",
        ),
        (InputError("too slow"), "a.csv, line 4: F0: too slow"),
        (InputError("cut short", "b.inf"), "b.inf: cut short"),
    ],
)
def test_a_fault_is_blamed_on_its_line_unless_it_names_a_file(fault, message):
    with pytest.raises(InputError) as raised, blame(PATH, 4, "F0"):
        raise fault
    assert str(raised.value) == message
