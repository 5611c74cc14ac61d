import itertools

import numpy as np
import pytest
import stim
from block_tools import CODES, matrix_text

import cultc
from cultc.codes.blocks.catalogue import load_block


@pytest.mark.parametrize(("name", "n", "distance"), [("steane", 7, 3), ("color17", 17, 5), ("color19", 19, 5)])
def test_parameters_by_brute_force(name, n, distance):
    code = load_block(name)
    sets = (set(chosen) for size in range(1, n, 2) for chosen in itertools.combinations(range(n), size))
    lightest = next(chosen for chosen in sets if all(len(chosen.intersection(face)) % 2 == 0 for face in code.faces))
    assert (code.n, code.distance, len(lightest)) == (n, distance, distance)


@pytest.mark.parametrize("name", CODES)
def test_the_derived_signs_make_a_logical_s(name):
    code = CODES[name]
    layer = stim.Circuit("\n".join(f"{'S_DAG' if c in code.conjugated else 'S'} {c}" for c in range(code.n)))

    def on(letter, support):
        return stim.PauliString("".join(letter if c in support else "_" for c in range(code.n)))

    assert all(on("X", face).after(layer) == on("X", face) * on("Z", face) for face in code.faces)
    every = range(code.n)
    assert on("X", every).after(layer) == 1j * on("X", every) * on("Z", every)


@pytest.mark.parametrize(
    "spell", [str, lambda rows: repr(np.array(rows)), lambda rows: matrix_text(rows * 2 + [[0] * 17])]
)
def test_a_file_of_a_built_in_code_gives_its_circuit(tmp_path, spell):
    rows = [[int(c in face) for c in range(17)] for face in reversed(load_block("color17").faces)]
    (tmp_path / "b.txt").write_bytes(spell(rows).encode("utf-16"))
    named, from_file = (
        cultc.compile("C1>C1", block=block, gadgets="tuned") for block in ("color17", tmp_path / "b.txt")
    )
    assert named.circuit == from_file.circuit and "b.txt" in from_file.text().partition("\n")[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1111000\n0110110\n0011010", "line 3: rows 1 and 3 share an odd|line 3: row 3 has odd|rows 2 and 3"),
        ("# title\n1110000", "line 2: row 1 has odd weight"),
        ("1111000\n0001111", "rows 1 and 2 share an odd number"),
        ("1111000\n0110110", "leave 3 logical qubits"),
        ("1111\n1100", "leave 0 logical qubits"),
        ("11" + "0" * 41, "past the limit"),
    ],
)
def test_bad_codes_name_the_row_or_the_property(tmp_path, text, cause):
    (tmp_path / "b.txt").write_text(text)
    with pytest.raises(cultc.InputError, match=cause):
        cultc.compile("414", block=tmp_path / "b.txt")


def test_a_note_names_what_limits_the_distance(cli):
    assert "so the record limits the fault distance to 4" in cli("cost --schedule 624 --block color17").err
    assert "so the block limits the fault distance to 5" in cli("cost --schedule 616 --block color19").err
    assert "4 faults may fake a record" in cli("cost --schedule C1,C1,C1||C1,C1 --block color17").err
    assert not cli("cost --schedule C1,C1|C1>C1,C1 --block color17").err + cli("cost --schedule 624").err
