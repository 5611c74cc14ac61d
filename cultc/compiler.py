"""`compile`, and the protocol that it returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import stim

from cultc import files
from cultc.circuit.builder import Key
from cultc.circuit.cost import Cost, count_cost
from cultc.circuit.layers import layer
from cultc.circuit.noise import NoiseLike
from cultc.circuit.noisy import add_noise
from cultc.circuit.qasm import write_qasm
from cultc.circuit.stim_text import write_stim
from cultc.errors import choose
from cultc.logical.resource import Resource, ResourceLike
from cultc.lowering import lower
from cultc.options import Options, resolve
from cultc.records.code import RecordCode
from cultc.records.labels import label
from cultc.records.parse import ScheduleLike

FORMATS = ("stim", "clifft", "qasm")


@dataclass(frozen=True)
class Block:
    """One logical qubit where the protocol ends. Measurements are indices into the whole measurement record."""

    data_qubits: tuple[int, ...]
    stabilizers: tuple[stim.PauliString, ...]
    stabilizer_measurements: tuple[int | None, ...]
    """The measurement that gives each stabilizer's value, or None where the value is +1."""
    logical_x: stim.PauliString
    logical_z: stim.PauliString
    branch_measurements: tuple[int, ...]
    """Their parity is this qubit's branch bit."""


class Protocol:
    """A compiled cultivation protocol. Make one with `cultc.compile`."""

    def __init__(self, options: Options) -> None:
        self._options = options
        rates = options.noise.at(options.p)
        self._lowered = lower(options)
        self._layered = layer(self._lowered.circuit)
        self._noise = add_noise(self._layered, rates)

    def __repr__(self) -> str:
        return f"<cultc.Protocol {self._options.flags}>"

    @property
    def schedule(self) -> str:
        """The checks in time order, with `|` for each detection round."""
        return str(self._options.schedule)

    @property
    def code(self) -> RecordCode:
        return self._options.schedule.code

    @property
    def resource(self) -> Resource:
        return self._options.resource

    @property
    def circuit(self) -> stim.Circuit:
        """A new copy of the circuit, with T written as S[T]. Stim itself runs it as the Clifford proxy."""
        return self._circuit.copy()

    @cached_property
    def _circuit(self) -> stim.Circuit:
        return stim.Circuit(write_stim(self._layered, self._noise, tagged=True))

    @cached_property
    def cost(self) -> Cost:
        return count_cost(self._layered, [label(v) for v in self.code.columns])

    @property
    def record_measurements(self) -> tuple[tuple[int, ...], ...]:
        """For each check, the measurements whose parity is its record bit."""
        return tuple(map(self._places, self._lowered.record))

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The output qubits. They are still live at the end of the circuit only with `end="open"`."""
        return tuple(
            Block(
                data_qubits=code.data,
                stabilizers=tuple(self._pauli(s.basis, s.qubits) for s in code.stabilizers),
                stabilizer_measurements=tuple(
                    None if s.last is None else self._layered.record[s.last] for s in code.stabilizers
                ),
                logical_x=self._pauli("X", code.logical_x),
                logical_z=self._pauli("Z", code.logical_z),
                branch_measurements=self._places(keys),
            )
            for code, keys in zip(self._lowered.outputs, self._lowered.branch, strict=True)
        )

    def text(self, format: str = "stim") -> str:
        """The circuit as a file's text: `stim`, `clifft` or `qasm`."""
        format = choose("format", format, FORMATS)
        body = (
            write_qasm(self._layered) if format == "qasm" else write_stim(self._layered, self._noise, format == "stim")
        )
        mark = "//" if format == "qasm" else "#"
        # Escaping keeps a file name, whatever it holds, inside its comment line.
        return "".join(f"{mark} {line.encode('unicode_escape').decode()}\n" for line in self._header(format)) + body

    def write(self, path: files.PathLike, format: str = "stim") -> None:
        """Write the whole file, or leave `path` as it was."""
        files.write_whole(path, self.text(format).encode())

    def _places(self, keys: Iterable[Key]) -> tuple[int, ...]:
        return tuple(sorted(self._layered.record[key] for key in keys))

    def _pauli(self, basis: str, qubits: Sequence[int]) -> stim.PauliString:
        pauli = stim.PauliString(len(self._lowered.circuit.positions))
        for qubit in qubits:
            pauli[qubit] = basis
        return pauli

    def _header(self, format: str) -> list[str]:
        options, code = self._options, self.code
        lines = [
            f"cultc compile {options.flags} --format {format}",
            f"Cultivates U|+> for U = {options.resource.text}, with a [{code.n},{code.k},{code.d}] record.",
        ]
        if format == "qasm":
            lines.append("This is the real circuit without noise, which OpenQASM cannot state.")
        else:
            if not options.noise.is_preset:
                lines.append(f"Noise rates: {options.noise.text}")
            kinds = sorted({detector.kind for detector in self._lowered.circuit.detectors})
            names = ", ".join(f"{kind.value} {kind.name.lower()}" for kind in kinds)
            lines.append(f"Detector coordinates: x, y, step, post-selected, kind, index. Kinds: {names}.")
        if format == "clifft":
            lines.append("This is the real circuit. Post-select each detector whose fourth coordinate is not zero.")
        if format == "stim":
            lines += self._sinter_advice()
        if options.end == "open":
            for j, block in enumerate(self.blocks, start=1):
                lines += [
                    f"Block {j} data qubits: {' '.join(map(str, block.data_qubits))}",
                    f"Block {j} stabilizers: {' '.join(map(_sparse, block.stabilizers))}",
                    f"Block {j} logical X and Z: {_sparse(block.logical_x)} {_sparse(block.logical_z)}",
                    f"Block {j} branch bit, parity of measurements: {' '.join(map(str, block.branch_measurements))}",
                ]
        return lines

    def _sinter_advice(self) -> list[str]:
        collect = "  sinter collect --circuits FILE --processes auto --max_shots 1000000 --max_errors 100"
        select = "--postselect_detectors_with_non_zero_4th_coord"
        lines = ["S[T] is T and S_DAG[T] is its inverse. Stim runs the T->S proxy, whose rates are NOT the real ones."]
        if all(detector.kind.postselected for detector in self._lowered.circuit.detectors):
            lines += ["The proxy, post-selected:", f"{collect} --decoders perfectionist"]
        else:
            lines += ["The proxy, post-selected but not decoded:", f"{collect} --decoders vacuous {select}"]
        exact = "--decoders cultc-exact --custom_decoders_module_function cultc:sinter_samplers"
        return [*lines, "The real circuit:", f"{collect} {exact} {select}"]


def _sparse(pauli: stim.PauliString) -> str:
    return "*".join(f"{'_XYZ'[pauli[q]]}{q}" for q in pauli.pauli_indices())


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
