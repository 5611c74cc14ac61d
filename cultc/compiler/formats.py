"""A compiled protocol as the text of a file."""

from cultc.circuit.error_model import write_error_model
from cultc.circuit.qasm import write_qasm
from cultc.circuit.stim_text import write_stim
from cultc.compiler.header import header
from cultc.compiler.passes import Compiled
from cultc.errors import InputError, choose

FORMATS = ("stim", "clifft", "qasm", "dem")


def text_of(compiled: Compiled, format: str) -> str:
    format = choose("format", format, FORMATS)
    if format == "qasm":
        body = write_qasm(compiled.layered)
    elif format != "dem":
        body = write_stim(compiled.layered, compiled.noise, format == "stim")
    elif compiled.options.escape:
        body = write_error_model(compiled.circuit)
    else:
        raise InputError("--format dem is for decoding surface-code patches, so it needs --escape")
    mark = "//" if format == "qasm" else "#"
    # Escaping keeps a file name, whatever it holds, inside its comment line.
    return "".join(f"{mark} {line.encode('unicode_escape').decode()}\n" for line in header(compiled, format)) + body
