"""What a Stim tag means. Stim ignores tags, so other tools use them for the gates and the noise that Stim lacks."""

import re
from collections.abc import Collection
from functools import lru_cache

import stim

from cultc.base.errors import InputError, quote
from cultc.circuit.stim_text import is_t_tag

_GATE = re.compile(
    r"(t+|tpp|sqrt_?[st]|cs|ch|c?cc[xz]|ccnot|toffoli|r_?[xyz]{1,2}|r_?pauli|u3)"
    r"[-_ ]?(dg|dag|dagger|gate|inv|inverse|adj|adjoint|[†'*+]|\^.*|\*\*.*)?"
)
_ANGLE = re.compile(
    r"(?<![a-z0-9])(r_?([xyz]+|pauli)|u[123]) ?\("  # A call such as R_Z(0.1).
    r"|(?<![a-z0-9])(r_?[xyz]+|rotation|theta|angle|phi|θ) ?[=:](?! ?-?(pi|π)(/2)?(?![\d/*.]))"
    r"|(?<![a-z])(pi|π) ?[/_] ?([3-9]|\d\d)|\.\d+ ?\*? ?(pi|π)(?![a-z])"
)
_PHASE = re.compile(r"(?<![a-z0-9])(rot[a-z_]*|u|p|phase|exp) ?\(")
_STAND_INS = re.compile(r"II?|Z|S|S_DAG|SPP.*|SQRT_.*")
"""The Clifford gates that people write in place of a rotation."""
_NOT_PAULI = re.compile(r"leak|seep|loss|lost|eras|damp|decay|relax|thermal|cross.?talk|coherent|over.?rot|kraus")
_NOISE = re.compile(r"nois[ey]|error|depolar|dephas|flip|herald|(?<![a-z0-9])t[12] ?[=:]")
_PLACEHOLDER = re.compile(r"T_((?:dag|dagger)_)?gate", re.IGNORECASE)
_LABEL = re.compile(r"idle|wait|delay|barrier|echo|^dd|decoupl|^(\w[\w ]+[=:] ?)?[\d.]+$|[\d.] ?([mnuµ]?s|dt)$")
_NEAR_T = re.compile(r"(?<![A-Za-z])(T(?![A-Z]|[a-z]{4})|t(?![a-z]))|(?<=[a-z])T(?![A-Za-z])")
"""A T that stands alone in a longer tag, as in T_state, Tinj or fakeT."""
_IN_PLACE_OF = re.compile(r"inject|conjugat|magic|placeholder|stand.?in|prox[yi]|basis.?change|non.?clifford|replace")


def placeholder_sign(name: str, tag: str) -> int:
    """1 for I[T_gate], -1 for I[T_dagger_gate], and 0 for any other instruction."""
    match = _PLACEHOLDER.fullmatch(tag.strip()) if name == "I" else None
    return 0 if not match else -1 if match[1] else 1


@lru_cache(maxsize=1024)
def means_t(name: str, tag: str) -> bool:
    """Whether the tag means T. One that means another rotation is refused, since it would run as a Clifford."""
    if name in ("S", "S_DAG") and is_t_tag(tag):
        return True
    text = " ".join(tag.lower().split())[:1000]
    # In `t=20ns` the t is a key, and only values can name a gate.
    words = re.split(r"""[\s,;:|()"]+""", re.sub(r"\b\w+ ?=", " ", text)) if _STAND_INS.fullmatch(name) else []
    turns = _ANGLE.search(text) or (words and _PHASE.search(text))
    if stim.gate_data(name).is_unitary and (turns or any(map(_GATE.fullmatch, [text, *words]))):
        raise InputError(f"the tag in {quote(f'{name}[{tag}]')} looks like a non-Clifford gate; write S[T] or S_DAG[T]")
    return False


@lru_cache(maxsize=1024)
def may_mean_gate(name: str, tag: str) -> bool:
    """Whether an instruction whose tag cultc does not read may stand for another gate.

    An identity does nothing else, so there any tag may, unless it names a wait. Elsewhere the tag must say so.
    """
    text = tag.strip().lower()[:1000]
    if not stim.gate_data(name).is_unitary or _LABEL.search(text) or may_mean_noise(name, tag, []):
        return False
    says_so = _STAND_INS.fullmatch(name) and (_IN_PLACE_OF.search(text) or _NEAR_T.search(tag[:1000]))
    return name in ("I", "II") or bool(says_so) or _names_gate(text.upper(), name)


def _names_gate(text: str, name: str) -> bool:
    try:
        other = stim.gate_data(text)
    except (IndexError, ValueError):
        return False
    return other.is_unitary and other.name != name and len(text) > 1


def check_placeholders(tagged: Collection[tuple[str, str]]) -> None:
    """A file that writes T as I[T_gate] has placeholders for other gates too. Reading the T alone would be wrong."""
    if not any(placeholder_sign(name, tag) for name, tag in tagged):
        return
    for name, tag in tagged:
        is_read = placeholder_sign(name, tag) or is_t_tag(tag) or "pi" in tag or name not in stim.gate_data()
        if not is_read and may_mean_gate(name, tag):
            raise InputError(
                f"it writes T as I[T_gate], so {quote(f'{name}[{tag}]')} may stand for a gate too, and cultc cannot "
                "tell which; write that gate itself, or drop the tag"
            )


def may_mean_noise(name: str, tag: str, arguments: list[float]) -> bool:
    """Whether another simulator may apply noise here that Stim and cultc do not."""
    if name in ("I_ERROR", "II_ERROR"):
        return bool(tag) or any(arguments)
    gate, text = stim.gate_data(name), tag.lower()
    if not (gate.is_unitary or gate.is_noisy_gate or gate.is_reset):
        return name == "TICK" and bool(_NOT_PAULI.search(text))
    if name in ("I", "II") and re.search(r"[a-z]{3}.*[(:]", text):  # Such as NAME: (0.01), a call with arguments.
        return True
    # A word such as `noise` on a channel or a noisy readout only labels it.
    return bool(_NOT_PAULI.search(text) or (_NOISE.search(text) and not arguments))
