"""Behaviour of the dependencies that cultc relies on, or works around."""

import io
import pickle
import re

import pytest
import sinter
import stim
from conftest import ROOT

import cultc
from cultc.simulator.reading.reader import read_program


def test_pickling_keeps_tags_and_three_qubit_locations():
    protocol = cultc.compile("624")
    program = read_program(pickle.loads(pickle.dumps(protocol.circuit)))
    assert len(program.locations) == protocol.cost.total and program.signs == read_program(protocol.circuit).signs
    assert all(sum(chance for chance, _ in site.faults) == pytest.approx(1e-3, rel=1e-5) for site in program.locations)


def test_stim_runs_a_tagged_t_as_s():
    assert stim.Tableau.from_circuit(stim.Circuit("S[T] 0")) == stim.Tableau.from_named_gate("S")


def test_strong_id_covers_the_metadata():
    circuit, model = stim.Circuit("M 0"), stim.DetectorErrorModel()
    tasks = [
        sinter.Task(circuit=circuit, detector_error_model=model, decoder="d", json_metadata={"gap": g}) for g in (0, 1)
    ]
    assert tasks[0].strong_id() != tasks[1].strong_id()


def test_sinter_silently_loses_the_counts_of_a_cut_row():
    (row,) = sinter.read_stats_from_csv_files(io.StringIO(f"{sinter.CSV_HEADER}\n9,0,0,1.0,d,abc,null,"))
    assert row.shots == 9 and not row.custom_counts


def test_the_oldest_pymatching_allowed_has_correlated_matching():
    (oldest,) = re.findall(r'"pymatching>=([\d.]+)"', (ROOT / "pyproject.toml").read_text())
    assert tuple(map(int, oldest.split("."))) >= (2, 3, 1)
