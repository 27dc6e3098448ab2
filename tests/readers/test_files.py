"""Finding the files of the input, and accounting for each."""

import json
import os
from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.errors import TooLittleData
from orbsparse.readers.files import as_paths, find_files, par_files, read_files
from orbsparse.readers.request import ReadOptions
from orbsparse.runtime.inputs import as_input, guarding_inputs
from orbsparse.runtime.manifest import MANIFEST
from tests.samples import FIXTURES, copied

DETECTION = "60001.25 4.00012 4e-7\n"
HELD_PAR = "F0 200 0\nPEPOCH 60000\n"


def names_found(folder, **how):
    return [str(path.relative_to(folder)) for path in find_files(folder, **how)[0]]


def test_paths_may_be_text_bytes_or_a_list():
    assert as_paths("a") == as_paths([b"a"]) == [Path("a")]


def test_what_is_no_path_is_refused():
    with pytest.raises(InputError, match="files or folders, not int"):
        as_paths(7)


def test_a_folder_is_walked_in_order_without_hidden_or_set_aside_files(text_file, tmp_path):
    for name in ("c", "a/z", "b", ".hidden", ".git/x", "best.par.edited-1"):
        text_file("", name)
    assert names_found(tmp_path) == ["a/z", "b", "c"]


def test_earlier_output_is_not_input(text_file, tmp_path):
    for name in ("best.par", "M62A/best.par", "M62/a.per", "a.per"):
        text_file("", name)
    text_file(json.dumps({"files": {"best.par": [], "M62A/best.par": []}}), MANIFEST)
    assert names_found(tmp_path) == ["M62/a.per", "a.per"]


def test_ignored_files_are_left_out(text_file, tmp_path):
    text_file("", "a")
    assert names_found(tmp_path, ignore=[text_file("", "b")]) == ["a"]


def test_links_are_followed_but_give_no_file_twice(text_file, tmp_path):
    folder = text_file("", "in/a").parent
    (folder / "b").symlink_to(folder / "a")
    (folder / "loop").symlink_to(folder)
    (folder / "more").symlink_to(text_file("", "elsewhere/c").parent)
    files, inventory = find_files([folder, folder / "a"])
    assert files == [folder / "a", folder / "more/c"]
    assert inventory.refusals == []


def test_a_broken_link_is_reported(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "gone")
    (warning,) = find_files(tmp_path)[1].warnings()
    assert warning.startswith(f"Left out {tmp_path / 'link'}: a broken link")


def test_a_folder_that_cannot_be_listed_is_reported(tmp_path, monkeypatch):
    def deny(folder):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", deny)
        _, inventory = find_files(tmp_path)
    assert inventory.warnings() == [f"Left out {tmp_path}: cannot be read: Permission denied."]


@pytest.mark.parametrize(("name", "cause"), [("gone", "no such file"), ("pipe", "not an ordinary")])
def test_a_named_path_must_be_a_file_or_a_folder(tmp_path, name, cause):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        find_files(tmp_path / name)


def test_files_that_were_found_are_guarded_as_input(text_file, tmp_path):
    path = text_file("")
    with guarding_inputs():
        find_files(tmp_path)
        assert as_input(path) == path


def test_every_file_of_a_folder_is_accounted_for(text_file, tmp_path):
    (inf,) = copied("formats/xray.inf", tmp_path)
    good, bad = text_file(DETECTION, "good.per"), text_file("", "bad.per")
    text_file("done", "search.log")
    inventory = read_files(tmp_path)
    assert [one.path for one in inventory.lists] == [good]
    assert inventory.inf_files == [inf]
    assert inventory.warnings() == [f"Left out {bad}: the file is empty."]
    assert inventory.passed_over_note() == ["Passed over 1 file that holds no detections."]


def test_nothing_is_said_of_passing_over_no_files(text_file):
    assert read_files(text_file(DETECTION, "a.per")).passed_over_note() == []


