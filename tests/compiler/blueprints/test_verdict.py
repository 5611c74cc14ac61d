"""The verify ending, of blueprints and of schedules."""

import networkx as nx
import pytest
import stim
from conftest import RESOURCES, heavy_hex, pairs_of, slow
from device_tools import STORED, TINY, small_t

import cultc
from cultc.compiler import compiled
from cultc.compiler.blueprints.reader import BUILT_IN
from cultc.simulator.sampling.exact_engine import ExactEngine

TEXT = (STORED / "blueprint-with-test.stim").read_text()


def has_feed_forward(circuit):
    gates = (op for op in circuit if op.name in ("CX", "CY", "CZ"))
    return any(target.is_measurement_record_target for op in gates for target in op.targets_copy())


def test_the_stored_file():
    assert cultc.certify(small_t()).orders[3] == pytest.approx(3.646e-8, rel=1e-3)
    assert cultc.certify(small_t(end="project")).orders[3] == pytest.approx(8.777e-9, rel=1e-3)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_experiments_have_no_ideal_step_and_no_feed_forward(name):
    protocol = cultc.compile(blueprint=name, end="verify")
    assert not has_feed_forward(protocol.circuit)
    noisy = [channel.op for channels in compiled(protocol).noise for channel in channels]
    assert len(noisy) == len(compiled(protocol).lowered.circuit.ops)


@pytest.mark.parametrize(("name", "acceptance"), [("t-grid", 0.4), ("cs-grid", 0.2)])
def test_the_test_reports_one_to_five_times_the_states_own_rate(name, acceptance):
    own, whole = (cultc.compile(blueprint=name, noise="uniform", end=end) for end in ("project", "verify"))
    assert 1 < sum(cultc.certify(whole).orders.values()) / sum(cultc.certify(own).orders.values()) < 5
    assert cultc.simulate(whole, shots=20_000, seed=0).acceptance > acceptance


@pytest.mark.parametrize(
    ("schedule", "options"),
    [
        ("414", {"gadgets": "tuned", "layout": "grid"}),
        slow("C1>C1,C1", {"gadgets": "lean", "layout": list(heavy_hex().edges)}),
        ("624", {"gadgets": "lean"}),
        ("414", {}),
    ],
)
def test_schedules_keep_their_distance_and_their_layout(schedule, options):
    protocol = cultc.compile(schedule, end="verify", **options)
    assert cultc.certify(protocol).fault_distance == cultc.certify(cultc.compile(schedule, **options)).fault_distance
    assert not options or not has_feed_forward(protocol.circuit)
    if isinstance(pairs := options.get("layout"), list):
        assert all(nx.Graph(pairs).has_edge(*pair) for pair in pairs_of(protocol.circuit))


@pytest.mark.parametrize("name", [name for name in RESOURCES if name != "shared CCZ"])
def test_every_resource_has_a_test_with_no_random_parity(name):
    resource = cultc.Resource.from_text(RESOURCES[name])
    protocol = cultc.compile(f"simplex:{resource.k},1", resource=resource, gadgets="lean", end="verify", p=0)
    engine = ExactEngine(cultc.simulator.reading.reader.read_program(protocol.circuit))  # It refuses a random one.
    assert engine.signatures.program.observables == resource.k == protocol.circuit.num_observables


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT[: TEXT.rindex("MX")], "unmeasured"),
        ("I[T]".join(TEXT.rsplit("S[T]", 1)).replace("I[T]", "# "), "do not undo"),
        (
            TINY["t"].replace("\n", "\nTICK\n").replace("1 1 2", "1\nTICK\nCX 1 2") + "\nTICK[verify]\nMX 0 1",
            "no T gates",
        ),
    ],
    ids=["cut short", "a T gate short", "no T gate"],
)
def test_a_weakened_test_is_refused(text, cause, tmp_path):
    (tmp_path / "b.stim").write_text(text)
    with pytest.raises(cultc.InputError, match=cause):
        cultc.compile(blueprint=tmp_path / "b.stim", end="verify")
    assert stim.Circuit(cultc.compile(blueprint=tmp_path / "b.stim").text()).num_observables == 1
