"""Reading a coupling map, in whichever form its pairs were saved."""

import ast
import json
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cultc.base import files, tables
from cultc.base.errors import InputError, quote
from cultc.machines.layout import pair_tables
from cultc.machines.layout.device import GRID, NAMES, Device
from cultc.machines.layout.pair_tables import Pair
from cultc.machines.layout.qubit_names import numbered, with_plain_names

MAX_SITES = 5000
_ISLAND = 0.1
_KEYS = ("coupling_map", "edges", "pairs", "links", "couplers", "couplings", "connectivity", "adjacency")
_ENDS = (("source", "target"), ("control", "target"), ("from", "to"), ("u", "v"), ("q0", "q1"), ("q1", "q2"))
_NEIGHBOURS = ("neighbors", "neighbours", "adjacent", "connections")
_MAX_LITERAL = 400_000  # Python's parser needs some hundred bytes a character.

LayoutLike = str | os.PathLike[str] | Iterable[Any]


def load_layout(given: LayoutLike) -> Device | None:
    """None where any two qubits may interact."""
    if isinstance(given, str) and (name := given.strip().lower()) in NAMES:
        return GRID if name == "grid" else None
    if not isinstance(given, str | os.PathLike):
        return _device(_from_value(getattr(given, "edges", given)), "custom", [])
    if not files.is_file(given):
        raise InputError(f"unknown layout {quote(given)}, and no such file; give all, grid or a file of qubit pairs")
    return tables.parse_file(given, "layout file", lambda text: parse_map(text, os.fspath(given)))


def parse_map(text: str, name: str) -> Device:
    """The direction of a pair does not matter."""
    notes: list[str] = []
    plain = tables.undressed(with_plain_names(files.without_comments(text))).strip()
    if re.match(r"[\[(\s]*+\{[^{}]*?:", plain):
        return _device(_from_value(_literal(text, plain)), name, notes)
    return _device(pair_tables.pairs_in(text, notes), name, notes)


