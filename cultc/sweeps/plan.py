"""What a sweep still has to do."""

from dataclasses import dataclass

import sinter

from cultc.sweeps.store import Store

MAX_FAILURES = 4
"""Lost workers in a row, with no result between them, after which a sweep gives up."""


@dataclass(frozen=True)
class Plan:
    tasks: list[sinter.Task]
    store: Store
    max_shots: int
    max_errors: int | None
    error_key: str | None
    """The custom count that stands in for `errors`."""
    decoder: sinter.Decoder | None = None
    """Where the tasks' decoder is an object, and no name."""

    def done(self, task: sinter.Task) -> sinter.TaskStats:
        empty = sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata)
        return self.store.table.totals.get(task.strong_id(), empty)

    def fraction(self, task: sinter.Task) -> float:
        """How near the task is to its first limit."""
        done = self.done(task)
        errors = done.custom_counts[self.error_key] if self.error_key else done.errors
        return min(1, max(done.shots / self.max_shots, errors / self.max_errors if self.max_errors else 0))

    def unfinished(self) -> list[sinter.Task]:
        return [task for task in self.tasks if self.fraction(task) < 1]
