"""Blocks in the forms that other tools save."""

import json
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from conftest import CASES

import cultc
from cultc.base import gf2
from cultc.codes.blocks.catalogue import load_block

H = np.array([[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]])
WORDS = ["".join(map(str, row)) for row in H]
PAULIS = [word.replace("0", "I").replace("1", letter) for letter in "XZ" for word in WORDS]


def alist(matrix):
    parts = [[1 + np.flatnonzero(line) for line in lines] for lines in (matrix.T, matrix)]
    lines = [matrix.shape[::-1], [max(map(len, part)) for part in parts], *(map(len, part) for part in parts)]
    return "\n".join(" ".join(map(str, line)) for line in (*lines, *parts[0], *parts[1]))


def text(content):
    return lambda file: file.write(content.encode())


FORMS = {
    "header": text("q0,q1,q2,q3,q4,q5,q6\n" + "\n".join(map(",".join, WORDS))),
    "numbered header": text("0,1,2,3,4,5,6\n" + "\n".join(map(",".join, WORDS))),
    "index": text(",0,1,2,3,4,5,6\n" + "\n".join(f"{i},{','.join(word)}" for i, word in enumerate(WORDS))),
    "strings": text(json.dumps(WORDS)),
    "paulis": text("\n".join(PAULIS)),
    "stim": text("\n".join("+" + word.replace("I", "_") for word in PAULIS)),
    "paulis in JSON": text(json.dumps(PAULIS)),
    "alist": text(alist(H)),
    "npy": lambda file: np.save(file, H),
    "booleans": lambda file: np.save(file, H > 0),
    "npz": lambda file: np.savez_compressed(file, hx=H, hz=H),
    "sparse": lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_matrix(H)),
    "market": lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_matrix(H)),
    "dense market": lambda file: scipy.io.mmwrite(file, H),
}


def saved(tmp_path, write):
    with open(tmp_path / "f", "wb") as file:
        write(file)
    return tmp_path / "f"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_code(tmp_path, form):
    masks = load_block(saved(tmp_path, FORMS[form])).masks
    assert gf2.Span([*masks, *(gf2.mask(np.flatnonzero(row).tolist()) for row in H)]).rank == len(masks) == 3


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda file: np.save(file, np.array([{}], dtype=object)), "pickled"),
        (lambda file: pickle.dump(H, file), "not text"),
        (lambda file: np.savez(file, hx=H, hz=1 - H), "different arrays"),
        (lambda file: np.savez_compressed(file, np.zeros((4000, 4000), dtype=np.uint8)), "past the limit"),
        (text("%%MatrixMarket matrix coordinate integer general\n99999999 99999999 1\n1 1 1"), "past the limit"),
        (text(alist(H)[:-9]), "cut short"),
        (text("XZZXI\nIXZZX"), "CSS"),
    ],
)
def test_refusals_name_the_cause(tmp_path, write, cause):
    with pytest.raises(cultc.InputError, match=cause):
        load_block(saved(tmp_path, write))


@pytest.mark.parametrize("name", ["steane-reordered.txt", "steane-pandas.csv", "steane-paulis.txt"])
def test_the_steane_code_is_known_in_any_order(name):
    protocol = cultc.compile("414", gadgets="tuned", block=CASES / name)
    assert cultc.certify(protocol).leading_coefficient == pytest.approx(8.8428, abs=1e-4)
    assert cultc.compile("414", gadgets="tuned", block=CASES / name, escape=5).cost.stages["escape"]


@pytest.mark.parametrize("name", ["steane", "color17", "color19"])
def test_a_known_code_keeps_the_users_order_of_qubits(tmp_path, name):
    known, rng = load_block(name), np.random.default_rng(0)
    matrix = np.array([[c in face for c in range(known.n)] for face in known.faces], dtype=int)
    matrix = matrix[:, rng.permutation(known.n)]
    matrix[0] ^= matrix[1]
    path = saved(tmp_path, lambda file: np.save(file, matrix))
    ours, built_in = (cultc.compile("C1", gadgets="tuned", block=block, end="open", p=0) for block in (path, name))
    assert ours.cost.total == built_in.cost.total
    circuit = ours.circuit
    for row in matrix:
        circuit.append_from_stim_program_text(
            "MPP " + "*".join(f"Z{ours.blocks[0].data_qubits[c]}" for c in np.flatnonzero(row))
        )
    assert not circuit.compile_sampler(seed=0).sample(20)[:, -len(matrix) :].any()
