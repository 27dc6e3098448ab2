"""Dask workers submitted to a batch system, through dask-jobqueue.

dask-jobqueue submits in the background and only logs a failure, after which a run would wait for
ever. So each submission's outcome is recorded here.
"""

import inspect
import logging
import math
import re
import subprocess
import time
from collections.abc import Mapping
from typing import Any

from orbsparse.errors import InputError

BATCH_SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}
_SQUEUE_TIMEOUT_S = 60
_SLOW_SUBMISSION_S = 10

_log = logging.getLogger(__name__)


class BatchJobs:
    """Nothing is submitted until `submit`. Closing `cluster` cancels the jobs."""

    def __init__(self, system: str, jobs: int, settings: Mapping[str, Any]) -> None:
        self.system = system
        self.count = jobs
        self.ids: list[str] = []
        self._refusals: list[Exception] = []
        kind = _cluster_class(system)
        self.cluster = kind(job_cls=self._recording(kind.job_cls), **settings)

    def submit(self) -> None:
        """Returns once the system has accepted every job."""
        self.cluster.scale(jobs=self.count)
        slow_at = time.monotonic() + _SLOW_SUBMISSION_S
        while len(self.ids) + len(self._refusals) < self.count:
            time.sleep(0.05)
            if time.monotonic() > slow_at:
                _log.warning("Waiting for %s to take the jobs.", self.system)
                slow_at = math.inf
        if self._refusals:
            raise InputError(f"{self.system} did not take the job: {_reason(self._refusals[0])}")

    def have_ended(self) -> bool:
        """Whether the system says that no job is queued or running. Only SLURM is asked."""
        if self.system != "slurm":
            return False
        command = ["squeue", "--noheader", "--jobs", ",".join(self.ids)]
        try:
            asked = subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=_SQUEUE_TIMEOUT_S
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
        if asked.returncode == 0:
            return not asked.stdout.strip()
        return "Invalid job id" in asked.stderr  # SLURM forgets a job some minutes after its end

    def _recording(self, job_class: Any) -> type:
        """A kind of batch job that notes its ID, or why it was refused, in this object."""
        from distributed import Status

        ids = self.ids
        refusals = self._refusals

        class RecordedJob(job_class):
            async def start(self) -> None:
                try:
                    await super().start()
                    ids.append(self.job_id)
                except Exception as error:
                    refusals.append(error)
                    self.status = Status.running  # Dask asserts this of a job that it started

            async def close(self) -> None:
                await super().close()
                self.status = Status.closed  # and this, which dask-jobqueue leaves out

        return RecordedJob


def setting_names(system: str) -> tuple[str, ...]:
    """The arguments that dask-jobqueue takes for this system."""
    cluster = _cluster_class(system)
    names = {
        name
        for kind in (*cluster.__mro__, *cluster.job_cls.__mro__)
        if kind.__module__.startswith("dask_jobqueue")
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    }
    return tuple(sorted(names))


def _cluster_class(system: str) -> Any:
    import dask_jobqueue

    return getattr(dask_jobqueue, BATCH_SYSTEMS[system])


def _reason(error: Exception) -> str:
    """The system's own words, out of dask-jobqueue's account of the failed command."""
    if isinstance(error, FileNotFoundError):
        return f"there is no {error.filename} here; run this on a node that can submit jobs"
    said = re.search(r"\nstdout:\n(.*)\nstderr:\n(.*)", str(error), re.DOTALL)
    words = " ".join(said.groups()).split() if said else []
    return " ".join(words or str(error).split())
