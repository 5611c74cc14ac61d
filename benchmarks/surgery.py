"""gaps and rare errors on Bloq's CCZ factory, as a Clifford proxy with ideal inputs; p = 0.001, one core"""

import tempfile
from pathlib import Path

import stim

import cultc
from benchmarks import measure
from benchmarks.decode import peer_rate

_GAP, _PRECISION = 80, 0.3


def _factory(distance: int) -> stim.Circuit:
    import bloq

    branch = bloq.compile_clifford_proxy(bloq.GalleryItem.CCZ_4X3X6.load(), [False] * 4, distance=distance)
    return stim.Circuit(str(bloq.emit_stim(branch, noise=1e-3)))


def _against_direct_shots() -> None:
    options = {"target": _factory(5), "decode": True, "decoder": "correlated"}
    direct = cultc.simulate(**options, shots=300_000, seed=1).tradeoff
    for gap in range(0, 50, 10):
        row, after = (next(row for row in direct if row.gap >= least) for least in (gap, gap + 10))
        share = (row.errors - after.errors) / (row.acceptance - after.acceptance) / 300_000
        measure.show(f"distance 5: wrong among the shots of {gap} to {gap + 9} dB", share)
    row = next(row for row in direct if row.gap >= 20)
    rare = cultc.simulate(**options, gap=20, precision=0.2, max_shots=10**6, seed=2)
    apart = measure.apart(row.infidelity, rare.infidelity, row.infidelity_interval, rare.infidelity_interval)
    title = f"20 dB: {row.infidelity:.3g} direct ({row.errors}), {rare.infidelity:.3g} {rare.estimator}"
    measure.show(title, apart, "margins", at_most=1.31)


def _at_distance_13() -> None:
    circuit = _factory(13)
    with tempfile.TemporaryDirectory() as folder:
        circuit.to_file(path := Path(folder) / "factory.stim")
        flags = f"--decode --decoder correlated --gap {_GAP} --precision {_PRECISION} --seed 1 --json"
        ours = measure.cultc(f"simulate {flags}", path)
    rate, (low, high) = ours.json["infidelity"], ours.json["infidelity_interval"]
    speed = peer_rate(circuit, circuit.detector_error_model(decompose_errors=True), correlated=True, shots=2560)
    measure.show(f"distance 13 at {_GAP} dB: {rate:.2g}, from {low:.2g} to {high:.2g}", ours.seconds, "s")
    measure.show("  half its interval, over it", (high - low) / 2 / rate, at_most=_PRECISION)
    measure.show("  Stim and correlated PyMatching", speed, "shots/s")
    theirs = (1.96 / _PRECISION) ** 2 / rate / speed
    measure.show("  their time, extrapolated, over cultc's", theirs / ours.seconds, "x", at_least=1e6)
    measure.show("  peak memory", ours.peak_mib, "MiB", at_most=6144)


def run() -> None:
    try:
        _against_direct_shots()
    except ImportError:
        print("  left out, since it needs Bloq: pip install bloq-py")
        return
    _at_distance_13()
