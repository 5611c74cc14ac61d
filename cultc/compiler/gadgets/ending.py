"""The operations that judge the output. In the ideal ending they are noiseless, and are not part of the protocol."""

import itertools
from collections.abc import Sequence

import stim

from cultc.circuit.builder import Builder, Key
from cultc.circuit.gates import inverse
from cultc.circuit.kinds import Kind
from cultc.codes.resources.normal_form import NormalForm
from cultc.codes.resources.phases import gather, terms_of
from cultc.compiler.gadgets.encoded import Encoded


def settle_byproducts(circuit: Builder, code: Encoded) -> None:
    for pauli, keys, qubits in (("Z", code.z_byproduct, code.logical_z), ("X", code.x_byproduct, code.logical_x)):
        for key, qubit in itertools.product(keys, qubits):
            circuit.correct(pauli, qubit, key)


def ideal_syndrome(circuit: Builder, code: Encoded, ancillas: Sequence[int], block: int, postselect: bool) -> None:
    for stabilizer, ancilla in zip(code.stabilizers, ancillas, strict=False):
        circuit.prepare(stabilizer.basis, ancilla)
        for qubit in stabilizer.qubits:
            circuit.add("CX", *((ancilla, qubit) if stabilizer.basis == "X" else (qubit, ancilla)))
        kind = Kind.DETECTION if postselect else Kind[f"RESIDUAL_{stabilizer.basis}"]
        circuit.detect([circuit.measure(stabilizer.basis, ancilla)], kind, block)


def ideal_checks(circuit: Builder, codes: Sequence[Encoded], bare: Sequence[int], form: NormalForm) -> list[Key]:
    """Measure C1..Ck: move each logical qubit onto a bare one, undo U there, and measure X."""
    for code, qubit in zip(codes, bare, strict=True):
        circuit.prepare("Z", qubit)
        for source in code.logical_z:
            circuit.add("CX", source, qubit)
        for target in code.logical_x:
            circuit.add("CX", qubit, target)
    return ideal_readout(circuit, bare, form)


def ideal_decoding(circuit: Builder, code: Encoded, block: int) -> int:
    """Project a block with no ancilla. Returns the logical qubit."""
    pivots = undo_encoder(circuit, code)
    circuit.barrier()
    return read_syndrome(circuit, code, pivots, block)


def undo_encoder(circuit: Builder, code: Encoded) -> list[int]:
    """Returns the qubits that then hold the X stabilizers, and last the logical one."""
    rows = [set(s.qubits) for s in code.stabilizers if s.basis == "X"] + [set(code.logical_x)]
    pivots: list[int] = []
    for row in rows:
        row -= set(pivots)  # Those now hold stabilizers.
        pivots.append(pivot := min(row))
        for target in sorted(row - {pivot}):
            circuit.add("CX", pivot, target)
            for other in rows:
                other ^= {target} if pivot in other else set()
    return pivots


def read_syndrome(circuit: Builder, code: Encoded, pivots: Sequence[int], block: int) -> int:
    for qubit in code.data:
        if qubit != pivots[-1]:
            circuit.detect([circuit.measure("X" if qubit in pivots else "Z", qubit)], Kind.DETECTION, block)
    return pivots[-1]


def ideal_readout(circuit: Builder, bare: Sequence[int], form: NormalForm) -> list[Key]:
    circuit.barrier()
    for qubit in bare:
        circuit.add("I", qubit)  # Marks the place where a decoder's logical correction applies.
    return read_checks(circuit, bare, form, native=True)


def read_checks(circuit: Builder, bare: Sequence[int], form: NormalForm, native: bool) -> list[Key]:
    circuit.apply(form.basis, bare)
    plain = tuple(1 << j for j in range(form.k))
    for term in terms_of(form.phases, native_ccz=native):
        network, held = gather(plain, term.parities)
        circuit.apply([*network, term.gate(held, -1), *inverse(network)], bare)
    # Stim spells the identity with two H gates. A device would pay for those, and could not carry a Z frame past them.
    is_needed = native or form.inner != stim.Tableau(form.k)
    for instruction in form.inner.inverse().to_circuit().flattened() if is_needed else ():
        for group in instruction.target_groups():
            circuit.apply([(instruction.name, tuple(target.value for target in group))], bare)
    return [circuit.measure("X", qubit) for qubit in bare]
