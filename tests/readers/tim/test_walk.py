"""Comments, INCLUDE, SKIP, END, FORMAT and HEAD."""

import pytest

from orbsparse import InputError
from orbsparse.readers.tim import files_read, walk
from orbsparse.readers.tim.notes import Notes
from tests.readers.tim.lines import princeton, toa


@pytest.fixture
def walked(text_file):
    """The live lines of a file, and how often each kind of note was made."""

    def walked(*lines):
        notes = Notes()
        live = list(walk.Walk(notes).lines(text_file("\n".join(lines), "a.tim")))
        return live, dict(notes.counts)

    return walked


@pytest.mark.parametrize(
    ("lines", "texts", "counts"),
    [
        (["% a", " // b", "! c", "; d", "CC", "c remark", "x#y # z # w"], ["x#y"], {}),
        ([princeton("c")], [princeton("c")], {"vla": 1}),
        (["TIME \N{EN DASH}1"], ["TIME -1"], {}),
        (["SKIP", toa(1), "TIME 1", "nosk", "x"], ["x"], {"skipped": 1}),
        (["SKIP 60001.123456 only", "x"], [], {}),
        ([toa(1, name="SKIP"), "x"], [toa(1, name="SKIP"), "x"], {}),
        (["SKIP the bad night below", "x"], [], {}),
        (["end", toa(1)], [], {"skipped": 1}),
        (["END of 2019", "x"], [], {}),
        (["HEAD", "PEPOCH 60001.123456", "TOA", "x"], ["x"], {"command": 1}),
        (["xMODE 1"], ["x", "MODE 1"], {"joined": 1}),
        (["CFORMAT 1", "x"], ["x"], {}),
    ],
)
def test_only_live_lines_are_handed_on(walked, lines, texts, counts):
    live, noted = walked(*lines)
    assert [line.text for line in live] == texts
    assert noted == counts


def test_format_holds_until_it_is_changed(walked):
    live, _ = walked("x", "FORMAT 1 for tempo2", "x", "FORMAT 0", "x")
    assert [line.format_1 for line in live] == [False, True, False]


@pytest.mark.parametrize(("end", "unfinished"), [("", True), ("\n \n", False)])
def test_the_last_line_is_marked_and_may_be_unfinished(walked, end, unfinished):
    live, _ = walked("x", "y" + end)
    assert [(line.is_last, line.unfinished) for line in live] == [
        (False, False),
        (True, unfinished),
    ]


@pytest.mark.parametrize(("rest", "noted"), [(toa(1), True), ("a remark", False)])
def test_end_in_an_included_file_ends_only_that_file(walked, text_file, rest, noted):
    text_file(f"{toa(2)}\nEND\n{rest}\n", "b.tim")
    live, counts = walked("INCLUDE b.tim", "x")
    assert [line.text for line in live] == [toa(2), "x"]
    assert ("end" in counts) == noted


@pytest.mark.parametrize(
    "name", ["old/b.tim", '"old/b.tim"', "old/b.tim from 2019", "old\\b.tim", "working.tim"]
)
def test_an_included_file_is_found_as_any_program_would(text_file, tmp_path, monkeypatch, name):
    monkeypatch.chdir(text_file("", "work/working.tim").parent)
    text_file("", "old/b.tim")
    assert len(files_read([text_file(f"include {name}\n" * 2, "a.tim")])) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("INCLUDE", "needs the name of a file"),
        ("INCLUDE " + "x" * 5000, "does not exist"),
        ("INCLUDE b.tim", r"b\.tim, line 1: INCLUDE a\.tim makes a loop"),
    ],
    ids=["no name", "too long", "loop"],
)
def test_a_faulty_include_is_refused(walked, text_file, line, cause):
    text_file("INCLUDE a.tim", "b.tim")
    with pytest.raises(InputError, match=cause):
        walked(line)


def test_the_refusal_gives_the_manuals_limit_of_size(walked, monkeypatch):
    monkeypatch.setattr(walk, "_MAX_LINES", 2)
    with pytest.raises(InputError, match="the limit of 2 lines or 128 MB"):
        walked("a", "b", "c")


def test_includes_may_go_fifty_deep(text_file):
    chain = [text_file(f"INCLUDE {depth + 1}.tim", f"{depth}.tim") for depth in range(51)]
    text_file("", "51.tim")
    assert len(files_read([chain[1]])) == 51
    with pytest.raises(InputError, match="50 deep"):
        files_read([chain[0]])


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_FILES", 3), ("_MAX_LINES", 25), ("_MAX_CHARACTERS", 250)]
)
def test_a_file_counts_towards_the_limits_each_time_that_it_is_included(
    walked, text_file, monkeypatch, limit, value
):
    monkeypatch.setattr(walk, limit, value)
    text_file("\n".join(["0123456789"] * 10), "b.tim")
    assert len(walked(*["INCLUDE b.tim"] * 2)[0]) == 20
    with pytest.raises(InputError, match="the limit of"):
        walked(*["INCLUDE b.tim"] * 3)
