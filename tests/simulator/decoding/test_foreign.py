"""sinter's decoders behind the exact engine."""

import numpy as np
import pytest
import sinter
import stim
from conftest import CASES, agree
from memories import from_errors, generated, pymatching_errors, repetition, repetition_rate

import cultc


class ByFiles(sinter.Decoder):
    def decode_via_files(self, **files):
        sinter.BUILT_IN_DECODERS["pymatching"].decode_via_files(**files)


class Constant(sinter.Decoder, sinter.CompiledDecoder):
    def __init__(self, columns):
        self.columns = columns

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.zeros((len(bit_packed_detection_event_data), self.columns), dtype=np.uint8)


@pytest.mark.parametrize("decoder", ["pymatching", " PyMatching", ByFiles()])
def test_a_memory_fails_as_under_sinter(decoder):
    circuit, shots = generated("surface_code:rotated_memory_z", 5, 0.006), 20_000
    ours = cultc.simulate(circuit, decode=True, decoder=decoder, shots=shots, seed=0)
    assert ours.errors > 200 and agree(ours.errors, shots, pymatching_errors(circuit, shots).sum(), shots)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("pymatching", "matching"),
        ("pymatching-correlated", "correlated"),
        pytest.param("tesseract-short-beam", "correlated", marks=pytest.mark.slow),
    ],
)
def test_real_t_gates_are_corrected(theirs, ours):
    if theirs.startswith("tesseract"):
        pytest.importorskip("tesseract_decoder")
    protocol = cultc.compile("414", escape=5, rounds=2, p=0.003)
    found, own, none = (
        cultc.simulate(protocol, decoder=name, shots=30_000, seed=0) for name in (theirs, ours, Constant(1))
    )
    assert found.decoder == theirs and 0.4 * own.errors < found.errors < 1.5 * own.errors < none.errors / 5


def test_a_colour_code_is_decoded_by_those_that_can():
    pytest.importorskip("chromobius")
    circuit = stim.Circuit(
        "X_ERROR(0.05) 0 1 2 3 4 5 6\nM 0 1 2 3 4 5 6\nOBSERVABLE_INCLUDE(0) rec[-5] rec[-6] rec[-7]"
    )
    for colour in range(3):
        circuit.append(
            "DETECTOR", [stim.target_rec(q - 8) for q in range(1, 8) if q >> colour & 1], [colour, 0, 0, 3 + colour]
        )
    options = {"decode": True, "postselect": "none", "shots": 50_000, "seed": 0}
    p, q = 0.05, 0.95
    truth = 21 * p**2 * q**5 + 7 * p**3 * q**4 + 28 * p**4 * q**3
    assert cultc.simulate(circuit, decoder="chromobius", **options).infidelity == pytest.approx(truth, rel=0.1)
    for name in ("matching", "correlated", "pymatching"):
        with pytest.raises(cultc.InputError, match="does not split.*tesseract"):
            cultc.simulate(generated("color_code:memory_xyz", 5, 0.001), decoder=name, **options)


def test_rare_errors_behind_another_decoder():
    result = cultc.simulate(repetition(21, 0.02), decode=True, decoder="pymatching", max_shots=70_000, seed=0)
    assert result.infidelity == pytest.approx(repetition_rate(21, 0.02), rel=0.25, abs=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decoder": "pymatchng"}, "unknown decoder.*correlated"),
        ({"decoder": Constant}, "must be a name or a sinter.Decoder"),
        ({"decoder": "pymatching", "gap": 10}, "no gap.*correlated"),
        ({"decoder": "pymatching", "min_acceptance": 0.5}, "no gap"),
        ({"decoder": Constant(2)}, "Constant cannot decode.*shape.*correlated"),
        ({"decoder": "correlated", "decode": False}, "nothing to decode"),
        ({"decoder": "pymatching", "target": CASES / "circuits" / "erasures.stim"}, "cannot use heralds"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(cultc.InputError, match=cause):
        cultc.simulate(**{"target": repetition(5, 0.1), "decode": True, "shots": 10} | options)


def test_an_object_reaches_the_workers_of_a_sweep_and_stock_sinter(tmp_path):
    circuit, vacuous = repetition(5, 0.1), sinter.BUILT_IN_DECODERS["vacuous"]
    (row,) = cultc.sweep(circuit, tmp_path / "s.csv", decode=True, decoder=vacuous, max_shots=5000, workers=1)
    assert row.json_metadata["decoder"].startswith("VacuousDecoder ") and agree(row.errors, row.shots, 1e8, 1e9)
    task = sinter.Task(circuit=circuit, json_metadata={"decode": 1})
    assert cultc.sinter_samplers(vacuous)["cultc-exact"].compiled_sampler_for_task(task).sample(2000).errors > 120


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_parallel_edges_the_likelier_decides(order):
    circuit = from_errors([(0.01, ["D0", "L0"]), (0.05, ["D0"])][::order])
    result = cultc.simulate(circuit, decode=True, decoder="pymatching", shots=50_000, seed=0)
    assert result.infidelity == pytest.approx(0.01, rel=0.2)
