import dense
import pytest
from conftest import ROOT

import cultc
from cultc.compiler.blueprints.reader import BUILT_IN, load_blueprint, parse_blueprint

SMALL = """\
RX 0
R 1 2
TICK
T 0
TICK
CX 0 1
TICK
CX 1 2
TICK
CX 0 2
TICK
M 2
MX 0
TICK
"""


def compiled(text, **options):
    return cultc.compile(blueprint=parse_blueprint(text, "b"), **options)


@pytest.mark.parametrize(
    "text",
    [
        SMALL,
        SMALL.replace("T 0", "T_DAG 0\nTICK\nT_DAG 0\nTICK\nT_DAG 0"),  # T up to Z.
        SMALL + "CX 1 2\nTICK\nMX 1\nTICK\nCX 0 1\nTICK\nMX 0 1",  # No resets.
        "RX 0 1\nTICK\nT 0 1\nTICK\nCX 0 1\nTICK\nT_DAG 1\nTICK\nCX 0 1",  # CS on bare qubits.
        "RX 0 2\nR 1\nTICK\nT 0\nTICK\nCX 0 1\nTICK\nCX 2 1\nTICK\nCX 2 0\nTICK\nCX 2 0\nTICK\nCX 2 1\nTICK\nMX 2",
    ],
)
def test_what_is_proved_holds_in_a_dense_simulation(text):
    circuit = compiled(text, p=0).circuit
    (outcome,) = [key for key, chance in dense.distribution(circuit).items() if chance > 1e-9]
    assert circuit.num_observables and not any(outcome)
    assert not any(part.any() for part in circuit.reference_detector_and_observable_signs())  # Nor in the proxy.


def test_a_z_gate_that_no_t_gate_can_give():
    with pytest.raises(cultc.InputError, match="four T"):
        compiled("RX 0 1\nTICK\nT 0", resource=cultc.Resource.from_text("T 0\nZ 1"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("T 0", "T_DAG 0", "complex conjugate"),
        ("T 0", "", "no T gate"),
        ("CX 0 2", "", "line 12: the Z measurement of qubit 2 is random"),
        ("R 1 2", "R 1", "line 8: qubit 2 is used before"),
        ("M 2", "R 2", "line 12: qubit 2 is reset while it is live"),
        ("T 0", "H 0", "line 4: 'H 0': a blueprint holds only"),
        ("M 2", "M(0.01) 2", "line 12: .*no noise"),
        ("CX 0 1\nTICK", "CX 0 1", "line 7: qubit 1 is used twice"),
    ],
)
def test_refusals_give_the_line_and_the_cause(old, new, cause):
    with pytest.raises(cultc.InputError, match=cause):
        compiled(SMALL.replace(old, new))


def test_every_dropped_gate_is_refused_or_still_makes_the_state():
    blueprint, refused = load_blueprint("t-heavy-hex"), 0
    for gone in [op for op in blueprint.operations if op.gate in ("CX", "T", "T_DAG")][::3]:
        steps = tuple(tuple(op for op in step if op is not gone) for step in blueprint.steps)
        try:
            protocol = cultc.compile(blueprint=type(blueprint)("b", steps), p=0)
        except cultc.InputError:
            refused += 1
            continue
        assert gone.gate == "CX" and cultc.simulate(protocol, shots=10).acceptance == 1
    assert refused > 20


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("end", ["project", "syndrome", "open"])
def test_stim_finds_every_detector_of_the_proxy_definite(name, end):
    circuit = cultc.compile(blueprint=name, end=end).circuit
    assert circuit.detector_error_model().num_errors
    assert cultc.simulate(cultc.compile(blueprint=name, end=end, p=0), shots=10).acceptance == 1


@pytest.mark.parametrize(
    ("name", "two", "three"),
    [("t-grid", 4.4444e-9, 6.7864e-8), ("cs-grid", 2.0236e-7, 3.0499e-7), ("t-heavy-hex", 1.7728e-6, 3.4466e-7)],
)
def test_blueprints_of_another_program(name, two, three):
    if not (path := ROOT.parent / "shared" / "prototype" / "found" / f"{name}.stim").exists():
        pytest.skip("the outside circuits are not beside this checkout")
    orders = cultc.certify(cultc.compile(blueprint=path, noise="uniform")).orders
    assert orders == pytest.approx({1: 0, 2: two, 3: three}, rel=1e-4, abs=0)
