"""Derived wirings, on codes that nothing was searched for."""

from dataclasses import replace

import pytest
from block_tools import CODES
from conftest import RESOURCES

import cultc
from cultc.codes.blocks import derive, found


@pytest.mark.parametrize("gadgets", ["paper", "lean"])
@pytest.mark.parametrize("name", CODES)
def test_no_two_faults_break_any_code(name, gadgets):
    for schedule in ("414", "523"):
        protocol = cultc.compile(schedule, block=CODES[name], gadgets=gadgets, gates="two-qubit")
        assert cultc.certify(protocol, max_order=2).fault_distance is None


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("schedule", ["C1>C2|C12", "C1,C2|C12,C1"])
def test_without_noise_every_raw_parity_is_even(name, schedule):
    for gadgets, resource in (("paper", "dressed"), ("lean", "controlled H"), ("tuned", "cs")):
        u = cultc.Resource.from_text(RESOURCES[resource])
        protocol = cultc.compile(schedule, block=CODES[name], resource=u, gadgets=gadgets, p=0)
        assert cultc.simulate(protocol, shots=10).infidelity == 0  # The real outputs are definite.
        converter = protocol.circuit.compile_m2d_converter(skip_reference_sample=True)
        assert not converter.convert(
            measurements=protocol.circuit.compile_sampler(seed=0).sample(32), append_observables=True
        ).any()


def test_a_cat_without_flags_is_broken_by_two_faults(monkeypatch):
    wiring = derive.derived(CODES["random7"])
    cat = derive.tree_cat(7, tuple(range(7)))
    monkeypatch.setattr(found, "derived", lambda *_, **__: replace(wiring, cat=replace(cat, shrink=())))
    assert cultc.certify(cultc.compile("414", block=CODES["random7"], gadgets="lean"), max_order=2).fault_distance


def test_a_wrong_sign_makes_the_real_circuit_random(monkeypatch):
    code = replace(CODES["color19"])
    monkeypatch.setitem(vars(code), "conjugated", frozenset())
    with pytest.raises(cultc.InputError, match="random even without noise"):
        cultc.simulate(cultc.compile("414", block=code, gadgets="lean", p=0), shots=1)


def test_the_residual_weight_of_a_larger_block(tmp_path):
    """Two noisy layers of T put an error on each qubit independently, and two errors are told from one."""
    (tmp_path / "n.toml").write_text("[check]\none_qubit = 0.01")
    protocol = cultc.compile("C1", block="color17", gadgets="lean", end="syndrome", noise=tmp_path / "n.toml")
    result = cultc.simulate(protocol, shots=10**5, seed=0)
    assert result.mean_residual_weight == pytest.approx(17 * 0.02, rel=0.04)


@pytest.mark.parametrize(("schedule", "distance"), [("C1>C1", 2), ("C1>C1,C1", 3), ("C1,C2>C12,C1,C2", 3)])
def test_a_bare_stage_gives_one_of_the_distance(schedule, distance):
    assert cultc.certify(cultc.compile(schedule, gadgets="lean")).fault_distance == distance


def test_more_growths_than_stages_are_refused(cli):
    assert cli("compile --schedule C1>C1>C1").refused("at most 'bare > steane'")
