"""Running a search so that its best result is always on disk, and saying what it fell short of."""

import math
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from cultc.base import files
from cultc.base.errors import InputError, quote
from cultc.base.files import PathLike
from cultc.base.locks import locked, set_aside
from cultc.base.progress import bar, notice
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.compiler.blueprints.options import BlueprintOptions
from cultc.compiler.blueprints.proof import prove
from cultc.compiler.blueprints.verdict import prove_test
from cultc.tuning.chain import Aim, Chain
from cultc.tuning.drafts.convert import blueprint_of
from cultc.tuning.drafts.draft import (
    Record,
    failures,
)
from cultc.tuning.search import Budget, Search
from cultc.tuning.starts.room import Room
from cultc.version import __version__

_WRITE_SECONDS, _WRITE_SHARE = 2, 0.02
"""The least time between two writes, and the most of the search's time that their proofs may take."""
_MAX_KEPT = 1 << 30


@dataclass(frozen=True)
class Writer:
    start: BlueprintOptions
    room: Room
    out: PathLike | None
    commands: list[str]

    def blueprint(self, draft: Record) -> Blueprint:
        found = blueprint_of(draft, "the result", self.room.sites)
        return self.room.labelled(replace(found, grown=self.room.start.grown))

    def timed(self, draft: Record, search: Search) -> Blueprint:
        """A schedule's gates stand in a list, so they are timed as any candidate is."""
        search.chains[0].retime(draft)
        return self.blueprint(draft)

    def text(self, draft: Record, comments: Iterable[str] = ()) -> str:
        """The independent proof and the check against the device come before anything is written."""
        blueprint, start = self.blueprint(draft), self.start
        proof = prove(blueprint, start.resource)
        if blueprint.cut is not None:
            prove_test(blueprint, proof)
        if self.room.device and not self.room.holds(blueprint):
            raise AssertionError("the search left a gate off the device")
        title = f"A blueprint for {start.resource.name}. T is written as S[T]. cultc {__version__} found it with:"
        return blueprint.text([title, *self.commands, *comments])

    def write(self, draft: Record, comment: str) -> str:
        text = self.text(draft, [comment])
        if self.out is not None:
            files.write_whole(self.out, text.encode())
        return text


@contextmanager
def reserved(out: PathLike | None) -> Iterator[None]:
    """Hold the file for one search, which is known to be able to write it. A pipe needs no lock."""
    if out is None or (os.path.exists(out) and not os.path.isfile(out)):
        yield
        return
    with locked(out, "search"):
        if os.path.exists(out) and not os.access(out, os.W_OK):
            raise InputError(f"cannot write {quote(out)}: it is read-only; name another file")
        yield


def keep_earlier(out: PathLike | None, progress: bool) -> list[str]:
    """A search's first results are poor, and would replace a file that may have taken hours."""
    if out is None or not os.path.isfile(out) or not (data := files.read_bytes(out, "the earlier", _MAX_KEPT)):
        return []
    note = f"{quote(out)} existed, so a copy of it is kept as {quote(set_aside(out, data, 'before'))}."
    if progress:
        notice(note)
    return [note]


def run_and_save(search: Search, budget: Budget, room: Room, writer: Writer, progress: bool) -> None:
    written, when = math.inf, -math.inf

    def save() -> None:
        nonlocal written, when
        if writer.out is not None and (cost := search.leader.cost(search.leader.best)) < written:
            began = time.monotonic()
            writer.write(search.leader.best, "The search had not ended, so this is not certified.")
            written, when = cost, began + max(_WRITE_SECONDS, (time.monotonic() - began) / _WRITE_SHARE)

    try:
        with bar(progress, "tuning", 1) as shown:
            for spent in search.run(budget, room.fits or room.keeps_shape):
                if time.monotonic() > when:
                    save()
                best = search.best
                now = f"now {_scores(present := search.leader.present)}" + f", {present['misfit']} off" * bool(
                    present["misfit"]
                )
                shown.set_postfix_str(f"best {_scores(best)}; {now}" if best else now, refresh=False)
                shown.update(spent - shown.n)
    except KeyboardInterrupt:
        save()
        if progress and written < math.inf:
            notice(f"the best so far is in {quote(writer.out)}; give it as --blueprint to go on")
        raise
    save()


def _scores(draft: Record) -> str:
    return f"score {failures(draft):.2e} at {math.exp(-draft['events']):.0%}"


def shortfall(what: str, chain: Chain, aim: Aim) -> str:
    draft, max_qubits = chain.present, chain.task["max_qubits"]
    excess, off_device = draft["qubits"] > max_qubits, chain.long_pairs().any()
    causes = {
        f"used {draft['qubits']} qubits, above --max-qubits {max_qubits}": excess,
        "needed pairs that the layout lacks": off_device,
        "needed resets": draft["misfit"] and not (excess or off_device),
        f"accepted {math.exp(-draft['events']):.1%}, below --min-acceptance": draft["events"] > aim.max_events,
        "could fail by fewer than three faults": aim.distance_three and draft["low"],
    }
    short = ", and ".join(cause for cause, holds in causes.items() if holds)
    return f"no {what} kept every limit, so none is written: the last one {short}; search longer or ease the limit"
