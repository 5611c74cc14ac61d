"""Reading circuit text in either dialect: Stim's with S[T] tags, or Clifft's with bare T, CCZ and DEPOLARIZE3."""

import re
from collections.abc import Iterator

import stim

from cultc import files
from cultc.circuit.gates import spell
from cultc.circuit.stim_text import TAGGED, depolarize3_lines
from cultc.errors import InputError, quote

_BARE = re.compile(r"\s*(T_DAG|T|CCZ|DEPOLARIZE3)(?:\(([^()]*)\))?(?=\s|$)([^#]*)", re.IGNORECASE)


def load_circuit(path: files.PathLike) -> stim.Circuit:
    text = files.read_text(path, "circuit file", max_bytes=64 << 20)
    try:
        return parse_circuit(text)
    except InputError as error:
        raise InputError(f"circuit file {quote(path)}: {error}") from None


def parse_circuit(text: str) -> stim.Circuit:
    """The circuit in the tagged dialect."""
    lines = ["\n".join(_tagged(line, number)) for number, line in enumerate(text.split("\n"), start=1)]
    try:
        return _stim("\n".join(lines))
    except (ValueError, IndexError) as error:
        where = next((f"line {n}: " for n, line in enumerate(lines, start=1) if not _parses(line)), "")
        raise InputError(f"{where}unsupported or malformed instruction: {' '.join(str(error).split())[:200]}") from None


def _stim(text: str) -> stim.Circuit:
    return stim.Circuit(text + "\n")  # Stim never returns from an unclosed tag at the very end of its input.


def _parses(line: str) -> bool:
    try:
        _stim(re.sub(r"(?i)^\s*(REPEAT.*\{|\})", "", line))
    except (ValueError, IndexError):
        return False
    return True


def _tagged(line: str, number: int) -> Iterator[str]:
    match = _BARE.match(line)
    if not match:
        yield line
        return
    name, argument, words = match[1].upper(), match[2], match[3].split()
    arity = 1 if name in TAGGED else 3
    try:
        qubits = [int(word) for word in words]
        groups = [qubits[i : i + arity] for i in range(0, len(qubits), arity)]
        if any(len(set(group)) < arity for group in groups) or (argument is None) == (name == "DEPOLARIZE3"):
            raise ValueError
        for group in groups:
            if name != "DEPOLARIZE3":
                for gate, targets in (gate for step in spell(name, group) for gate in step):
                    yield f"{TAGGED.get(gate, gate)} {' '.join(map(str, targets))}"
            elif 0 <= float(argument) < 63 / 64:
                yield from depolarize3_lines(float(argument), group)
            else:
                raise ValueError
    except ValueError:
        raise InputError(f"line {number}: {name} has wrong targets or arguments: {quote(line.strip())}") from None
