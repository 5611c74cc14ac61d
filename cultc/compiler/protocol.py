"""`compile`, and the protocol that it returns."""

from functools import cached_property

import stim

from cultc import files
from cultc.blocks.catalogue import DEFAULT, BlockLike
from cultc.circuit.cost import Cost, count_cost
from cultc.circuit.noise import NoiseLike
from cultc.compiler.formats import text_of
from cultc.compiler.options import Options, resolve
from cultc.compiler.outputs import Block, output_blocks, places
from cultc.compiler.passes import Compiled
from cultc.layout.device import GRID, LayoutLike
from cultc.logical.resource import Resource, ResourceLike
from cultc.progress import clock
from cultc.records.code import RecordCode
from cultc.records.labels import label
from cultc.records.parse import ScheduleLike


class Protocol:
    """A compiled cultivation protocol. Make one with `cultc.compile`."""

    def __init__(self, options: Options) -> None:
        self._compiled = Compiled(options)
        if options.layout and options.layout != GRID:
            with clock(True, "routing"):
                _ = self._compiled.lowered  # Only routing tells whether a map has room.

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
        return count_cost(
            self._compiled.layered, [label(v) for v in self.code.columns], self._compiled.options.layout == GRID
        )

    @property
    def record_measurements(self) -> tuple[tuple[int, ...], ...]:
        """For each check, the measurements whose parity is its record bit."""
        return tuple(places(self._compiled, keys) for keys in self._compiled.lowered.record)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The output qubits. They are still live at the end of the circuit only with `end="open"`."""
        return output_blocks(self._compiled)

    def text(self, format: str = "stim") -> str:
        """The circuit as a file's text: `stim`, `clifft` or `qasm`. `dem` is the proxy's error model of an escape."""
        return text_of(self._compiled, format)

    def write(self, path: files.PathLike, format: str = "stim") -> None:
        """Write the whole file, or leave `path` as it was."""
        files.check_writable(path, self._compiled.options.inputs)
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
    block: BlockLike = DEFAULT.name,
    layout: LayoutLike = "all",
) -> Protocol:
    """Lower a schedule to a noisy physical circuit. Each argument takes what its command-line flag takes.

    Raises:
        InputError: An argument or a file is wrong, or is past a limit.
    """
    return Protocol(resolve(schedule, resource, gadgets, gates, noise, p, end, escape, rounds, block, layout))
