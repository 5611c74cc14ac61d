"""Any `sinter.Decoder`, behind the exact engine.

It is given the circuit's faults as a detector error model, whose observables are the effects that a correction can
have. So it also undoes X errors before the closing T gates, and the figures are those of the real circuit.
"""

import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.base.errors import InputError, quote
from cultc.simulator.decoding.decoder import MAX_UNSPLIT, Decoder, check_splits
from cultc.simulator.decoding.model.graphs import Graphs
from cultc.simulator.decoding.names import decoder_name, named_decoder
from cultc.simulator.exact.words import Indices, Words, unpack

MAX_FAULTS = 3_000_000
_NEED_EDGES = ("pymatching", "fusion_blossom")


def error_model(graphs: Graphs, only_edges: bool) -> stim.DetectorErrorModel:
    """Detector i is the i-th of `graphs.detectors`. A fault that splits into edges is written as those."""
    signatures, edges = graphs.signatures, graphs.edges
    number = {detector: i for i, detector in enumerate(graphs.detectors)}

    def targets(detectors: Any, effect: int) -> str:
        return " ".join([*(f"D{number[i]}" for i in sorted(detectors)), *(f"L{j}" for j in gf2.bits(effect))])

    fired = signatures.lists & signatures.mask(set(graphs.detectors).difference(graphs.repeats))
    detector_at = {signatures.place[i]: i for i in graphs.detectors}
    pieces, ends, effects = defaultdict(list), edges.ends.tolist(), edges.effects.tolist()
    for owner, piece in zip(graphs.owners.tolist(), graphs.pieces.tolist(), strict=True):
        pieces[owner].append(piece)
    lines, starts, places = [], fired.starts.tolist(), fired.places.tolist()
    chosen = np.flatnonzero((fired.sizes > 0) & ~signatures.lists.meets(graphs.hidden)).tolist()
    # Of parallel edges PyMatching keeps the effect of the first.
    for i in sorted(chosen, key=lambda i: -edges.chances[pieces[i][0]] if len(pieces[i]) == 1 else 0):
        detectors, chance = (
            {detector_at[place] for place in places[starts[i] : starts[i + 1]]},
            signatures.class_chance[i],
        )
        if {end for piece in pieces[i] for end in ends[piece]} == detectors:
            lines.append(
                f"error({min(chance, 0.5)}) " + " ^ ".join(targets(set(ends[j]), effects[j]) for j in pieces[i])
            )
        elif not only_edges:
            lines.append(f"error({min(chance, 0.5)}) {targets(detectors, int(graphs.effects.of_classes[i]))}")
    for detector, i in number.items():
        place = ", ".join(map(str, signatures.program.coordinates[detector]))
        lines.append(f"detector{f'({place})' * bool(place)} D{i}")
    lines += [f"logical_observable L{j}" for j in range(len(graphs.effects.basis))]
    return stim.DetectorErrorModel("\n".join(lines))


class Foreign(Decoder):
    has_gap = False

    def __init__(self, graphs: Graphs, chosen: Any) -> None:
        self._name = decoder_name(chosen)
        self._decoder = named_decoder(chosen) if isinstance(chosen, str) else chosen
        signatures, self._effects = graphs.signatures, len(graphs.effects.basis)
        if len(signatures.lists) > MAX_FAULTS:
            raise InputError(
                f"the circuit has {len(signatures.lists)} distinct faults, and the limit for {self._name} is "
                f"{MAX_FAULTS}; --decoder correlated takes more"
            )
        self.matches = only_edges = self._name.lower().replace("fusionb", "fusion_b").startswith(_NEED_EDGES)
        if only_edges:
            check_splits(graphs, self._name)
            if graphs.heralds:
                raise InputError(f"{self._name} cannot use heralds; --decoder matching and correlated can")
        self.mask = signatures.mask(set(graphs.detectors).difference(graphs.repeats))
        self._places, self._model = [signatures.place[i] for i in graphs.detectors], error_model(graphs, only_edges)
        self._other = "correlated" if graphs.unsplit <= MAX_UNSPLIT else "tesseract"
        self._compiled = None
        try:
            with suppress(NotImplementedError):
                self._compiled = self._decoder.compile_decoder_for_dem(dem=self._model)
        except Exception as error:
            raise self._refusal(error) from None
        self.decode(np.zeros((1, signatures.width), dtype=np.uint64))

    def _refusal(self, error: Exception) -> InputError:
        cause = quote(" ".join(str(error).split()), 300)
        return InputError(f"{self._name} cannot decode this circuit: {cause}; try --decoder {self._other}")

    def decode(self, outputs: Words) -> tuple[NDArray[np.bool_], Indices]:
        events = np.packbits(unpack(outputs & self.mask, self._places), axis=1, bitorder="little")
        size = -(-self._effects // 8)
        try:
            if not (len(events) and size):
                found = np.zeros((len(events), size), dtype=np.uint8)
            elif self._compiled:
                found = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            else:
                found = self._by_files(events).reshape(-1, size)
            if found.shape != (len(events), size):
                raise ValueError(f"its predictions have the shape {found.shape}, and not {(len(events), size)}")
        except Exception as error:
            raise self._refusal(error) from None
        flips = np.unpackbits(found, axis=1, count=self._effects, bitorder="little").astype(bool)
        return flips, np.zeros(len(events), dtype=np.intp)

    def _by_files(self, events: NDArray[np.uint8]) -> NDArray[np.uint8]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self._model.to_file(folder / "model.dem")
            events.tofile(folder / "events.b8")
            self._decoder.decode_via_files(
                num_shots=len(events),
                num_dets=self._model.num_detectors,
                num_obs=self._effects,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "predictions.b8",
                tmp_dir=folder,
            )
            return np.fromfile(folder / "predictions.b8", dtype=np.uint8)
