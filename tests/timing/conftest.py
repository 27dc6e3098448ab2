import logging

import pytest


@pytest.fixture
def stages(caplog):
    """Gives the names of the stages that have run, and lets `caplog` see their lines."""
    caplog.set_level(logging.DEBUG, "orbsparse.stages")
    return lambda: [
        message.partition(":")[0].strip()
        for logger, _, message in caplog.record_tuples
        if logger == "orbsparse.stages"
    ]


@pytest.fixture
def no_jitter_fitted(monkeypatch):
    """The fit under timing noise tries only one size of jitter, which is nine times as quick."""
    monkeypatch.setattr("orbsparse.timing.noise_fit._JITTERS_TURNS", (0.0,))
