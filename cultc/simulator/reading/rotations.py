"""Other tools' spellings of a rotation by a multiple of pi/4, as Clifford gates and S[T].

A bare angle is in half turns, as in Clifft and Tsim. In a tag it must be a multiple of pi, since it could be radians.
For an engine that takes any angle, a rotation by another becomes Cliffords around Tsim's I[R_Z(theta=...*pi)].
"""

import re

from cultc.base.errors import InputError, quote
from cultc.circuit.stim_text import is_t_tag
from cultc.simulator.reading.tags import placeholder_sign

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d{1,3})?"
_ANGLE = re.compile(rf"({_NUMBER}|[-+]?)\*?(pi|π)?(?:/(\d{{1,9}}))?")
_BARE = re.compile(
    r"\s*+(R_(?:[XYZ]|XX|YY|ZZ|PAULI)|R(?:XX|YY|ZZ)|U3?|TPP(?:_DAG)?)(\[[^\]]*\])?(?:\(([^()]*)\))?(?=[\s#]|$)([^#]*)",
    re.I,
)
_TAGGED = re.compile(r"\s*+(I|SPP|SPP_DAG)\[([^\]]*)\]([^#]*)", re.I)
_CALL = re.compile(r"(R_(?:[XYZ]|PAULI)|U3)\((.*pi.*)\)", re.I)
_FACTOR = re.compile(r"(!?)([XYZ])([0-9]{1,8})", re.I)
_POWERS: tuple[list[str], ...] = ([], ["S[T]"], ["S"], ["Z", "S_DAG[T]"], ["Z"], ["Z", "S[T]"], ["S_DAG"], ["S_DAG[T]"])
_ALIASES = {"U": "U3", "RXX": "R_XX", "RYY": "R_YY", "RZZ": "R_ZZ"}
FREE = re.compile(r"I\[R_Z\(theta=(\S+)\*pi\)\]")
"""How a rotation by any other angle is spelt."""
_TO_Z = {"X": "H", "Y": "H_YZ"}


def spelt(line: str, any_angle: bool = False) -> list[str] | None:
    """None if the line is no such rotation."""
    lines, sign = list[str](), 1
    if bare := _BARE.match(line):
        name, tag, angles, targets = _ALIASES.get(bare[1].upper(), bare[1].upper()), bare[2], bare[3], bare[4]
        lines = [f"II{tag}"] * bool(tag)  # No gate, but the reader still sees the tag.
        if name.startswith("TPP"):
            name, angles = "R_PAULI", "" if angles is not None else "0.25" if name == "TPP" else "-0.25"
    elif tagged := _TAGGED.match(line):
        gate, tag, targets = tagged[1].upper(), tagged[2].strip(), tagged[3]
        sign = -1 if gate == "SPP_DAG" else 1
        if gate != "I" and is_t_tag(tag):
            name, angles = "R_PAULI", "0.25"
        elif placeholder_sign(gate, tag):
            name, angles, sign = "R_Z", "0.25", placeholder_sign(gate, tag)
        elif (match := _CALL.fullmatch(tag)) and (gate != "I") == (match[1].upper() == "R_PAULI"):
            name, angles = match[1].upper(), match[2]
        else:
            return None
    else:
        return None
    try:
        turns = [sign * turn for turn in _eighths(angles or "", 3 if name == "U3" else 1, line, any_angle)]
        for axis, turn in zip("ZYZ", (turns[2], *turns[:2]), strict=True) if name == "U3" else [(name[2:], turns[0])]:
            lines += [gate for product in _products(axis, targets) for gate in _rotation(product, turn)]
    except InputError:
        raise
    except (ValueError, OverflowError, ZeroDivisionError):
        raise InputError(f"{name} has wrong targets or arguments: {quote(line.strip())}") from None
    return lines


def _eighths(angles: str, count: int, line: str, any_angle: bool) -> list[float]:
    """Each angle in units of pi/4."""
    found: list[float] = []
    for text, key in zip(angles.lower().replace(" ", "").split(","), ("theta", "phi", "lambda")[:count], strict=True):
        if not (match := _ANGLE.fullmatch(text.removeprefix(f"{key}="))):
            raise ValueError
        turn = 4 * float(match[1] + "1" * (bool(match[2]) and match[1] in "+-")) / int(match[3] or 1)
        if abs(turn) > 1e6 or ("=" in text and not match[2] and turn):
            raise InputError(f"{quote(line.strip())} is a non-Clifford gate; write its angle as a small multiple of pi")
        if not (is_whole := abs(turn - round(turn)) <= 1e-9) and not any_angle:
            raise InputError(
                f"{quote(line.strip())} is a non-Clifford gate that turns by no multiple of pi/4 (a bare angle is in "
                "half turns, so T is 0.25); for other angles use `cultc simulate --engine clifft`"
            )
        found.append(round(turn) if is_whole else turn)
    return found


def _products(axis: str, targets: str) -> list[list[str]]:
    if axis == "PAULI":
        return [product.split("*") for product in re.sub(r"\s*+\*\s*+", "*", " ".join(targets.split())).split()]
    qubits = targets.split()
    return [
        [letter + q for letter, q in zip(axis, qubits[i : i + len(axis)], strict=True)]
        for i in range(0, len(qubits), len(axis))
    ]


def _rotation(product: list[str], turn: float) -> list[str]:
    """Turn the Pauli product into one Z, apply a power of T, and turn it back."""
    factors = [(match[1], match[2].upper(), int(match[3])) for word in product if (match := _FACTOR.fullmatch(word))]
    if len({q for *_, q in factors}) < len(product):
        raise ValueError
    there = [f"{_TO_Z[letter]} {q}" for _, letter, q in factors if letter != "Z"]
    there += [f"CX {q} {factors[0][2]}" for *_, q in factors[1:]]
    turn *= (-1) ** sum(bool(minus) for minus, *_ in factors)
    power = [f"I[R_Z(theta={turn / 4!r}*pi)]"] if turn % 1 else _POWERS[int(turn) % 8]
    return [*there, *(f"{gate} {factors[0][2]}" for gate in power), *reversed(there)]
