import json

import pytest


@pytest.fixture(autouse=True)
def no_users_observatories(monkeypatch):
    """A user's own list could move a site, or give it other clock files."""
    monkeypatch.delenv("PINT_OBS_OVERRIDE", raising=False)


@pytest.fixture
def pint_override(text_file, monkeypatch):
    """Gives PINT the user's own list of observatories."""

    def install(entries):
        monkeypatch.setenv("PINT_OBS_OVERRIDE", str(text_file(json.dumps(entries), "sites.json")))

    return install
