"""What is said of a stored JSON file that cannot be used."""

from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.storage.documents import stored


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 3}', r"a\.json: format version 3 needs a newer orbsparse"),
        ('{\n"format_version": ', r"a\.json, line 2: cut short or broken JSON"),
        ('{"format_version": 2}', r"a\.json: not a plan of orbsparse \(KeyError: 'name'\)"),
    ],
)
def test_a_newer_broken_or_incomplete_file_is_named(text_file, text, message):
    file = text_file(text, "a.json")
    with pytest.raises(InputError, match=message), stored(file, "plan", 2) as document:
        print(document["name"])


@pytest.mark.parametrize(("path", "blamed"), [(Path("b.par"), "b.par"), (None, "a.json")])
def test_a_bad_value_is_blamed_on_the_json_unless_it_is_in_another_file(text_file, path, blamed):
    file = text_file('{"format_version": 1}', "a.json")
    with pytest.raises(InputError, match="F0 is negative") as caught, stored(file, "plan", 2):
        raise InputError("F0 is negative", path)
    assert caught.value.path.name == blamed
