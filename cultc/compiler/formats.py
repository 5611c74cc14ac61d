"""A compiled protocol as the text of a file."""

from cultc.base.errors import InputError, choose
from cultc.circuit.error_model import write_error_model
from cultc.circuit.qasm import write_qasm
from cultc.circuit.stim_text import write_stim
from cultc.compiler.header import header
from cultc.compiler.passes import Compiled
from cultc.machines.exports import write_cirq, write_qasm2

FORMATS = ("stim", "clifft", "qasm", "qasm2", "cirq", "dem")


def text_of(compiled: Compiled, format: str) -> str:
    format = choose("format", format, FORMATS)
    if format == "cirq":  # JSON has no comments.
        return write_cirq(compiled.layered, _grid_places(compiled))
    if format in ("qasm", "qasm2"):
        body = (write_qasm if format == "qasm" else write_qasm2)(compiled.layered)
    elif format != "dem":
        body = write_stim(compiled.layered, compiled.noise, format == "stim")
    elif compiled.options.escape:
        body = write_error_model(compiled.circuit)
    else:
        raise InputError("--format dem is for decoding surface-code patches, so it needs --escape")
    mark = "//" if format in ("qasm", "qasm2") else "#"
    # Escaping keeps a file name, whatever it holds, inside its comment line.
    return "".join(f"{mark} {line.encode('unicode_escape').decode()}\n" for line in header(compiled, format)) + body


def _grid_places(compiled: Compiled) -> dict[int, tuple[float, float]]:
    options, circuit = compiled.options, compiled.lowered.circuit
    if options.layout and options.layout.pairs:
        return dict(options.layout.places)
    places = {q: place for op in circuit.ops for q in op.qubits if (place := circuit.positions[q])}
    return places if options.on_grid and options.end != "syndrome" else {}
