import pymatching
import pytest
import stim
from conftest import agree

import cultc


@pytest.mark.parametrize(("schedule", "gadgets"), [("414", "lean"), ("624", "tuned")])
def test_stock_decoders_read_an_escape_as_well_as_cultc(tmp_path, schedule, gadgets):
    (tmp_path / "n.toml").write_text('base = "active"\n[hold]\ntwo_qubit = 0.012\nmeasure = 0.012')
    protocol, shots = cultc.compile(schedule, gadgets=gadgets, escape=5, noise=tmp_path / "n.toml"), 30_000
    model, ours = (
        stim.DetectorErrorModel(protocol.text("dem")),
        cultc.simulate(protocol, shots=shots, engine="proxy", seed=0),
    )
    events, flips = protocol.circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    kept = ~events[:, [i for i, place in model.get_detector_coordinates().items() if place[3]]].any(axis=1)
    plain, correlated = (
        (
            pymatching.Matching.from_detector_error_model(model, **options).decode_batch(events[kept], **options)
            != flips[kept]
        )
        .any(axis=1)
        .sum()
        for options in ({}, {"enable_correlations": True})
    )
    assert ours.errors > 200 and agree(ours.errors, ours.accepted, plain, kept.sum(), 3.5) and correlated < plain
