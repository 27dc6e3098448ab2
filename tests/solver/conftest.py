import logging

import pytest


@pytest.fixture
def stage_log():
    """Fills with what each stage found, under its name."""
    found = {}

    class Collector(logging.Handler):
        def emit(self, record):
            name, _, findings = record.getMessage().strip().partition(": ")
            found[name] = findings.rpartition(" (")[0]

    logger, collector = logging.getLogger("orbsparse.stages"), Collector()
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(collector)
    yield found
    logger.removeHandler(collector)
    logger.setLevel(level)
