"""Sampling shots with the exact engine."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.exact.events import MAX_CHANCE, MAX_EVENTS
from cultc.simulator.exact.outcomes import Luck, Outcomes
from cultc.simulator.exact.words import Indices, Words, any_bit, to_words
from cultc.simulator.reading.program import Program
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.engine import Engine
from cultc.simulator.sampling.faults import FaultSampler
from cultc.simulator.sampling.judge import ACCEPTED, histogram_of

if TYPE_CHECKING:
    from cultc.simulator.counting.tree import Reducer
    from cultc.simulator.sampling.leaky import LeakyShots

_CHUNK_EVENTS = 1 << 15
_POOL_WORDS = 1 << 19
_MANY_EVENTS = 2.5  # From here on a kernel repays the time that numba takes to load.
_HALF = np.uint64(32)


class ExactEngine(Engine):
    regions: Sequence[Words] = ()
    """Sets of detectors, by which `planted` splits the errors."""

    def __init__(self, program: Program, *settings: Any, **named: Any) -> None:
        super().__init__(program, *settings, **named)
        self.outcomes = Outcomes(self.signatures, range(len(program.outputs)))
        self.faults = FaultSampler(self.signatures)
        crowded = self.faults.mean_events >= MAX_EVENTS and not self.decoder
        loud = (crowded or self.signatures.location_chance.max(initial=0) > MAX_CHANCE) and not self.leaks
        self.drops_harmless = bool(loud and 0 < np.count_nonzero(classes := self.signatures.fault_class) < len(classes))
        """Whether noise with no effect is left out, because it would keep the rare-event methods from working."""
        if self.drops_harmless:
            self.signatures.drop_harmless()
            self.faults = FaultSampler(self.signatures)
        many = self.faults.mean_events > _MANY_EVENTS or bool(self.decoder or self.leaks)
        self._is_compiled = many and len(self.signatures.class_chance) > 1
        # Most shots die on a hard detector. The two halves of one word hash those of the first two reasons.
        self._screened: list[int] = []
        self._class_screen = np.zeros(len(self.signatures.class_chance), dtype=np.uint64)
        for reason, detectors in sorted(self.judge.by_reason.items())[:2]:
            hard = list(filter(self.signatures.is_hard, detectors))
            self._class_screen |= self.signatures.fingerprints(hard) >> _HALF << np.uint64(0 if self._screened else 32)
            self._screened.append(reason)
            if len(hard) < len(detectors):  # A soft detector might make this the reason, so later ones must wait.
                break

    @cached_property
    def leaky(self) -> "LeakyShots | None":
        if not self.leaks:
            return None
        from cultc.simulator.sampling.leaky import LeakyShots  # numba is slow to load.

        return LeakyShots(self.leaks, self.judge, self._screened, self._verdicts)

    @cached_property
    def _screen(self) -> Words:
        return self._class_screen[self.faults.ticket_class]

    @property
    def batch(self) -> int:
        return min(self._pauli_batch, self.leaky.batch) if self.leaky and not self.decoder else self._pauli_batch

    @property
    def _pauli_batch(self) -> int:
        if self.decoder:
            events = 1 + self.faults.mean_events + (4 * self.leaks.mean if self.leaks else 0)
            return int(np.clip(2e6 / events**2, min(2000, 8 + 6e5 / events), 20_000))
        if not self.outcomes.closed_form:
            return max(16, min(200_000, 2**24 // self.outcomes.amplitudes))
        cost = (1 + self.faults.mean_events) ** (1 if self._is_compiled else 2)
        return max(1000, int(4e7 / cost / self.signatures.width))

    def sample(self, shots: int, rng: np.random.Generator) -> Counts:
        return self.judge.counts(self.histogram(shots, rng))

    def histogram(self, shots: int, rng: np.random.Generator) -> Counter[int]:
        """The number of shots with each verdict."""
        if not (self.leaks and self.leaky):
            return self._pauli_histogram(shots, rng)
        some = int(rng.binomial(shots, self.leaks.chance))
        return self._pauli_histogram(shots - some, rng) + self.leaky.histogram(some, rng)

    def _pauli_histogram(self, shots: int, rng: np.random.Generator) -> Counter[int]:
        if self._is_compiled:
            return self._sample_compiled(shots, rng)
        histogram: Counter[int] = Counter()
        drawn = []
        for events, count in self.faults.split(shots, 0, rng):
            if events == 0:
                histogram[self._quiet] += count
            elif events == 1 and not self.decoder and count > len(self.signatures.table):
                histogram += self._single_faults(self.faults, count, rng)
            else:
                drawn.append((events, count))
        chunks = ((0, tickets) for events, count in drawn for tickets in self._chunks(events, count, rng))
        return histogram + self._judge_chunks(chunks, rng)[0]

    @cached_property
    def _quiet(self) -> int:
        """The verdict on a shot with no fault."""
        return int(self._verdicts(to_words([0], self.signatures.width), np.random.default_rng(0))[0])

    @cached_property
    def effective(self) -> FaultSampler:
        return FaultSampler(self.signatures, skip_harmless=True)

    @cached_property
    def _tickets(self) -> tuple[Words, Words]:
        from cultc.simulator.sampling.screen import ticket_table

        return ticket_table(self.signatures, self.effective.shares, self._class_screen)

    def _sample_compiled(self, shots: int, rng: np.random.Generator) -> Counter[int]:
        from cultc.base.kernels import seeded
        from cultc.simulator.sampling.screen import screen_shots

        faults, (cuts, tickets), lists, random = self.effective, self._tickets, self.signatures.lists, seeded(rng)
        struck = np.zeros(len(self.signatures.locations), dtype=bool)
        histogram: Counter[int] = Counter()
        passed, used = np.empty((2 * _POOL_WORDS // lists.width, lists.width), dtype=np.uint64), 0
        for events, count in faults.split(shots, 0, rng):
            if events == 0:
                histogram[self._quiet] += count
            elif events == 1 and count > len(lists) and not self.decoder:
                histogram += self._single_faults(faults, count, rng)
            else:
                scratch = np.zeros(events, dtype=np.uint64)
                while some := min(count, len(passed) - used):
                    *fired, rows = screen_shots(
                        cuts, tickets, lists.packed, some, random, scratch, struck, passed[used:]
                    )
                    histogram.update(dict(zip(self._screened, fired, strict=False)))
                    histogram[self._quiet] += some - sum(fired) - rows
                    count, used = count - some, used + rows
                    if used > len(passed) // 2:
                        histogram, used = histogram + histogram_of(self._verdicts(passed[:used], rng)), 0
        return histogram + histogram_of(self._verdicts(passed[:used], rng))

    def sample_strata(self, shots: int, least: int, rng: np.random.Generator) -> Counts:
        """Counts by number of faults, for shots conditioned on at least `least` events."""

        def chunks() -> Iterator[tuple[int, Indices]]:
            for events, count in self.faults.split(shots, least, rng):
                for tickets in self._chunks(events, count, rng):
                    repeats = (tickets == self.faults.empty).sum(axis=0, dtype=np.int16)
                    for lost in np.flatnonzero(np.bincount(repeats)).tolist():
                        yield events - lost, tickets.take(np.flatnonzero(repeats == lost), axis=1)

        counts: Counts = Counter()
        for faults, histogram in self._judge_chunks(chunks(), rng).items():
            part = self.judge.counts(histogram)
            part["kept"] = part["shots"] - part["discards"]
            counts.update({f"faults_{faults}_{key}": part[key] for key in ("shots", "kept", "errors")})
        return +counts

    def sample_kept(self, shots: int, rng: np.random.Generator) -> Iterator[tuple[Indices, Indices]]:
        """For accepted shots: the tickets of their `effective` faults, a column each, and whether each is an error."""
        faults = self.effective
        for events, count in faults.split(shots, 0, rng):
            for tickets in self._chunks(events, count, rng, faults):
                screen = np.bitwise_xor.reduce(self._class_screen[faults.ticket_class[tickets]], axis=0)
                tickets = tickets[:, screen == 0]
                verdicts = self._verdicts(self.signatures.totals(faults.ticket_class[tickets]), rng) - ACCEPTED
                kept = verdicts >= 2 * (self.judge.gap or 0)
                yield tickets[:, kept], verdicts[kept] % 2

    @cached_property
    def reducer(self) -> "Reducer":
        from cultc.simulator.counting.tree import Reducer  # numba is slow to load.

        return Reducer(self.signatures, self.postselected)

    def sample_outputs(self, shots: int, rng: np.random.Generator) -> Iterator[Words]:
        """Every detector and observable of each shot, before any decoding. Shots come sorted by their faults."""
        if self.leaks and self.leaky:
            shots -= (some := int(rng.binomial(shots, self.leaks.chance)))
            for drawn in self.leaky.shots(some, rng):
                if self.leaky.follows:
                    yield self.leaks.trajectories.follow(*drawn, rng).outputs
                else:
                    yield self.outputs_of(self.leaks.twirled(*drawn, rng), rng)
        for events, count in self.faults.split(shots, 0, rng):
            for tickets in self._chunks(events, count, rng):
                yield self.outputs_of(self.signatures.totals(self.faults.ticket_class[tickets]), rng)

    def outputs_of(self, signatures: Words, rng: np.random.Generator) -> Words:
        """One draw of the outputs for each signature."""
        return self.outputs_with(signatures, self.outcomes.luck(len(signatures), rng))

    def _chunks(
        self, events: int, shots: int, rng: np.random.Generator, faults: FaultSampler | None = None
    ) -> Iterator[Indices]:
        step = max(1, min(_CHUNK_EVENTS // max(events, 1), _POOL_WORDS // self.signatures.width))
        for start in range(0, shots, step):
            yield (faults or self.faults).tickets(events, min(step, shots - start), rng)

    def _judge_chunks(self, chunks: Iterable[tuple[int, Indices]], rng: np.random.Generator) -> dict[int, Counter[int]]:
        """The verdicts under each label. Small chunks stay in cache, and their few survivors are judged together."""
        histograms: dict[int, Counter[int]] = defaultdict(Counter)
        waiting: list[tuple[int, Words]] = []
        size = 0

        def flush() -> None:
            verdicts = self._verdicts(np.concatenate([rows for _, rows in waiting]), rng)
            labels = np.repeat([label for label, _ in waiting], [len(rows) for _, rows in waiting])
            for label in {label for label, _ in waiting}:
                histograms[label] += histogram_of(verdicts[labels == label])
            waiting.clear()

        for label, tickets in chunks:
            screen = np.bitwise_xor.reduce(self._screen.take(tickets, mode="clip"), axis=0)
            passing = np.flatnonzero(screen == 0)
            first = int(np.count_nonzero(screen >= 1 << 32))
            histograms[label].update(
                dict(zip(self._screened, (first, len(screen) - len(passing) - first), strict=False))
            )
            waiting.append(
                (label, self.signatures.totals(self.faults.ticket_class.take(tickets.take(passing, axis=1))))
            )
            if (size := size + waiting[-1][1].size) > _POOL_WORDS:
                flush()
                size = 0
        if waiting:
            flush()
        return histograms

    @cached_property
    def _singles(self) -> Indices:
        """For each class, its verdict alone, or -1 where that is random."""
        signatures, screen = self.signatures, self._class_screen
        verdicts = np.where(any_bit(signatures.table[:, signatures.pattern]), -1, self.judge.verdicts(signatures.table))
        for reason, fired in reversed(list(zip(self._screened, (screen >> _HALF, screen), strict=False))):
            verdicts[fired != 0] = reason
        return verdicts

    def _single_faults(self, faults: FaultSampler, shots: int, rng: np.random.Generator) -> Counter[int]:
        """Shots with one event need only the number that fall in each class."""
        verdicts, shares = self._singles, np.bincount(self.signatures.fault_class, faults.shares, len(self._singles))
        counts = rng.multinomial(shots, shares / shares.sum())
        totals = np.bincount(verdicts + 1, counts)[1:]
        histogram = Counter({verdict: int(total) for verdict, total in enumerate(totals)})
        random = np.flatnonzero(verdicts < 0).repeat(counts[verdicts < 0])
        for classes in np.array_split(random, 1 + len(random) * self.signatures.width // _POOL_WORDS):
            histogram += histogram_of(self._verdicts(self.signatures.table.take(classes, axis=0), rng))
        return histogram

    def outputs_with(self, signatures: Words, luck: Luck) -> Words:
        outputs = signatures.copy()
        rows = np.flatnonzero(any_bit(signatures[:, self.signatures.pattern]))
        outputs[rows, self.signatures.soft] ^= self.outcomes.draw(signatures[rows, self.signatures.pattern], luck[rows])
        return outputs

    def _verdicts(self, signatures: Words, rng: np.random.Generator) -> Indices:
        if not self.decoder:
            rows = np.flatnonzero(any_bit(signatures[:, self.signatures.pattern]))
            if len(rows):
                luck = self.outcomes.luck(len(rows), rng)
                signatures[rows, self.signatures.soft] ^= self.outcomes.draw(
                    signatures[rows, self.signatures.pattern], luck
                )
            return self.judge.verdicts(signatures)
        return self.decoded_verdicts(signatures, self.outcomes.luck(len(signatures), rng))

    def decoded_verdicts(self, signatures: Words, luck: Luck, sized: bool = True) -> Indices:
        """Unless `sized`, every gap is given as 0."""
        step = max(1, _POOL_WORDS // self.signatures.width)
        parts = (slice(start, start + step) for start in range(0, max(1, len(signatures)), step))
        return np.concatenate([self._decoded_part(signatures[part], luck[part], sized) for part in parts])

    def _decoded_part(self, signatures: Words, luck: Luck, sized: bool) -> Indices:
        assert self.decoder
        verdicts = self.judge.verdicts(outputs := self.outputs_with(signatures, luck))
        rows = np.flatnonzero(verdicts >= ACCEPTED)
        flips, gaps = (
            self.decoder.decode(outputs[rows]) if sized else (self.decoder.corrections(outputs[rows]), 0 * rows)
        )
        corrected = self.outputs_with(self.correct(signatures[rows], flips), luck[rows])
        verdicts[rows] = self.judge.decoded_verdicts(corrected, gaps)
        return verdicts

    def correct(self, signatures: Words, flips: NDArray[np.bool_]) -> Words:
        """In place. A correction comes before the final non-Clifford check, so it changes the pattern too."""
        for needed, correction in zip(flips.T, self.corrections, strict=True):
            signatures[needed] ^= correction
        return signatures
