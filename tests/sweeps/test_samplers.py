import io

import numpy as np
import sinter
from conftest import agree
from sweep_tools import stock

import cultc


def test_stock_sinter_collects_the_real_circuit(tmp_path):
    protocol = cultc.compile("C1,C1", p=0.02, gadgets="lean")
    protocol.write(tmp_path / "c.stim")
    flags = "--circuits c.stim --decoders cultc-exact perfectionist cultc-proxy"
    flags += " --custom_decoders_module_function cultc:sinter_samplers"
    output = stock(
        "collect",
        *flags.split(),
        "--processes",
        "1",
        "--max_shots",
        "400000",
        "--max_errors",
        "400000",
        folder=tmp_path,
    )
    rows = {row.decoder: (row.errors, row.shots) for row in sinter.read_stats_from_csv_files(io.StringIO(output))}
    direct = cultc.simulate(protocol, shots=10**6, seed=0)
    assert agree(*rows["cultc-exact"], direct.errors, direct.shots, 6) and agree(
        *rows["cultc-proxy"], *rows["perfectionist"], 6
    )


def test_the_sampler_applies_the_tasks_mask_and_never_repeats_a_stream():
    circuit = cultc.compile("414", p=0.01).circuit
    cats = [place[4] == 101 for _, place in sorted(circuit.get_detector_coordinates().items())]
    task = sinter.Task(circuit=circuit, postselection_mask=np.packbits(cats, bitorder="little"))
    runs = [cultc.sinter_samplers()["cultc-exact"].compiled_sampler_for_task(task).sample(10**5) for _ in range(4)]
    assert set(runs[0].custom_counts) == {"attempts", "discard_cat"}
    assert len({(run.discards, run.errors) for run in runs}) > 2
