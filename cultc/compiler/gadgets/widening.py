"""Growing a surface-code patch on any of its sides, and reading its logical qubit out at a corner."""

from collections.abc import Iterable, Sequence

from cultc.circuit.builder import Builder, Key
from cultc.codes.blocks.wiring import Site
from cultc.compiler.gadgets.encoded import Encoded
from cultc.compiler.gadgets.surface import Patch, plaquettes


class GrowingPatch:
    """The logical operators stay on the top and left edges, where a decoder needs them.

    An edge that moves outwards passes plaquettes whose first outcome is random, and those outcomes are its byproduct.
    """

    def __init__(self, patch: Patch, size: int, z_byproduct: Iterable[Key] = ()) -> None:
        """The patch starts as the square of this size at row and column 0, with its plaquettes known."""
        self.patch, self._size, self._corner = patch, size, (0, 0)
        self._owed: dict[str, list[Key]] = {"X": [], "Z": list(z_byproduct)}
        patch.adopt(plaquettes(size))

    def round(self, size: int, corner: Site, family: str) -> None:
        """One round on this square, which holds the last one."""
        patch, old, first = self.patch, self._size, self._corner

        def beyond(site: Site, axis: int) -> int:
            return max(0, first[axis] - site[axis], site[axis] - first[axis] - old + 1)

        sites = ((corner[0] + r, corner[1] + c) for r in range(size) for c in range(size))
        patch.prepare({s: "X" if beyond(s, 0) > beyond(s, 1) else "Z" for s in sites if beyond(s, 0) + beyond(s, 1)})
        chosen = plaquettes(size, corner)
        random = [plaquette for plaquette in chosen if not patch.foresees(plaquette)]
        keys = patch.measure(chosen, family)
        for plaquette in random:
            axis = "ZX".index(plaquette.basis)
            self._owed["XZ"[axis]] += [keys[plaquette]] * (plaquette.site[axis] < first[axis])
        self._size, self._corner = size, corner

    def encoded(self) -> Encoded:
        return self.patch.encoded(self._owed["X"], self._owed["Z"], self._corner)


def at_corner(circuit: Builder, code: Encoded) -> int:
    """Measure all of both logical operators but the qubit that they share, which then holds the logical qubit."""
    (corner,) = set(code.logical_x) & set(code.logical_z)
    lines: Sequence[tuple[str, str, Sequence[int], Sequence[Key]]] = (
        ("X", "Z", code.logical_x, code.z_byproduct),
        ("Z", "X", code.logical_z, code.x_byproduct),
    )
    for basis, pauli, line, owed in lines:
        circuit.correct(pauli, corner, *owed, *[circuit.measure(basis, q) for q in line if q != corner])
    return corner
