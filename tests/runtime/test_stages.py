import logging

import pytest

from orbsparse.runtime import stages
from orbsparse.runtime.stages import stage, stages_are_logged


@pytest.fixture
def lines(caplog, monkeypatch):
    """What is logged, with a clock that gains a second each time that it is read."""
    clock = iter(range(100, 200))
    monkeypatch.setattr(stages.time, "perf_counter", lambda: next(clock))
    caplog.set_level(logging.DEBUG, "orbsparse.stages")
    return lambda: caplog.messages


def test_an_inner_stage_is_indented_and_comes_first(lines):
    with stage("Search") as search:
        with stage("Scan"):
            pass
        search.found("3 peaks")
        search.found("1 orbit")
    assert lines() == ["  Scan: done (1.00 s)", "Search: 3 peaks; 1 orbit (3.00 s)"]
    assert stages_are_logged()


def test_a_stage_that_fails_does_not_indent_the_next(lines):
    with pytest.raises(ZeroDivisionError), stage("Fit"):
        raise ZeroDivisionError
    with stage("Scan"):
        pass
    assert lines() == ["Scan: done (1.00 s)"]
