import pytest

from orbsparse.readers.tim import read_tim


@pytest.fixture(autouse=True)
def no_downloaded_clocks(monkeypatch):
    monkeypatch.setattr("orbsparse.astro.clocks.cached_downloads", lambda urls: [])


@pytest.fixture
def readings(text_file):
    """Every reading of a file a.tim with these lines, which by default start at line 2."""

    def readings(*lines, keep=False, head="FORMAT 1\n", end="\n"):
        return read_tim([text_file(head + "\n".join(lines) + end, "a.tim")], keep)

    return readings


@pytest.fixture
def read(readings):
    """The likeliest of those readings."""
    return lambda *lines, **how: readings(*lines, **how)[0]
