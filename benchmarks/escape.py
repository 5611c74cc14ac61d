"""the end-to-end sampler against Stim plus the same PyMatching calls on the proxy; CS, D = 11, p = 0.001"""

import numpy as np

import cultc
from benchmarks import measure
from cultc.exact.reader import read_program
from cultc.sampling.engine import ExactEngine

_SHOTS, _BATCH = 40_000, 2000


def run() -> None:
    protocol = cultc.compile("624", escape=11)
    engine, rng = ExactEngine(read_program(protocol.circuit)), np.random.default_rng(0)
    assert engine.decoder is not None
    graphs, sampler = engine.decoder.graphs, protocol.circuit.compile_detector_sampler(seed=0)
    detector_at = {place: index for index, place in enumerate(engine.signatures.place)}
    columns = [[detector_at[place] for place in graph.places] for graph in graphs]

    def peer() -> None:
        events = sampler.sample(_BATCH)
        events = events[~events[:, engine.postselected].any(axis=1)]
        for graph, chosen in zip(graphs, columns, strict=True):
            for flipped in (False, True):
                syndromes = np.column_stack([events[:, chosen], np.full(len(events), flipped)])
                graph.matching.decode_batch(syndromes, return_weights=True)

    rounds = [
        (measure.seconds(lambda: engine.sample(_BATCH, rng)), measure.seconds(peer)) for _ in range(_SHOTS // _BATCH)
    ]
    ours, theirs = np.sum(rounds, axis=0)
    measure.show("cultc, real circuit", _SHOTS / ours, "shots/s")
    measure.show("  its time over the peer's", ours / theirs, "x", at_most=1.5)
    whole = measure.cultc("simulate --schedule 624 --escape 11 --shots 4000")
    measure.show("start-up, once a worker", whole.seconds - 4000 * ours / _SHOTS, "s")
    measure.show("peak memory of a worker", whole.peak_mib, "MiB", at_most=2048)
