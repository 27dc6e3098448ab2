"""Waiting for Dask's workers, with a stand-in client and a clock that the test sets."""

import sys
from types import SimpleNamespace

import pytest

from orbsparse import InputError
from orbsparse.runtime import cluster
from orbsparse.runtime.cluster import Cluster, open_cluster


@pytest.fixture
def watch(monkeypatch, caplog):
    """Looks at the cluster at each of some (second, worker count), and gives what was said."""

    def at(moments, batch=None):
        client = SimpleNamespace(scheduler=SimpleNamespace(address="tcp://127.0.0.1:8786"))
        watched = Cluster(client, batch)
        for second, workers in moments:
            monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda now=second: now))
            client.nthreads = lambda count=workers: dict.fromkeys(range(count), 1)
            watched._watch()
        return caplog.messages

    return at


def test_a_wait_is_reported_at_once_and_then_every_minute(watch):
    awaited = "a worker to join the scheduler at tcp://127.0.0.1:8786."
    assert watch([(1000, 0), (1059, 0), (1060, 0), (1119, 0), (1240, 0)]) == [
        f"Waiting for {awaited}",
        f"Still waiting, after 1 min, for {awaited}",
        f"Still waiting, after 4 min, for {awaited}",
    ]


def test_a_worker_ends_the_wait_and_its_loss_starts_another(watch):
    said = watch([(0, 0), (100, 2), (200, 2), (300, 0)])
    assert [line.split()[0] for line in said] == ["Waiting", "Waiting"]


def test_queued_jobs_are_waited_for_and_ended_ones_are_not(watch):
    batch = SimpleNamespace(system="slurm", ids=["7"], have_ended=lambda: False)
    assert watch([(0, 0), (60, 0)], batch)[-1].endswith("a queued slurm job to start (7).")
    batch.have_ended = lambda: True
    with pytest.raises(InputError, match=r"every batch job \(7\) ended"):
        watch([(0, 0), (60, 0)], batch)


def test_results_come_in_the_order_of_the_items():
    def submit(call, pure):
        return SimpleNamespace(done=lambda: True, result=call)

    assert list(Cluster(SimpleNamespace(submit=submit), None).map(abs, [-3, 1, -2])) == [3, 1, 2]


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"), open_cluster("127.0.0.1:8786", None):
        pass


def test_a_scheduler_is_preferred_to_a_batch_system_and_named_if_it_fails(monkeypatch):
    def refuse(address, timeout):
        raise OSError(f"nobody at {address}")

    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(Client=refuse))
    message = "cannot use the Dask scheduler at 127.0.0.1:1: nobody at 127.0.0.1:1"
    with pytest.raises(InputError, match=message), open_cluster("127.0.0.1:1", {"system": "pbs"}):
        pass
