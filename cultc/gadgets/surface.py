"""The rotated surface code: its plaquettes, and rounds that measure them.

Logical X runs down column 0 and logical Z along row 0. A smaller patch is the top left corner of a larger one.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cultc.blocks.wiring import Site
from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind
from cultc.gadgets.encoded import Encoded, Stabilizer

# These orders lay each hook error across the logical operator of its own type, which keeps the full distance.
_CORNERS = {"X": ((0, 0), (0, 1), (1, 0), (1, 1)), "Z": ((0, 0), (1, 0), (0, 1), (1, 1))}


@dataclass(frozen=True)
class Plaquette:
    site: Site
    basis: str
    support: tuple[Site, ...]


def plaquettes(distance: int) -> list[Plaquette]:
    found = []
    for r, c in itertools.product(range(-1, distance), repeat=2):
        basis = "XZ"[(r + c) % 2]
        if (c if basis == "X" else r) not in (-1, distance - 1):
            corners = ((r + dr, c + dc) for dr, dc in _CORNERS[basis])
            found.append(Plaquette((r, c), basis, tuple(s for s in corners if min(s) >= 0 and max(s) < distance)))
    return found


class Patch:
    """The qubits of one patch, and what is known about each plaquette."""

    def __init__(self, circuit: Builder, distance: int, block: int) -> None:
        self.circuit, self.distance, self.block = circuit, distance, block
        left, top = block * (distance + 2), 6
        sites = [(r, c) for r in range(distance) for c in range(distance)]
        self.data = dict(zip(sites, circuit.qubits((left + c, top + r) for r, c in sites), strict=True))
        sites = [plaquette.site for plaquette in plaquettes(distance)]
        places = ((left + c + 0.5, top + r + 0.5) for r, c in sites)
        self._ancillas = dict(zip(sites, circuit.qubits(places), strict=True))
        self._fresh: dict[Site, str] = {}
        self.offsets: dict[Site, list[Key]] = {}
        """Measurements whose parity has flipped a plaquette since it was last known."""
        self._last: dict[Site, tuple[Plaquette, Key]] = {}

    def prepare(self, bases: Mapping[Site, str]) -> None:
        for site, basis in bases.items():
            self.circuit.prepare(basis, self.data[site])
        self._fresh |= bases

    def measure(self, chosen: Iterable[Plaquette], family: str) -> dict[Plaquette, Key]:
        """One round. `family` is SEAM where its detectors are post-selected, and PATCH where they are decoded."""
        circuit, chosen = self.circuit, list(chosen)
        for plaquette in chosen:
            circuit.prepare(plaquette.basis, self._ancillas[plaquette.site])
        for step, plaquette in itertools.product(range(4), chosen):
            (r, c), (dr, dc) = plaquette.site, _CORNERS[plaquette.basis][step]
            if (r + dr, c + dc) in plaquette.support:
                pair = (self._ancillas[r, c], self.data[r + dr, c + dc])
                circuit.add("CX", *(pair if plaquette.basis == "X" else pair[::-1]))
        keys = {plaquette: circuit.measure(plaquette.basis, self._ancillas[plaquette.site]) for plaquette in chosen}
        for plaquette, key in keys.items():
            # An outcome is predictable if every qubit added since the last one was prepared in its basis.
            last = self._last.get(plaquette.site)
            added = set(plaquette.support) - set(last[0].support if last else ())
            if all(self._fresh[site] == plaquette.basis for site in added):
                expected = [*self.offsets.pop(plaquette.site, ()), *(last[1:] if last else ())]
                circuit.detect([*expected, key], Kind[f"{family}_{plaquette.basis}"], self.block)
            self._last[plaquette.site] = (plaquette, key)
        return keys

    @property
    def places(self) -> dict[int, tuple[float, float]]:
        """The row and column of each qubit."""
        return {q: site for site, q in self.data.items()} | {
            q: (r + 0.5, c + 0.5) for (r, c), q in self._ancillas.items()
        }

    def encoded(self, x_byproduct: Iterable[Key], z_byproduct: Iterable[Key]) -> Encoded:
        stabilizers = tuple(
            Stabilizer(plaquette.basis, tuple(self.data[site] for site in plaquette.support), key)
            for plaquette, key in self._last.values()
        )
        column, row = (tuple(self.data[s] for s in self.data if not s[axis]) for axis in (1, 0))
        return Encoded(tuple(self.data.values()), stabilizers, column, row, tuple(z_byproduct), tuple(x_byproduct))
