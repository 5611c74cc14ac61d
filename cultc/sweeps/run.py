"""`sweep`: sample many protocols into one CSV file."""

from collections.abc import Iterable
from contextlib import ExitStack, closing

import sinter

from cultc import files
from cultc.compiler import Protocol, compiled
from cultc.errors import InputError, choose, whole
from cultc.progress import bar
from cultc.sampling.counts import GAP_NEEDS_PATCHES, MAX_GAP
from cultc.sampling.pool import worker_count
from cultc.sweeps import cluster, local
from cultc.sweeps.plan import Plan
from cultc.sweeps.store import open_store
from cultc.sweeps.tasks import make_task

_SHOTS_WITHOUT_LIMIT = 10**12


def sweep(
    protocols: Iterable[Protocol],
    out: files.PathLike,
    *,
    max_shots: int | None = None,
    max_errors: int | None = None,
    engine: str = "exact",
    rare: bool = False,
    gap: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Sample each protocol until its rows in `out` reach a limit, and return their totals.

    Calling it again resumes. Workers are new processes, so a script needs `if __name__ == "__main__":`.

    Args:
        protocols: What to sample.
        out: A sinter CSV file, new or from an earlier sweep.
        max_shots: Stop a protocol at this many attempts.
        max_errors: Stop a protocol at this many errors. At least one limit is needed.
        engine: `exact` or `proxy`.
        rare: Sum sets of few faults exactly, and sample only shots with more.
        gap: For protocols with an escape, the least gap in dB that counts as accepted.
        workers: Local processes. The default is one a core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        progress: Whether to show a bar on stderr.

    Raises:
        InputError: An argument is wrong, or `out` cannot be used or written.
        RuntimeError: The workers keep failing.
    """
    engine = choose("engine", engine, ("exact", "proxy"))
    if max_shots is None and max_errors is None:
        raise InputError("a sweep needs a limit: give --max-shots, --max-errors or both")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty; give the address that `dask scheduler` prints")
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, so it cannot go with --scheduler")
    max_shots = None if max_shots is None else whole("the most shots", max_shots, 1)
    max_errors = None if max_errors is None else whole("the most errors", max_errors, 1)
    workers = worker_count(workers)
    gap = None if gap is None else whole("the gap", gap, 0, MAX_GAP)
    files.check_writable(out)

    tasks: dict[str, sinter.Task] = {}
    protocols = list(protocols)
    with bar(progress, "preparing", len(protocols), "tasks") as shown:
        for protocol in protocols:
            if max_shots is None and not (any(compiled(protocol).noise) and compiled(protocol).options.end != "open"):
                raise InputError("no error can happen without noise or with --end open, so give --max-shots")
            task = make_task(protocol, engine, gap, rare)
            tasks[task.strong_id()] = task
            shown.update()
    if gap is not None and all(task.json_metadata["gap"] is None for task in tasks.values()):
        raise InputError(GAP_NEEDS_PATCHES)

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        store = stack.enter_context(open_store(out))
        plan = Plan(
            list(tasks.values()),
            store,
            max_shots or _SHOTS_WITHOUT_LIMIT,
            max_errors,
            "strata_errors" if rare else None,
        )
        rows = cluster.collect_on_cluster(plan, client) if client else local.collect_locally(plan, workers)
        shown = stack.enter_context(bar(progress, f"sweeping {len(tasks)} tasks", len(tasks)))
        for row in stack.enter_context(closing(rows)):
            store.add(row)
            shown.update(sum(map(plan.fraction, plan.tasks)) - shown.n)
    return [plan.done(task) for task in plan.tasks]
