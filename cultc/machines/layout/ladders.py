"""CX gates between any qubits, made of gates on given pairs."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Container, Iterable


class Pairs:
    def __init__(self, pairs: Iterable[tuple[int, int]]) -> None:
        self._near: dict[int, list[int]] = defaultdict(list)
        self._paths: dict[int, dict[int, list[int]]] = {}
        for a, b in pairs:
            self._near[a].append(b)
            self._near[b].append(a)

    def path(self, start: int, end: int) -> list[int]:
        """A shortest one. Qubits that no path joins count as neighbours."""
        if end in self._near[start]:
            return [start, end]
        if start not in self._paths:
            paths = self._paths[start] = {start: [start]}
            for q in (reached := [start]):
                reached += [other for other in self._near[q] if other not in paths]
                paths |= {other: [*paths[q], other] for other in self._near[q] if other not in paths}
        return self._paths[start].get(end, [start, end])

    def links(self, controls: Collection[int], target: int, blank: Container[int] = ()) -> list[tuple[int, int]]:
        """Gates that add the controls to the target and leave all else as it was. The `blank` qubits hold 0.

        Sums flow down a tree to the target. Any other qubit adds itself twice: before its branches, and with them.
        """
        paths = [self.path(target, control) for control in controls]
        tree = {(q, parent): depth for path in paths for depth, (parent, q) in enumerate(itertools.pairwise(path))}
        outwards = sorted(tree, key=tree.__getitem__)
        gates = [link for link in outwards if link[0] not in controls and link[0] not in blank] + outwards[::-1]
        return gates + [link for link in reversed(gates) if link[1] != target]
