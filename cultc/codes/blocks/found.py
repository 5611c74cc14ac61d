"""The wiring of each gadget set on each block. What searches found is stored beside this file."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from cultc.codes.blocks import steane
from cultc.codes.blocks.catalogue import BUILT_IN
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.derive import derived
from cultc.codes.blocks.wiring import Cat, Encoder, Growth, Probe, Wiring

FOLDER = Path(__file__).with_name("stored")


def has_paper_wiring(code: BlockCode) -> bool:
    return code == steane.STEANE


def wiring_for(code: BlockCode, gadgets: str, *uses: str) -> Wiring:
    """`tuned` takes the file `<block>-<use>.json` for the first use that has one, then `<block>.json`, then lean."""
    if gadgets == "tuned":
        for name in (name for name, known in BUILT_IN.items() if known == code):
            for stem in (*(f"{name}-{use}" for use in uses), name):
                if wiring := _stored(stem):
                    return wiring
    if has_paper_wiring(code):
        return steane.PAPER if gadgets == "paper" else steane.LEAN
    return derived(code, bell_pairs=gadgets != "paper")


@cache
def _stored(stem: str) -> Wiring | None:
    path = FOLDER / f"{stem}.json"
    return from_json(path.read_text()) if path.exists() else None


def to_json(wiring: Wiring) -> str:
    """One gadget a line."""
    return "{\n" + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in asdict(wiring).items()) + "\n}\n"


def from_json(text: str) -> Wiring:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    def built(fields: dict[str, Any]) -> Any:
        kind = next(kind for kind in (Probe, Wiring, Growth, Cat, Encoder) if set(fields) <= set(kind.__annotations__))
        return kind(**{key: frozen(value) for key, value in fields.items()})

    return json.loads(text, object_hook=built)
