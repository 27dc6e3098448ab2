"""Replacing what orbsparse wrote in a folder, and nothing else."""

import os

import pytest

from orbsparse import InputError
from orbsparse.runtime.inputs import guarding_inputs, note_inputs
from orbsparse.runtime.manifest import MANIFEST, added_files, owned_files
from orbsparse.storage.folder import (
    check_output,
    check_writable,
    is_current,
    publish,
    publish_beside,
    withdraw,
)
from tests.samples import contents

SOLVED = {"a.par": b"first", "aliases/b.par": b"second", "solution.json": b"{}"}


@pytest.fixture
def folder(tmp_path):
    publish(tmp_path / "out", SOLVED, key="one")
    return tmp_path / "out"


def fail_at_move(monkeypatch, failing, error):
    """Makes one renaming fail, counted from 0."""
    move = os.replace
    moves = iter(range(100))

    def unreliable(source, target):
        if next(moves) == failing:
            raise error
        move(source, target)

    monkeypatch.setattr(os, "replace", unreliable)


def test_a_new_result_takes_the_place_of_the_old_files_and_their_folders(folder):
    assert publish(folder, {"c.par": "Ω", "solution.json": "[]"}) == []
    assert sorted(os.listdir(folder)) == [MANIFEST, "c.par", "solution.json"]
    assert (folder / "c.par").read_bytes() == "Ω".encode()


def test_a_folder_is_current_only_for_its_key_and_while_every_file_is_as_written(folder):
    assert is_current(folder, "one")
    assert not is_current(folder, "two")
    (folder / "a.par").write_text("refitted")
    assert not is_current(folder, "one")
    (folder / "a.par").unlink()
    assert not is_current(folder, "one")


def test_each_edit_is_kept_under_a_name_of_its_own(folder):
    for number in (1, 2):
        (folder / "a.par").write_text(f"edit {number}")
        (warning,) = publish(folder, SOLVED)
        assert warning.endswith(f"had been edited, so it was kept as a.par.edited-{number}.")
    assert contents(folder) == SOLVED | {"a.par.edited-1": b"edit 1", "a.par.edited-2": b"edit 2"}


def test_a_file_that_the_user_has_deleted_is_written_again(folder):
    (folder / "a.par").unlink()
    assert publish(folder, SOLVED) == []
    assert contents(folder) == SOLVED


def test_files_behind_a_link_out_of_the_folder_are_left_alone(folder, tmp_path):
    (folder / "aliases").rename(tmp_path / "kept")
    (folder / "aliases").symlink_to(tmp_path / "kept")
    publish(folder, {"solution.json": "{}"})
    assert (tmp_path / "kept/b.par").exists()


def test_a_users_file_gives_way_only_to_the_same_contents(folder):
    (folder / "c.par").write_text("mine")
    with pytest.raises(InputError, match=r"c\.par: orbsparse did not write this file"):
        publish(folder, {"c.par": "new"})
    assert publish(folder, {"c.par": "mine"}) == []


@pytest.mark.parametrize("failing", [1, 3, 5])
def test_a_full_disk_leaves_the_earlier_files(folder, monkeypatch, failing):
    fail_at_move(monkeypatch, failing, OSError(28, "No space left on device"))
    with pytest.raises(InputError, match="cannot write the output folder: No space left"):
        publish(folder, {"a.par": "new", "solution.json": "[]"})
    assert contents(folder) == SOLVED
    assert not is_current(folder, "one")


def test_an_interruption_after_the_moves_leaves_files_that_the_next_run_knows(folder, monkeypatch):
    fail_at_move(monkeypatch, 6, KeyboardInterrupt())  # a manifest, three files out and two in
    with pytest.raises(KeyboardInterrupt):
        publish(folder, {"a.par": "new", "c.par": "new"})
    assert contents(folder) == {"a.par": b"new", "c.par": b"new"}
    assert publish(folder, SOLVED) == []
    assert contents(folder) == SOLVED


def test_a_file_can_be_added_and_removed_without_spoiling_the_result(folder):
    publish_beside(folder, {"one.txt": "1"})
    publish_beside(folder, {"two.txt": "2"})
    assert added_files(folder) == ["one.txt", "two.txt"]
    publish_beside(folder, {"one.txt": None})
    assert contents(folder) == SOLVED | {"two.txt": b"2"}
    assert is_current(folder, "one")


def test_an_added_file_is_not_set_aside_by_a_result_that_holds_the_same(folder):
    publish_beside(folder, {"one.txt": "1"})
    assert publish(folder, SOLVED | {"one.txt": "1"}) == []


def test_an_added_file_that_was_read_stays_an_added_file(folder):
    publish_beside(folder, {"one.txt": "1"})
    with guarding_inputs():
        note_inputs([folder / "one.txt"])
        assert publish(folder, SOLVED) == []
    assert added_files(folder) == ["one.txt"]


@pytest.mark.parametrize("write", [publish, publish_beside])
def test_an_added_file_that_was_read_is_not_replaced(folder, write):
    publish_beside(folder, {"one.txt": "1"})
    with guarding_inputs(), pytest.raises(InputError, match="would replace this input"):
        note_inputs([folder / "one.txt"])
        write(folder, {"one.txt": "2"})


def test_a_file_of_the_earlier_result_that_was_read_is_not_cleared_away(folder):
    with guarding_inputs(), pytest.raises(InputError, match="would replace this input"):
        note_inputs([folder / "a.par"])
        publish(folder, {"solution.json": "{}"})


def test_withdrawing_removes_a_folder_that_holds_nothing_else(folder):
    assert withdraw(folder) == []
    assert not folder.exists()


def test_withdrawing_keeps_an_input_and_the_record_of_it(folder):
    publish_beside(folder, {"one.txt": "1"})
    with guarding_inputs():
        note_inputs([folder / "one.txt"])
        withdraw(folder)
    assert list(contents(folder)) == list(owned_files(folder)) == ["one.txt"]


def test_a_survey_drops_its_earlier_pulsars_unless_another_command_has_used_the_folder(tmp_path):
    names = ["kept", "dropped", "timed", "file"]
    publish(tmp_path, {"survey.json": "{}"}, pulsars=names)
    publish(tmp_path / "kept", SOLVED)
    publish(tmp_path / "dropped", SOLVED)
    publish(tmp_path / "timed", {"connection.json": "{}"})
    (tmp_path / "file").write_text("mine")
    (warning,) = publish(tmp_path, {"survey.json": "{}"}, pulsars=["kept"])
    assert "timed holds the result of another command" in warning
    assert sorted(os.listdir(tmp_path)) == [MANIFEST, "file", "kept", "survey.json", "timed"]


def test_a_survey_that_has_only_its_pulsars_folders_so_far_is_not_replaced(tmp_path):
    publish(tmp_path, {}, pulsars=["one", "two"])
    check_output(tmp_path, "solve")
    publish(tmp_path / "two", SOLVED)
    with pytest.raises(InputError, match="holds the result of survey"):
        check_output(tmp_path, "solve")


def test_checking_a_new_folder_creates_nothing(tmp_path):
    check_output(tmp_path / "new/deeper", "solve")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    "use",
    [check_writable, lambda out: check_output(out, "solve"), lambda out: publish(out, SOLVED)],
)
def test_a_folder_under_a_file_is_refused(text_file, use):
    with pytest.raises(InputError, match="cannot write the output folder"):
        use(text_file("mine") / "out")
