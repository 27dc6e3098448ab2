"""Running work in parallel: threads for the compiled kernels; processes or Dask for whole tasks.

Every `map` yields results in the order of its items, so the outcome never depends on who did the work.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from orbsparse.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, int, int], None]  # label, done, total

BATCH_SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}


def available_cores() -> int:
    """The cores that this process may use, which a batch system sets below the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Processes on this machine."""

    def __init__(self, jobs: int | None = None, progress: Progress | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError("--jobs must be at least 1")
        self.jobs, self.progress = jobs or available_cores(), progress

    def map(
        self, task: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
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


class DaskWorkers(Workers):
    """Dask reruns the tasks of a worker that dies."""

    def __init__(self, client: Any, progress: Progress | None) -> None:
        super().__init__(None, progress)
        self.client = client

    def _run(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        # Wrapping keeps Dask from looking inside the items, and taking parts of them for tasks.
        futures = [self.client.submit(_Call(task, item), pure=False) for item in items][::-1]
        while futures:
            yield futures.pop().result()


class _Call:
    def __init__(self, task: Callable[[Any], Any], item: Any) -> None:
        self.task, self.item = task, item

    def __call__(self) -> Any:
        return self.task(self.item)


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
    with ExitStack() as stack:
        try:
            from distributed import Client

            target = (
                stack.enter_context(_batch_cluster(jobqueue))
                if jobqueue and not scheduler
                else scheduler
            )
            client = stack.enter_context(Client(target, timeout=15))
        except ImportError:
            raise InputError(
                'running on Dask needs the extra: pip install ".[dask]" in the checkout'
            ) from None
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot use the Dask {f'scheduler at {scheduler}' if scheduler else 'jobqueue'}: {error}"
            ) from None
        yield DaskWorkers(client, progress)


def _batch_cluster(jobqueue: Mapping[str, Any]) -> Any:
    import dask_jobqueue

    cluster = getattr(dask_jobqueue, BATCH_SYSTEMS[jobqueue["system"]])(**jobqueue["settings"])
    cluster.scale(jobs=jobqueue["jobs"])
    return cluster
