"""One annealing chain, and how its temperature and its prices change along a round."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from cultc.base.kernels import seeded
from cultc.tuning import anneal as kernels
from cultc.tuning.aiming import neglect_of
from cultc.tuning.anneal import CHAIN, MOVES, REGATE, SCORED, TAKEN, TRIED, anneal, energy, fits, score, settle
from cultc.tuning.drafts.draft import CX, Record, copied, failures, record, unpacked
from cultc.tuning.drafts.task import filling_gain

_SHARES = {
    kernels.SCRAMBLE: 3,
    kernels.EXCHANGE: 0.4,
    kernels.DROP: 0.4,
    kernels.BRIDGE: 0.4,
    kernels.FREE: 0.4,
    kernels.HOP: 0.7,
    kernels.CHECK: 2,
    REGATE: 3,
    REGATE + 1: 0.5,
    REGATE + 3: 2,
    REGATE + 5: 0.3,
    REGATE + 9: 0.3,
}
"""How often each move is tried, where that is not 1."""
_FORCING_STEPS, _FORCING_TRIES, _PATIENCE = 200, 100, 25
_WALL, _LATE = 12.0, 0.35
_LASTING = ("checked", "best", "settings", "counts")
_SLACK = 30
_QUENCH = 0.1
"""In this last part of a round a large draft's least temperature fades, since it keeps that well above its best."""
_LOOSE = 0.7
"""A gate on two waiting qubits may have less noise than their waits. A search then fills a large draft until no step
can go. So each operation is charged that saving, at a price that fades in this first part of `refine`."""
_WALLED, _STEERING, _MOST_STEERED = 0.9, 20, 5
"""Until this point of `refine` the limit of events has no wall, which would refuse most edits. Their price steers."""
_AIMED_STEPS = 100_000
_MIN_BATCH, _MAX_BATCH, _SMALL = 2, 200, 200
"""A batch of candidates gets one exact score, whose cost grows about as the square of the operations past `_SMALL`. So
does the least batch. The rough model's error grows as the root of that, and is forgiven. The size is
that of the best draft: one that is still swelling on its way to the device needs every check."""
_SWOLLEN, _COOLING = 2, 0.6
"""Where a gate costs little, a hot chain adds gates without end. A draft this many times the size of the best is given
up, and the chain goes on from the best, with its temperature lowered by this factor."""


@dataclass(frozen=True)
class Aim:
    """What a good circuit is: the lowest log(infidelity) + `event_price` * events, within these limits."""

    event_price: float
    max_events: float = math.inf
    distance_three: bool = False


def _ladder(shares: dict[int, float], others: float) -> np.ndarray:
    return np.cumsum([shares.get(move, others) for move in range(MOVES)])


