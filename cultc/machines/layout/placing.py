"""Where the data qubits start. Annealing picks the sites, by the noise of the routed circuit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from random import Random

from cultc.circuit.builder import Builder
from cultc.circuit.gates import PREPARATIONS
from cultc.machines.layout.device import Device

Homes = dict[int, int]

_CROWDING = 3


def rough_homes(circuit: Builder, device: Device, data: Sequence[int], taken: Homes) -> Homes:
    """Close to the qubits that share its gates and its ancillas, and with free sites around it."""
    ties: dict[int, Counter[int]] = defaultdict(Counter)
    last: dict[int, int] = {}
    placed = {*data, *taken}
    for op in circuit.ops:
        if op.gate in PREPARATIONS:
            last.pop(op.qubits[0], None)
        elif len(op.qubits) == 2:
            a, b = (q if q in placed else last.get(q) for q in op.qubits)
            if a is not None and b is not None and a != b:
                ties[a][b] += 1
                ties[b][a] += 1
            for q, seen in zip(op.qubits, (b, a), strict=True):
                last |= {q: seen} if q not in placed and seen is not None else {}
    rng, reserved = Random(0), set(taken.values())
    room = [
        site for site in device.around_centre(7 * len(data) + min(len(taken), 12 * len(data))) if site not in reserved
    ]
    homes = dict(zip(data, room, strict=False))
    holders = {site: q for q, site in homes.items()}

    def price(q: int) -> float:
        site = homes[q]
        pull = sum(n * max(2, device.distance(site, homes.get(o, taken.get(o, site)))) for o, n in ties[q].items())
        free = sum(other not in holders and other not in reserved for other in device.neighbours(site))
        return pull + _CROWDING * ties[q].total() / 4 * max(0, 4 - free)

    steps = 400 * len(data)
    for step in range(steps):
        q, site = rng.choice(data), rng.choice(room)
        old, moved = homes[q], {q, holders.get(site, q)}
        before = sum(map(price, moved))
        _exchange(homes, holders, old, site)
        if sum(map(price, moved)) - before > rng.expovariate(1) * 12 * (1 - step / steps):
            _exchange(homes, holders, old, site)
    return homes


def _exchange(homes: Homes, holders: dict[int, int], a: int, b: int) -> None:
    for q, site in [(holders.pop(here), there) for here, there in {(a, b), (b, a)} if here in holders]:
        homes[q], holders[site] = site, q


def nudged(homes: Homes, device: Device, reserved: set[int], rng: Random) -> Homes:
    """One qubit a step or two away, or two qubits exchanged."""
    homes, site = dict(homes), rng.choice(list(homes.values()))
    other = rng.choice(list(homes.values())) if rng.random() < 0.25 else site
    for _ in range(rng.choice((1, 1, 2)) * (other == site)):
        other = rng.choice(device.neighbours(other))
    if other not in reserved:
        _exchange(homes, {site: q for q, site in homes.items()}, site, other)
    return homes


def improved(homes: Homes, device: Device, reserved: set[int], price: Callable[[Homes], float], steps: int) -> Homes:
    rng, best = Random(0), price(homes)
    for _ in range(steps):
        if (new := price(other := nudged(homes, device, reserved, rng))) <= best:
            homes, best = other, new
    return homes
