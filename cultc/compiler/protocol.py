"""`compile`, and the protocol that it returns."""

from functools import cached_property

import stim

from cultc import files
from cultc.circuit.cost import Cost, count_cost
from cultc.circuit.noise import NoiseLike
from cultc.circuit.qasm import write_qasm
from cultc.circuit.stim_text import write_stim
from cultc.compiler.header import header
from cultc.compiler.options import Options, resolve
from cultc.compiler.outputs import Block, output_blocks, places
from cultc.compiler.passes import Compiled
from cultc.errors import choose
from cultc.logical.resource import Resource, ResourceLike
from cultc.records.code import RecordCode
from cultc.records.labels import label
from cultc.records.parse import ScheduleLike

FORMATS = ("stim", "clifft", "qasm")


class Protocol:
    """A compiled cultivation protocol. Make one with `cultc.compile`."""

    def __init__(self, options: Options) -> None:
        self._compiled = Compiled(options)

    def __repr__(self) -> str:
        return f"<cultc.Protocol {self._compiled.options.flags}>"

    @property
    def schedule(self) -> str:
        """The checks in time order, with `|` for each detection round."""
        return str(self._compiled.options.schedule)

    @property
    def code(self) -> RecordCode:
        return self._compiled.options.schedule.code

    @property
    def resource(self) -> Resource:
        return self._compiled.options.resource

    @property
    def circuit(self) -> stim.Circuit:
        """A new copy of the circuit, with T written as S[T]. Stim itself runs it as the Clifford proxy."""
        return self._compiled.circuit.copy()

    @cached_property
    def cost(self) -> Cost:
        return count_cost(self._compiled.layered, [label(v) for v in self.code.columns])

    @property
    def record_measurements(self) -> tuple[tuple[int, ...], ...]:
        """For each check, the measurements whose parity is its record bit."""
        return tuple(places(self._compiled, keys) for keys in self._compiled.lowered.record)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The output qubits. They are still live at the end of the circuit only with `end="open"`."""
        return output_blocks(self._compiled)

    def text(self, format: str = "stim") -> str:
        """The circuit as a file's text: `stim`, `clifft` or `qasm`."""
        format = choose("format", format, FORMATS)
        body = (
            write_qasm(self._compiled.layered)
            if format == "qasm"
            else write_stim(self._compiled.layered, self._compiled.noise, format == "stim")
        )
        mark = "//" if format == "qasm" else "#"
        # Escaping keeps a file name, whatever it holds, inside its comment line.
        return (
            "".join(f"{mark} {line.encode('unicode_escape').decode()}\n" for line in header(self._compiled, format))
            + body
        )

    def write(self, path: files.PathLike, format: str = "stim") -> None:
        """Write the whole file, or leave `path` as it was."""
        files.write_whole(path, self.text(format).encode())


def compiled(protocol: Protocol) -> Compiled:
    """The one way in for cultc's other folders. A method would become public API."""
    return protocol._compiled  # noqa: SLF001


def compile(
    schedule: ScheduleLike,
    *,
    resource: ResourceLike | None = None,
    gadgets: str = "paper",
    gates: str = "native",
    noise: NoiseLike = "active",
    p: float = 0.001,
    end: str = "project",
    escape: int | None = None,
    rounds: int | None = None,
) -> Protocol:
    """Lower a schedule to a noisy physical circuit. Each argument takes what its command-line flag takes.

    Raises:
        InputError: An argument or a file is wrong, or is past a limit.
    """
    return Protocol(resolve(schedule, resource, gadgets, gates, noise, p, end, escape, rounds))
