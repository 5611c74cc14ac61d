"""Which qubits may interact: a square grid, or the pairs of a coupling map."""

import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from cultc import files
from cultc.errors import InputError, quote

if TYPE_CHECKING:
    import networkx as nx

NAMES = ("all", "grid")
MAX_SITES = 5000
MAX_NUMBER = 99_999
_SIDE = 1024
_ISLAND = 0.1
_WHOLE = re.compile(r"[0-9]{1,9}(\.[0-9]*)?([eE]\+?0*[0-9])?")


@dataclass(frozen=True)
class Device:
    """A *site* is a place for one qubit. Without `pairs` the device is a grid, as large as is needed."""

    name: str = field(compare=False)
    pairs: tuple[tuple[int, int], ...] = ()

    def __hash__(self) -> int:
        return len(self.pairs)

    @cached_property
    def graph(self) -> "nx.Graph":
        import networkx as nx  # Only a coupling map waits for it.

        return nx.Graph(self.pairs)

    @cached_property
    def neighbours(self) -> Callable[[int], Sequence[int]]:
        if not self.pairs:
            return lambda site: (site + 1, site + _SIDE, site - 1, site - _SIDE)
        return {site: sorted(others) for site, others in self.graph.adjacency()}.__getitem__

    @cached_property
    def distance(self) -> Callable[[int, int], int]:
        """Gates between two sites. On a map it is quickest if the second stays the same."""
        if not self.pairs:
            return lambda a, b: abs(a // _SIDE - b // _SIDE) + abs(a % _SIDE - b % _SIDE)
        import networkx as nx

        known: dict[int, dict[int, int]] = {}

        def between(a: int, b: int) -> int:
            if b not in known:
                known[b] = nx.single_source_shortest_path_length(self.graph, b)
            return known[b][a]

        return between

    @cached_property
    def centre(self) -> int:
        """A site with much room around it."""
        if not self.pairs:
            return site_at(0, 0)
        import networkx as nx

        return max(sorted(self.graph), key=lambda site: len(nx.single_source_shortest_path_length(self.graph, site, 5)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Device, (self.name, self.pairs)  # What is cached does not pickle.


GRID = Device("grid")
LayoutLike = str | os.PathLike[str] | Sequence[Sequence[int]]


def site_at(x: int, y: int) -> int:
    return (y + _SIDE // 2) * _SIDE + x + _SIDE // 2


def position_of(site: int) -> tuple[int, int]:
    return site % _SIDE - _SIDE // 2, site // _SIDE - _SIDE // 2


def load_layout(given: LayoutLike) -> Device | None:
    """None where any two qubits may interact."""
    if isinstance(given, str) and (name := given.strip().lower()) in NAMES:
        return GRID if name == "grid" else None
    if not isinstance(given, str | os.PathLike):
        return parse_map("\n".join(" ".join(map(str, pair)) for pair in given), "custom")
    if not files.is_file(given):
        raise InputError(f"unknown layout {quote(given)}, and no such file; give all, grid or a file of qubit pairs")
    return files.parse_file(given, "layout file", lambda text: parse_map(text, os.fspath(given)))


def parse_map(text: str, name: str) -> Device:
    """Pairs in brackets, as JSON or Python writes them, or one pair a line. Their direction does not matter."""
    import networkx as nx

    rows = _rows(text)
    if rows and not re.search(r"(?<![A-Za-z_])\d", rows[0][1]):  # Column names.
        rows = rows[1:]
    graph = nx.Graph()
    for line, row in rows:
        cells = re.findall(r"""[^\s,;|"']+""", row)
        if len(cells) != 2 or not all(_WHOLE.fullmatch(cell) and float(cell).is_integer() for cell in cells):
            raise InputError(f"line {line}: {quote(row.strip())} is not two qubit numbers; start a title with #")
        a, b = (int(float(cell)) for cell in cells)
        if a == b or max(a, b) > MAX_NUMBER:
            raise InputError(f"line {line}: a pair needs two different qubits from 0 to {MAX_NUMBER}, not {a} and {b}")
        graph.add_edge(a, b)
    if not 0 < len(graph) <= MAX_SITES:
        raise InputError(f"it has {len(graph)} qubits; a map needs some pairs, and the limit is {MAX_SITES} qubits")
    # Dead qubits may cut off a few others, which are then left out. A larger part would be a mistake.
    main, *others = sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(part)))
    if others and len(others[0]) > _ISLAND * len(main):
        sizes = ", ".join(str(len(part)) for part in (main, *others[:3]))
        raise InputError(f"the map is split into parts of {sizes} qubits; the circuit needs one connected part")
    return Device(name, tuple(sorted((min(pair), max(pair)) for pair in graph.edges if pair[0] in main)))


def _rows(text: str) -> list[tuple[int, str]]:
    if text.lstrip().startswith("{"):
        try:
            found = next(value for key, value in json.loads(text).items() if key in ("coupling_map", "edges", "pairs"))
            text = json.dumps(found)
        except (ValueError, StopIteration, RecursionError):
            raise InputError("a JSON object must be whole, and hold the pairs under the key coupling_map") from None
    text = files.without_comments(text)
    if not re.search(r"[\[(]", text):
        return [(line, row) for line, row in enumerate(text.split("\n"), start=1) if row.strip(' \t,;"')]
    rows, line, at = [], 1, 0
    for match in re.finditer(r"""[\[(]([^\[\]()]*+)[\])]|[^\s,;"\[\]()]+""", text):
        line, at = line + text.count("\n", at, match.start()), match.start()
        rows.append((line, match[0] if match[1] is None else match[1]))
    if len(re.findall(r"[\[(]", text)) != len(re.findall(r"[\])]", text)):
        raise InputError("its brackets do not match, so it may be cut short")
    return rows
