import json

import pytest

from orbsparse.runtime import manifest
from orbsparse.runtime.inputs import as_input, guarding_inputs, note_inputs


@pytest.fixture
def folder_with(tmp_path):
    def write(**record):
        (tmp_path / manifest.MANIFEST).write_text(json.dumps(record))
        return tmp_path

    return write


@pytest.mark.parametrize(
    ("name", "set_aside"),
    [("a.par.edited-1", True), ("a.par.earlier-2", True), ("edited.par", False)],
)
def test_a_file_that_was_set_aside_is_known_by_its_name(name, set_aside):
    assert manifest.is_set_aside(name) is set_aside


@pytest.mark.parametrize("text", ["{", "[1]", '{"files": [], "added": 3, "pulsars": "A"}'])
def test_a_damaged_record_owns_nothing(tmp_path, text):
    (tmp_path / manifest.MANIFEST).write_text(text)
    assert manifest.owned_files(tmp_path) == {}
    assert manifest.added_files(tmp_path) == []
    assert manifest.owned_folders(tmp_path) == []


def test_a_record_cannot_own_what_is_outside_its_folder(folder_with):
    files = {"plots/a.png": ["1f"], "/etc/a": ["2e"], "plots/../../a": ["3d"], "b.par": "4c"}
    folder = folder_with(files=files, pulsars=["J0024-72_4.2ms", "..", "a/b", 5])
    assert manifest.owned_files(folder) == {"plots/a.png": ["1f"]}
    assert manifest.owned_folders(folder) == ["J0024-72_4.2ms"]


def test_added_files_are_those_listed_and_those_of_plan(folder_with):
    files = {name: [] for name in ("a.par", "plan.json", "toas.tim")}
    folder = folder_with(files=files, added=["toas.tim", "gone.csv"])
    assert manifest.added_files(folder) == ["plan.json", "toas.tim"]


def test_an_input_is_known_through_a_link_and_only_within_its_job(tmp_path):
    table = tmp_path / "table.csv"
    link = tmp_path / "link.csv"
    link.symlink_to(table)
    with guarding_inputs():
        note_inputs([link])
        assert as_input(table) == link
        assert as_input(tmp_path / "other.csv") is None
    note_inputs([table])
    assert as_input(table) is None
