"""Jobs on a Dask cluster, whose workers may come and go."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from cultc.base.errors import InputError, WorkerError, quote
from cultc.base.progress import notice

_CONNECT_SECONDS = 10
_EMPTY_SECONDS = 120
_SILENT_SECONDS = 300
_MAX_DEATHS = 4


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the Dask extra: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"no Dask scheduler at {quote(address)} ({cause}); start one with `dask scheduler`") from None
    with client:
        yield Cluster(client)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._deaths, self._warned = client, 0, False
        self._last_worker = self._last_result = time.monotonic()

    def slots(self) -> int:
        """The threads of the present workers. It complains of a cluster that has long been empty or silent."""
        try:
            slots = sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise WorkerError("the Dask scheduler is gone") from None
        if slots:
            self._last_worker, self._warned = time.monotonic(), False
        elif time.monotonic() - self._last_worker > _EMPTY_SECONDS:
            raise WorkerError(f"the cluster has had no worker for {_EMPTY_SECONDS} s; start some with `dask worker`")
        elif not self._warned:
            notice("waiting for a Dask worker")
            self._warned = True
        if slots and time.monotonic() - self._last_result > _SILENT_SECONDS:  # Dask counts paused workers too.
            notice(f"no result for {_SILENT_SECONDS} s; the workers may be paused for want of memory")
            self._last_result = time.monotonic()
        return int(slots)

    def some_slots(self) -> int:
        """The same, once there is a worker."""
        while not (slots := self.slots()):
            time.sleep(0.2)
        return slots

    def submit(self, function: Callable[..., object], *arguments: object) -> Any:
        try:
            return self._client.submit(function, *arguments, pure=False)
        except Exception:  # A closed client raises a class of its own.
            raise WorkerError("the Dask scheduler is gone") from None

    def ended(self, jobs: Collection[Any]) -> Iterator[tuple[Any, Any]]:
        """The jobs that have ended within a second, each with its result, or with None if it was lost."""
        from distributed import KilledWorker

        deadline = time.monotonic() + 1
        while time.monotonic() < deadline and not any(job.done() for job in jobs):
            time.sleep(0.005)
        for job in [job for job in jobs if job.done()]:
            try:
                result = job.result(timeout=5)
                self._deaths, self._last_result = 0, time.monotonic()
            except Exception as error:
                # `result` also raises what the job itself raised, and only the status tells the two apart.
                if job.status == "error" and not isinstance(error, KilledWorker):
                    raise WorkerError(f"a Dask job failed, on a worker or on the scheduler: {error!r}") from None
                if isinstance(error, TimeoutError):  # Its worker died with the result, and Dask is running it again.
                    continue
                result, self._deaths = None, self._deaths + 1
                if self._deaths >= _MAX_DEATHS + len(jobs):
                    raise WorkerError("the Dask workers keep dying before any result; check their memory") from None
            yield job, result
