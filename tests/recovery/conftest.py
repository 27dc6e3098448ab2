import logging

import pytest


@pytest.fixture
def findings(caplog):
    """A function that gives what `--verbose` has shown so far: each stage's name and finding."""
    caplog.set_level(logging.DEBUG, "orbsparse.stages")

    def so_far():
        lines = [line.strip().rpartition(" (")[0] for line in caplog.messages]
        return dict(line.split(": ", 1) for line in lines)

    return so_far
