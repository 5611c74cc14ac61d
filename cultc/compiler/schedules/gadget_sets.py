"""Which gadgets each name stands for, on each block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from cultc.circuit.builder import Builder
from cultc.circuit.gates import Gate
from cultc.codes.blocks import found
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Probe, Wiring
from cultc.codes.resources.normal_form import NormalForm
from cultc.compiler.gadgets import check, detection, lean

Checks = Callable[[NormalForm, Sequence[Sequence[int]], bool], list[list[Gate]]]
Detect = Callable[[Builder, Sequence[Probe], Sequence[int], Sequence[int], int], None]


@dataclass(frozen=True)
class GadgetSet:
    checks: Checks
    detects_first: bool
    cats: int = 2
    """Registers that take turns, so that one cat is prepared while another is in use."""
    timed_checks: Checks | None = None
    """In place of `checks`, where idle qubits are noisy."""


GADGET_SETS = {
    "paper": GadgetSet(check.paper_checks, detects_first=True),
    "lean": GadgetSet(lean.lean_checks, detects_first=False),
    "tuned": GadgetSet(
        lean.lean_checks, detects_first=False, cats=6, timed_checks=partial(lean.lean_checks, timed=True)
    ),
}


@dataclass(frozen=True)
class Kit:
    """A block code with its gadgets."""

    code: BlockCode
    wiring: Wiring
    detect: Detect


def kit_for(code: BlockCode, gadgets: str, *uses: str) -> Kit:
    in_paper = gadgets == "paper" and found.has_paper_wiring(code)
    detect = detection.paper_detection if in_paper else detection.lean_detection
    return Kit(code, found.wiring_for(code, gadgets, *uses), detect)
