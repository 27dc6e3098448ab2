"""Running tasks on Dask, which runs again those of a worker that dies."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from orbsparse.errors import InputError, listing
from orbsparse.runtime.batch import BatchJobs

NEEDS_DASK = 'running on Dask needs the extra: pip install ".[dask]" in the checkout'

_CONNECT_TIMEOUT_S = 15
_POLL_S = 1.0
_REMINDER_S = 60.0  # also how often the batch system is asked, which its keepers want to be seldom

_log = logging.getLogger(__name__)


class Cluster:
    """A Dask client that says when it has no worker, and stops when none can come."""

    def __init__(self, client: Any, batch: BatchJobs | None) -> None:
        self._client = client
        self._batch = batch
        self._reminded = 0.0
        self._idle_since: float | None = None

    def map(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """The task's result for each item, in order. It reports while no worker is there."""
        from distributed import TimeoutError, wait

        futures = [self._client.submit(_Call(task, item), pure=False) for item in items][::-1]
        while futures:
            future = futures.pop()  # so that the scheduler can forget each result in turn
            while not future.done():
                self._watch()
                with suppress(TimeoutError):
                    wait(future, timeout=_POLL_S)
            yield future.result()

    def _watch(self) -> None:
        """Say so while there are no workers, and raise InputError if none can ever come."""
        now = time.monotonic()
        if self._client.nthreads():
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = self._reminded = now
            _log.warning("Waiting for %s.", self._awaited())
        elif now - self._reminded >= _REMINDER_S:
            if self._batch and self._batch.have_ended():
                raise InputError(
                    f"every batch job ({listing(self._batch.ids)}) ended before the work was done; "
                    "look in the jobs' logs, and at their walltime"
                )
            self._reminded = now
            minutes = (now - self._idle_since) / 60
            _log.warning("Still waiting, after %.0f min, for %s.", minutes, self._awaited())

    def _awaited(self) -> str:
        if self._batch:
            return f"a queued {self._batch.system} job to start ({listing(self._batch.ids)})"
        return f"a worker to join the scheduler at {self._client.scheduler.address}"


class _Call:
    """Keeps Dask from looking inside an item, and taking parts of it for tasks."""

    def __init__(self, task: Callable[[Any], Any], item: Any) -> None:
        self.task = task
        self.item = item

    def __call__(self) -> Any:
        return self.task(self.item)


@contextmanager
def open_cluster(scheduler: str | None, jobqueue: Mapping[str, Any] | None) -> Iterator[Cluster]:
    """A running scheduler if there is one, or else a new one with workers from the batch system."""
    with ExitStack() as stack:
        try:
            from distributed import Client

            batch = BatchJobs(**jobqueue) if jobqueue and not scheduler else None
            target = stack.enter_context(batch.cluster) if batch else scheduler
            client = stack.enter_context(Client(target, timeout=_CONNECT_TIMEOUT_S))
        except ImportError:
            raise InputError(NEEDS_DASK) from None
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            what = f"scheduler at {scheduler}" if scheduler else "jobqueue"
            raise InputError(f"cannot use the Dask {what}: {error}") from None
        if batch:
            batch.submit()
        yield Cluster(client, batch)
