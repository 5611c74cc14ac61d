"""Where the chains of a search do their work: on threads here, or on a Dask cluster."""

import pickle
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cultc.base.cluster import Cluster
from cultc.base.errors import InputError
from cultc.base.machine_code import source_stamp
from cultc.tuning.chain import Aim, Chain

Crew = Callable[..., None]
"""Calls one method of `Chain`, with the same arguments, on every chain."""

_SOURCE = source_stamp(Path(__file__))
_thread = threading.local()


@contextmanager
def crew_for(chains: Sequence[Chain], cluster: Cluster | None) -> Iterator[Crew]:
    """The kernels release Python's lock, so threads suffice on one machine."""
    if cluster:
        yield partial(_on_cluster, cluster, chains, _packed((chains[0].task, chains[0].aim)))
        return
    with ThreadPoolExecutor(len(chains)) as pool:

        def each(work: Callable[..., object], *arguments: object) -> None:
            list(pool.map(lambda chain: work(chain, *arguments), chains))

        yield each


def _packed(value: object) -> bytes:
    return zlib.compress(pickle.dumps(value), 1)


def _on_cluster(
    cluster: Cluster, chains: Sequence[Chain], task: bytes, work: Callable[..., object], *arguments: object
) -> None:
    """A job takes all that a chain knows and brings it back, so a lost one is just sent again."""

    def sent(chain: Chain) -> Any:
        return cluster.submit(_job, _SOURCE, task, _packed((chain.snapshot(), work.__name__, arguments)))

    running = {sent(chain): chain for chain in chains}
    while running:
        cluster.slots()
        for job, snapshot in cluster.ended(running):
            chain = running.pop(job)
            if snapshot is None:
                running[sent(chain)] = chain
            else:
                chain.restore(pickle.loads(zlib.decompress(snapshot)))


def _job(source: str, task: bytes, call: bytes) -> bytes:
    """A thread keeps one chain for the sake of its remembered scores, and loads each job into that."""
    if source != _SOURCE:
        raise InputError("its search differs from this one; install the same cultc and numba on both")
    if getattr(_thread, "task", None) != task:
        posed: tuple[Any, Aim] = pickle.loads(zlib.decompress(task))
        _thread.chain, _thread.task = Chain(*posed, np.random.default_rng(0)), task
    snapshot, name, arguments = pickle.loads(zlib.decompress(call))
    _thread.chain.restore(snapshot)
    getattr(_thread.chain, name)(*arguments)
    return _packed(_thread.chain.snapshot())
