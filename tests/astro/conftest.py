import json

import pytest


@pytest.fixture
def pint_override(text_file, monkeypatch):
    """Gives PINT the user's own list of observatories."""

    def install(entries):
        monkeypatch.setenv("PINT_OBS_OVERRIDE", str(text_file(json.dumps(entries), "sites.json")))

    return install