class Chain:
    """`present` may have gates that the device lacks. `best` has none, and keeps every limit."""

    def __init__(self, task: Record, aim: Aim, rng: np.random.Generator) -> None:
        self.task, self.aim, self._state = copied(task), aim, record(CHAIN)
        self._state["edits"]["random"] = seeded(rng)
        self._settings, self.present, self.best = (self._state[name] for name in ("settings", "checked", "best"))
        self._settings["event_price"], self._settings["max_events"] = aim.event_price, aim.max_events
        self._settings["max_low"], self._settings["unchecked"] = 0 if aim.distance_three else math.inf, 10
        self._pressure, self._cooling, self._settings["wall"] = 0.0, 1.0, _WALL
        self._settings["leeway"] = 1
        self._set(1, 1, 1, 1)
        self._filling_gain = filling_gain(task)
        # The more T gates a circuit has, the less one edit changes it. The exponent is fitted to CS and CCZ.
        self._scale = min(1.0, (29 / max(1, task["state_gates"])) ** 0.6)

    @property
    def scored(self) -> int:
        """How many candidates have been scored."""
        return int(self._state["counts"][:MOVES, SCORED].sum())

    def snapshot(self) -> tuple[Any, ...]:
        """All that decides what the chain does next."""
        sites, state = self.task["sites"], self._state
        kept = [copied(state[name]) for name in _LASTING]
        return (
            kept,
            state["edits"]["random"].copy(),
            self.task["surcharge"][:sites, :sites].copy(),
            self._pressure,
            self._cooling,
        )

    def restore(self, snapshot: tuple[Any, ...]) -> None:
        sites, state = self.task["sites"], self._state
        kept, state["edits"]["random"], self.task["surcharge"][:sites, :sites], self._pressure, self._cooling = snapshot
        for name, value in zip(_LASTING, kept, strict=True):
            state[name] = value

    def follow(self, other: "Chain") -> None:
        """Stand where another chain does, but keep its own random numbers."""
        kept, _, *rest = other.snapshot()
        self.restore((kept, self._state["edits"]["random"].copy(), *rest))

    def _set(self, temperature: float, misfit_price: float, max_reward: float, low_factor: float) -> None:
        settings = self._settings
        settings["temperature"], settings["misfit_price"], settings["max_reward"] = (
            temperature,
            misfit_price,
            max_reward,
        )
        settings["low_factor"], settings["ladder"] = (
            low_factor * (1, 300)[self.aim.distance_three],
            _ladder(_SHARES, 1),
        )

    def cost(self, draft: Record) -> float:
        """The aim's figure for a draft, which is infinite if it breaks a limit."""
        if not draft["count"] or not fits(self._settings, draft):
            return math.inf
        return math.log(failures(draft) + 1e-300) + self.aim.event_price * draft["events"]

    def retime(self, draft: Record) -> None:
        """Time a draft as any candidate is timed, but with all its resets."""
        task = copied(self.task)
        task["no_reset"] = False
        settle(task, draft, self._state, False)

    def resume(self, draft: Record) -> bool:
        """Go on from a draft, which is tidied, timed and scored afresh. False if it is past a limit of size."""
        self._state["checked"], self.task["surcharge"], self._pressure = draft, 0, 0.0
        self._settings["max_misfit"] = math.inf
        if not settle(self.task, self.present, self._state, False):
            return False
        score(self.task, self.present, self._state["scorer"], True)
        if self.cost(self.present) < self.cost(self.best):
            self._state["best"] = self.present
        return self.present["higher"] < math.inf

    def offer(self, draft: Record) -> None:
        """Let a draft that fits the device stand as the best with its own timing, which `resume` would replace."""
        draft = copied(draft)
        score(self.task, draft, self._state["scorer"], True)
        if self.cost(draft) < self.cost(self.best):
            self._state["best"] = draft

    def place(self, stages: int = 20) -> None:
        """Move whole wires so that the gates are short, and score no failures."""
        settings = self._settings
        settings["placing"], settings["misfit_price"], settings["ladder"] = True, 1, _ladder({kernels.EXCHANGE: 1}, 0)
        self.present["toll"], steps = 1e9, min(20 * self.present["qubits"] ** 2, 10**7 // self.present["count"])
        for settings["temperature"] in np.geomspace(3, 0.15, stages):
            anneal(self.task, self._state, steps)
        settings["placing"] = False
        self.resume(self.present)

    def force(self, seconds: float = math.inf) -> None:
        """Make a copy of the present draft fit the device at any price, so that there is a result to write.

        It gives up after so many `seconds`, or once a few tries in a row have gained nothing.
        """
        kept, unchecked, until = copied(self.present), self._settings["unchecked"], time.monotonic() + seconds
        self._set(0.02 * self._scale, 30, 1e9, 1)
        self._settings["unchecked"], self._settings["forcing"] = 20, True
        least, gained = self.present["misfit"], 0
        for tries in range(_FORCING_TRIES):
            least, gained = (self.present["misfit"], tries) if self.present["misfit"] < least else (least, gained)
            if self.present["misfit"] and tries < gained + _PATIENCE and time.monotonic() < until:
                bridging = self.long_pairs().any() and tries < _FORCING_TRIES // 2
                self._settings["ladder"] = _ladder(_SHARES | {kernels.BRIDGE: 20 if bridging else 3}, 1)
                self._anneal(_FORCING_STEPS)
        self._state["checked"], self._settings["unchecked"], self._settings["forcing"] = kept, unchecked, False

    def warm_up(self) -> None:
        """Load or compile the kernels, and change nothing."""
        before = self.snapshot()
        self.resume(self.present)
        self._anneal(0)
        self.restore(before)

    def _anneal(self, steps: int) -> None:
        """The kernel ranks drafts by the prices of the moment, so its best is kept only if the aim agrees."""
        earlier = copied(self.best)
        self.best["count"] = 0
        anneal(self.task, self._state, steps)
        if self.cost(self.best) >= self.cost(earlier):
            self._state["best"] = earlier

    def refine(self, steps: int, heat: float, done: float, stride: float) -> None:
        """As `advance`, for the one long and cool round that suits several blocks."""
        settings, aim, tried = self._settings, self.aim, self._state["counts"][:MOVES, TRIED].sum()
        loose, excess = max(0.0, 1 - done / _LOOSE), max(-1.0, min(1.0, self.present["events"] - aim.max_events))
        least = aim.event_price * (1 + loose * (aim.max_events < math.inf))
        steered = settings["event_price"] * math.exp(_STEERING * min(stride, 0.02) * excess)
        settings["event_price"] = min(max(least, steered), _MOST_STEERED * aim.event_price)
        settings["op_price"], settings["wall"] = least * loose * self._filling_gain, _WALL * (done > _WALLED)
        settings["unchecked"] = settings["unchecked"] if done > _WALLED else _MAX_BATCH
        if tried % _AIMED_STEPS < steps:
            settings["neglect"] = neglect_of(self.task, self.present, self._state["scorer"])
        self._advance(steps, heat * self._scale * math.sqrt(1.001 - done), done, stride)

    def advance(self, steps: int, heat: float, done: float, stride: float) -> None:
        """Anneal at the point `done`, from 0 to 1, of a round that starts at `heat`. `stride` is this call's share."""
        if done > _LATE and not (self.present["misfit"] or self.best["count"]):
            self._settings["wall"] *= math.exp(10 * min(stride, 0.1) * (self.present["events"] > self.aim.max_events))
        fading = min(1.0, 0.05 + (1 - done) / _QUENCH) if self.best["count"] >= 2 * _SMALL else 1.0
        self._advance(steps, (heat * (1 - done) ** 1.5 + 0.002 * fading) * self._scale, done, stride)

    def _advance(self, steps: int, temperature: float, done: float, stride: float) -> None:
        """The price of a long gate starts low, since protection that is given up for locality is seldom won back.

        It rises along the round, faster while the draft is late in becoming local, and most for pairs that stay in use.
        """
        if 0 < _SWOLLEN * self.best["count"] < self.present["count"] and not self.present["misfit"]:
            self._cooling *= _COOLING
            self.resume(self.best)
        # A surcharge would pay for trading one old long gate for several new ones, over and over.
        self._settings["max_misfit"] = min(self._settings["max_misfit"], 2 * self.present["misfit"] + _SLACK)
        late = bool(self.present["misfit"]) and done > _LATE
        self._pressure = min(12.0, max(0.0, self._pressure + stride * (10 if late else -10)))
        urge = math.exp(self._pressure)
        self._set(
            temperature * self._cooling,
            0.03 * self._scale * 10**done * urge,
            0.15 * self._scale * 2**done * urge,
            1 + 2 * max(0.0, 1 - 2 * done),  # Failures by two faults are likewise easier to let in than to shut out.
        )
        fewest = min(_MAX_BATCH, max(_MIN_BATCH, int(self.best["count"] / _SMALL) ** 2))
        unchecked = self._settings["unchecked"] = max(fewest, self._settings["unchecked"])
        self._settings["leeway"] = math.sqrt(fewest / _MIN_BATCH)
        checks = self._state["counts"][MOVES].copy()
        self._anneal(steps)
        checks = self._state["counts"][MOVES] - checks
        change = (1 + unchecked // 8) * (1 if checks[TAKEN] >= 0.7 * checks[SCORED] else -1)
        self._settings["unchecked"] = min(_MAX_BATCH, max(fewest, unchecked + change))
        surcharge = self.task["surcharge"][: self.task["sites"], : self.task["sites"]]
        surcharge += min(1.0, 8 * stride) * (10 * self.long_pairs() - surcharge)

    def long_pairs(self) -> np.ndarray:
        """For each two sites, whether the present draft has a gate between them that the device lacks."""
        kinds, controls, targets = unpacked(self.present["ops"][: self.present["count"]])
        distance = self.task["distance"][: self.task["sites"], : self.task["sites"]]
        used = np.zeros_like(distance, dtype=bool)
        used[controls[kinds == CX], targets[kinds == CX]] = True
        return (used | used.T) & (distance > 1)

    def strain(self) -> float:
        """The present draft's energy."""
        return energy(self._settings, self.present)