@pytest.mark.parametrize("name", ["bad.per", "search.log"])
def test_a_useless_file_is_fatal_when_it_was_named(text_file, name):
    with pytest.raises(InputError, match=f"{name}: the file is empty"):
        read_files([text_file(DETECTION, "good.per"), text_file("", name)])


def test_a_named_inf_is_fatal_only_when_there_is_nothing_else(text_file):
    inf = FIXTURES / "formats/xray.inf"
    assert read_files([inf, text_file(DETECTION, "a.per")]).inf_files == [inf]
    with pytest.raises(InputError, match=r"xray\.inf: a \.inf file describes"):
        read_files(inf)


def test_a_caveat_is_given_once_for_all_its_files(text_file):
    (warning,) = read_files([text_file(HELD_PAR, name) for name in ("a.par", "b.par")]).warnings()
    assert warning.endswith("no row was taken from: a.par, b.par.")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a.log"], r"no detections in /.* \(1 file of another kind"),
        (["a.per"], r"a\.per: the file is empty$"),
        (["a.per", "b.per", "c.per"], r"a\.per: the file is empty \(2 more files"),
    ],
)
def test_a_folder_with_nothing_usable_says_why(text_file, tmp_path, names, message):
    for name in names:
        text_file("", name)
    with pytest.raises(InputError, match=message):
        read_files(tmp_path)


def test_no_input_is_an_error_unless_it_is_allowed():
    assert read_files([], allow_none=True).lists == []
    with pytest.raises(InputError, match="an empty list of inputs"):
        read_files([])


def test_files_with_no_rows_are_too_little_data(text_file):
    error = read_files(text_file(HELD_PAR, "a.par")).nothing_usable()
    assert isinstance(error, TooLittleData)
    assert "hold no candidates. The period was held fixed" in str(error)


def test_a_fold_whose_segment_cannot_be_told_is_refused():
    with pytest.raises(InputError, match="--frac"):
        read_files([FIXTURES / "faults/pulsarx-segments/with_pepoch/seg3.cands"], allow_none=True)


@pytest.mark.parametrize(
    ("first", "second", "is_spare"),
    [
        ("a", "a.cand", True),
        ("a.pfd.bestprof", "a.pfd", True),
        ("a", "b.cand", False),
        ("a.cand", "a.cand.cand", False),
        ("a.pfd", "a.pfd.cand", False),
        ("a.bestprof", "a", False),
    ],
)
def test_a_file_that_repeats_its_twin_is_read_only_if_the_twin_fails(
    text_file, tmp_path, first, second, is_spare
):
    detection = (FIXTURES / "formats/pdmp.per").read_text()
    text_file(detection, first)
    text_file(detection, second)
    assert len(read_files(tmp_path).lists) == (1 if is_spare else 2)
    text_file("", first)
    assert [one.path.name for one in read_files(tmp_path).lists] == [second]


class MemoryCache:
    def __init__(self):
        self.held = {}

    def get(self, path, key):
        return self.held.get((path, key))

    def put(self, paths, key, contents):
        self.held |= {(path, key): each for path, each in zip(paths, contents, strict=True)}


def test_a_cached_file_is_read_again_only_with_other_options(text_file):
    cache = MemoryCache()
    path = text_file(DETECTION, "a.per")
    read_files(path, cache=cache)
    text_file(DETECTION + "60002.25 4.0 4e-7\n", "a.per")
    assert len(read_files(path, cache=cache).lists[0].rows) == 1
    assert len(read_files(path, ReadOptions(duration_s=60), cache=cache).lists[0].rows) == 2


def test_known_pulsars_are_a_folders_par_files_or_one_named_file(text_file, tmp_path):
    second, first, notes = (text_file("", name) for name in ("b.par", "a.par", "notes.txt"))
    assert par_files(tmp_path) == [first, second]
    assert par_files(notes) == [notes]
