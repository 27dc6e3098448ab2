import os
import threading

import pytest

from orbsparse import InputError
from orbsparse.runtime.workers import Threads, Workers, available_cores, open_workers


def thread_of(_item):
    return threading.current_thread()


def test_the_cores_are_those_that_the_batch_system_allows(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    allowed = {0: {4, 5, 6}}  # process 0 is the caller
    monkeypatch.setattr(os, "sched_getaffinity", allowed.get, raising=False)
    assert available_cores() == 3
    assert Workers().jobs == 3
    assert Workers(7).jobs == 7


@pytest.mark.parametrize(("counted", "cores"), [(64, 64), (None, 1)])
def test_a_system_with_no_affinity_offers_all_its_cores(monkeypatch, counted, cores):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: counted)
    assert available_cores() == cores


def test_no_jobs_at_all_is_refused():
    with pytest.raises(InputError, match="`jobs` must be at least 1"):
        Workers(0)


@pytest.mark.parametrize("workers", [Workers, Threads])
def test_results_come_in_order_and_each_is_counted(workers):
    reports = []
    pool = workers(1 if workers is Workers else 3, lambda *state: reports.append(state))
    assert list(pool.map(abs, [-3, 1, -2], "Counting")) == [3, 1, 2]
    assert reports == [("Counting", 1, 3), ("Counting", 2, 3), ("Counting", 3, 3)]


@pytest.mark.parametrize(
    ("jobs", "items", "stays_here"), [(1, 5, True), (4, 1, True), (2, 2, False)]
)
def test_a_pool_is_started_only_for_several_jobs_and_several_items(jobs, items, stays_here):
    threads = set(Threads(jobs).map(thread_of, range(items), "Working"))
    assert (threads == {threading.current_thread()}) is stays_here


def test_with_no_scheduler_the_workers_are_local():
    with open_workers(3, None, None, print) as workers:
        assert type(workers) is Workers
        assert (workers.jobs, workers.progress) == (3, print)