def _literal(text: str, plain: str) -> Any:
    """JSON is read before comments go, since its strings may hold their marks."""
    if start := re.search(r"(?m)^[ \t]*+(?:[\w.]++ *+= *+)?(?=[\[{])", text):
        try:
            value, end = json.JSONDecoder().raw_decode(text, start.end())
            if not files.without_comments(text[: start.start()] + text[end:]).strip("; \t\n"):
                return value
        except (ValueError, RecursionError):
            pass
    if re.fullmatch(r"(?:\{[^\n]*+\n\s*+)+\{[^\n]*\}", plain) and "},\n" not in plain:  # JSON Lines.
        plain = "[" + plain.replace("}\n", "},\n") + "]"
    words = {"true": "1", "false": "0", "null": "None"}
    quoted = re.sub(
        r""""[^"\n]*+"|'[^'\n]*+'|(?<![\w.])([A-Za-z_@][\w@.-]*+)""",
        lambda match: words.get(match[1], repr(match[1])) if match[1] else match[0],
        plain.rstrip(";"),
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(quoted[:_MAX_LITERAL])
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise InputError("its JSON object or dict is not whole, so it may be cut short") from None


def _name(qubit: Any) -> str:
    if isinstance(qubit, Mapping) and "id" in qubit:
        qubit = qubit["id"]
    elif isinstance(qubit, Mapping) and {"row", "col"} <= set(qubit):
        qubit = qubit["row"], qubit["col"]
    return with_plain_names(
        f"q({', '.join(map(str, qubit))})" if _is_list(qubit) else re.sub(r"^(?=\()", "q", str(qubit))
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _from_value(value: Any) -> list[Pair]:
    """Pairs, records of pairs, or each qubit's neighbours. A pair's place in the list stands for its line."""
    if isinstance(value, Mapping) and not _is_list_of_edges(value):
        if key := next((key for key in value if key in _KEYS), None):
            if (
                key == "adjacency" and _is_list(value.get("nodes")) and _is_list(value[key])
            ):  # networkx's adjacency_data.
                return _from_value(dict(zip(map(_name, value["nodes"]), value[key], strict=False)))
            return _from_value(value[key])
        if all(
            re.fullmatch(r"\(?\d+ ?[-,_] ?\d+\)?|\(\(.*\)\)", str(key))
            and not _is_list(near)
            and (not isinstance(near, Mapping) or not any(re.search(r"\d\W*\d", str(name)) for name in near))
            for key, near in value.items()
        ):
            value = [re.findall(r"\d+", key) if isinstance(key, str) else key for key in value]  # Rates by pair.
        elif all(isinstance(near, Iterable) and not isinstance(near, str) for near in value.values()):
            value = _from_neighbours(value)
        else:
            raise InputError(f"an object must give each qubit's neighbours, or the pairs under {', '.join(_KEYS[:4])}")
    if not isinstance(value, Iterable) or isinstance(value, str):
        raise InputError(f"the pairs are {quote(value)}, and no list")
    rows = [_ends(item) for item in value]
    if len({len(row) for row in rows}) == 1 and (len(rows[0]) == len(rows) > 2 or len(rows) == 2 < len(rows[0]) - 2):
        return pair_tables.pairs_in("\n".join(" ".join(map(str, row)) for row in rows), [])
    for line, row in enumerate(rows, start=1):
        if len(row) != 2 and {len(other) for other in rows} != {3}:
            raise InputError(f"line {line}: {quote(' '.join(map(str, row)))} is not two qubit numbers")
    return [(line, _name(row[0]), _name(row[1])) for line, row in enumerate(rows, start=1)]


def _from_neighbours(table: Mapping[Any, Any]) -> list[Any]:
    """Each qubit's neighbours, perhaps among its other properties. Keys that are no qubits name couplers."""
    lists = {
        qubit: next((near[key] for key in near if key in _NEIGHBOURS), near) if isinstance(near, Mapping) else near
        for qubit, near in table.items()
    }
    if not all(isinstance(near, Iterable) and not isinstance(near, str) for near in lists.values()):
        raise InputError("each qubit's neighbours must be a list")
    keys, listed = set(map(_name, lists)), {_name(other) for near in lists.values() for other in near}
    if keys & listed or len(lists) < 3:
        return [(qubit, other) for qubit, near in lists.items() for other in near]
    if all(_is_list(near) and len(near) == 2 for near in lists.values()):
        return list(lists.values())
    if len({re.sub(r"[\d@.-]+", "", name) for name in keys | listed}) > 1:
        raise InputError(
            f"its keys, such as {quote(min(keys))}, and its values, such as {quote(min(listed))}, are not both qubits"
        )
    return [(qubit, other) for qubit, near in lists.items() for other in near]


def _is_list_of_edges(value: Any) -> bool:
    """networkx's view of a graph's edges is a mapping too."""
    return hasattr(value, "isdisjoint")


def _ends(item: Any) -> Sequence[Any]:
    if isinstance(item, Mapping):
        named = next(([item[a], item[b]] for a, b in _ENDS if a in item and b in item), None)
        item = named or item.get("qubits", item.get("pair", item))
    return list(item) if _is_list(item) else [item]


def _device(pairs: Sequence[Pair], name: str, notes: list[str]) -> Device:
    import networkx as nx  # Only a coupling map waits for it.

    number, places, how = numbered(pairs)
    graph = nx.Graph()
    for line, a, b in pairs:
        if number[a] == number[b]:
            raise InputError(f"line {line}: a pair needs two different qubits, not {a.replace('@', ' ').strip()} twice")
        graph.add_edge(number[a], number[b])
    if not 0 < len(graph) <= MAX_SITES:
        raise InputError(f"it has {len(graph)} qubits; a map needs some pairs, and the limit is {MAX_SITES} qubits")
    # Dead qubits may cut off a few others, which are then left out. A larger part would be a mistake.
    main, *others = sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(part)))
    if others and len(others[0]) > _ISLAND * len(main):
        sizes = ", ".join(str(len(part)) for part in (main, *others[:3]))
        raise InputError(f"the map is split into parts of {sizes} qubits; the circuit needs one connected part")
    read = f"The map {quote(name)} has {len(graph)} qubits and {graph.number_of_edges()} pairs.{how}"
    notes = [read, *notes, *[f"{len(graph) - len(main)} of its qubits are cut off, and left out."] * bool(others)]
    kept = tuple(sorted((min(pair), max(pair)) for pair in graph.edges if pair[0] in main))
    return Device(name, kept, tuple(sorted(places.items())), tuple(notes))
