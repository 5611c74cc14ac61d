"""Stand-ins for a device. Only `records_of` uses cultc's own engine."""

import numpy as np
import stim
from conftest import ROOT

import cultc
from cultc.base import gf2
from cultc.compiler.blueprints.reader import parse_blueprint
from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine

STORED = ROOT / "tests" / "stored"
TINY = {
    "t": "RX 0\nR 1 2\nT 0\nCX 0 1 1 2\nCX 0 2\nM 2",
    "cs": "RX 0 1\nR 2 3 4\nT 0 1\nCX 0 1\nT_DAG 1\nCX 0 1\nCX 0 2 1 3\nCX 2 4 0 4\nM 4",
}
"""Blueprints on a few qubits, whose blocks detect X errors alone."""


def records_of(circuit, shots, seed=0):
    """Measurements whose detectors and observables are those of the real circuit."""
    program, rng = read_program(circuit), np.random.default_rng(seed)
    engine = ExactEngine(program)
    outputs = np.vstack([unpack(part, engine.signatures.place) for part in engine.sample_outputs(shots, rng)])
    flips = gf2.Span(gf2.mask(i for i, keys in enumerate(program.outputs) if m in keys) for m in range(program.records))
    causes = [[flips.express(1 << i) >> m & 1 for m in range(program.records)] for i in range(len(program.outputs))]
    clean = circuit.without_noise().compile_sampler(seed=seed).sample(shots)
    return clean ^ (rng.permutation(outputs).astype(np.float32) @ np.array(causes, dtype=np.float32) % 2 > 0)


def with_bad_qubit(circuit, qubit, factor, gates_too=True):
    worse = stim.Circuit()
    for op in circuit:
        if not (stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy()):
            worse.append(op)
            continue
        for group in op.target_groups():
            is_bad = qubit in [target.value for target in group] and (gates_too or len(group) == 1)
            worse.append(op.name, group, [rate * (factor if is_bad else 1) for rate in op.gate_args_copy()])
    return worse


def small_t(**options):
    """Distance 3 on 11 qubits."""
    return cultc.compile(**{"blueprint": STORED / "blueprint-with-test.stim", "end": "verify"} | options)


def tiny(name, **options):
    return cultc.compile(**{"blueprint": parse_blueprint(TINY[name], name), "end": "verify"} | options)
