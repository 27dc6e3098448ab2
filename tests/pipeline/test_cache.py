import os
from contextlib import closing

import pytest

from orbsparse.pipeline import cache
from orbsparse.pipeline.cache import ReadCache
from orbsparse.readers.files import FileContents, read_files
from orbsparse.readers.request import ReadOptions
from orbsparse.runtime.workers import Workers
from tests.samples import FIXTURES

KEY = ("barycentric",)


@pytest.fixture
def stored(tmp_path, text_file):
    """A table that was read and cached, and the .inf that reading consulted."""
    table = text_file((FIXTURES / "paper/47TucS.csv").read_text())
    inf = text_file("", "table.inf")
    lists = read_files([table], ReadOptions(), Workers(1)).lists
    with closing(ReadCache(tmp_path / "out/C")) as store:
        assert store.get(table, KEY) is None
        store.put([table], KEY, [FileContents(lists, None, [inf])])
    return table, inf, lists


def cached(table, key=KEY):
    with closing(ReadCache(table.parent / "out/C")) as store:
        return store.get(table, key)


def test_an_unchanged_file_gives_the_same_rows(stored):
    table, _, (original,) = stored
    (again,) = cached(table).lists
    assert again.rows.tobytes() == original.rows.tobytes()


@pytest.mark.parametrize("changed", [0, 1], ids=["the file", "its .inf"])
def test_a_file_is_read_again_when_it_or_its_inf_is_touched(stored, changed):
    os.utime(stored[changed], ns=(0, 0))
    assert cached(stored[0]) is None


def test_other_reading_options_or_another_version_read_it_again(stored, monkeypatch):
    assert cached(stored[0], ("topocentric",)) is None
    monkeypatch.setattr(cache, "VERSION", "99")
    assert cached(stored[0]) is None


def test_a_file_that_gave_nothing_is_not_kept(stored):
    inf = stored[1]
    with closing(ReadCache(inf.parent / "out/C")) as store:
        store.get(inf, KEY)
        store.put([inf], KEY, [FileContents([], None, [])])
    assert cached(inf) is None


@pytest.mark.parametrize(
    ("obstacle", "is_kept"), [(f"new/{cache.FILE_NAME}", True), ("new", False)]
)
def test_a_damaged_cache_is_replaced_and_an_impossible_one_done_without(
    stored, text_file, obstacle, is_kept
):
    table, _, lists = stored
    text_file("not a database" * 100, obstacle)
    with closing(ReadCache(table.parent / "new")) as store:
        assert store.get(table, KEY) is None
        store.put([table], KEY, [FileContents(lists, None, [])])
        assert (store.get(table, KEY) is not None) is is_kept
