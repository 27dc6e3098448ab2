"""Running work in parallel: threads for the compiled kernels; processes or Dask for whole tasks.

Every `map` yields results in the order of its items, so the outcome never depends on the worker.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from orbsparse.errors import InputError

if TYPE_CHECKING:
    from orbsparse.runtime.cluster import Cluster

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, int, int], None]  # label, done, total


def available_cores() -> int:
    """The cores that this process may use, which a batch system sets below the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Processes on this machine."""

    def __init__(self, jobs: int | None = None, progress: Progress | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError("`jobs` must be at least 1")
        self.jobs = jobs or available_cores()
        self.progress = progress

    def map(
        self, task: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
        """The task's result for each item, in order. `label` names the work in the progress bar."""
        for done, outcome in enumerate(self._run(task, items), 1):
            if self.progress:
                self.progress(label, done, len(items))
            yield outcome

    def _run(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterable[Outcome]:
        return (
            map(task, items) if self.jobs == 1 or len(items) < 2 else self._in_parallel(task, items)
        )

    def _in_parallel(
        self, task: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> Iterator[Outcome]:
        from joblib import Parallel, delayed

        yield from Parallel(self.jobs, return_as="generator", max_nbytes=None)(
            delayed(task)(item) for item in items
        )


class Threads(Workers):
    def _in_parallel(
        self, task: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> Iterator[Outcome]:
        with ThreadPoolExecutor(self.jobs) as pool:
            yield from pool.map(task, items)


@contextmanager
def open_workers(
    jobs: int | None,
    scheduler: str | None,
    jobqueue: Mapping[str, Any] | None,
    progress: Progress | None,
) -> Iterator[Workers]:
    """Local processes, a running Dask scheduler, or workers submitted to a batch system."""
    if not (scheduler or jobqueue):
        yield Workers(jobs, progress)
        return
    from orbsparse.runtime.cluster import open_cluster

    with open_cluster(scheduler, jobqueue) as cluster:
        yield DaskWorkers(cluster, progress)


class DaskWorkers(Workers):
    def __init__(self, cluster: "Cluster", progress: Progress | None) -> None:
        super().__init__(None, progress)
        self.cluster = cluster

    def _run(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        return self.cluster.map(task, items)
