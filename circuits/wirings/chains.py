"""The search for the chains of a tuned escape.

Give each face of the block one Z plaquette of the seed patch. An X on a coordinate must then spread to a chain that
ends on the plaquettes of its faces. The score counts the ways in which a few faults of the teleport do as much harm
as more errors on the block. It is a model of one gadget, so `cultc certify` has the last word.

example: python -m circuits.wirings.chains color17 7 --out cultc/codes/blocks/stored/color17.json
"""

import argparse
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

import networkx as nx
import numpy as np

from cultc.base import files, gf2
from cultc.codes.blocks import found
from cultc.codes.blocks.catalogue import load_block
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Site
from cultc.compiler.gadgets.escape import Chains, product
from cultc.compiler.gadgets.surface import plaquettes

from .sector import Faults, Sector, columns_of

_TOP, _BOTTOM = (-9, 0), (99, 0)
_ON_BLOCK, _ON_PATCH, _ON_GATE = 1.5, 1.5, 0.15
_ROUTES = 32
_PRICE = 30  # Of doing the harm with one fault fewer.


class ChainSearch:
    def __init__(self, code: BlockCode, size: int) -> None:
        self.code, self.size = code, size
        self.of = {basis: [p for p in plaquettes(size) if p.basis == basis] for basis in "XZ"}
        self.sites = list(itertools.product(range(size), repeat=2))
        self.nodes = [plaquette.site for plaquette in self.of["Z"]]
        self._fired = {
            (basis, site): gf2.mask(1 + i for i, p in enumerate(self.of[basis]) if site in p.support)
            for basis, site in itertools.product("XZ", self.sites)
        }
        self._paths = cache(self._all_paths)
        # The least weight of each kind of error on the block, by its faces and its logical parity.
        self._columns = columns_of(code)
        self._errors = {0: 0}
        for weight in range(code.distance):
            for flips, error in [item for item in self._errors.items() if item[1].bit_count() == weight]:
                for c, column in enumerate(self._columns):
                    self._errors.setdefault(flips ^ column, error | 1 << c)

    def _all_paths(self, route: int) -> dict[tuple[Site, Site], list[Site]]:
        """Shortest chains between plaquettes and boundaries. `route` picks among equal ones."""
        graph, rng = nx.Graph(), Random(route)
        for site in rng.sample(self.sites, len(self.sites)):
            ends = [p.site for p in self.of["Z"] if site in p.support] + [_BOTTOM if site[0] else _TOP]
            graph.add_edge(*ends[:2], site=site, weight=1 + rng.random() / 100)
        return {
            (a, b): [graph.edges[step]["site"] for step in itertools.pairwise(path)]
            for a, paths in nx.all_pairs_dijkstra_path(graph)
            for b, path in paths.items()
        }

    def chain(self, c: int, places: Sequence[tuple[Site, int]], route: int) -> tuple[Site, ...]:
        """`places` has each face's plaquette, and whether its coordinates end on the top boundary once more."""
        mine = [place for place, face in zip(places, self.code.faces, strict=True) if c in face]
        ends = [node for node, _ in mine] + [_TOP] * ((sum(side for _, side in mine) + (c in self.code.line)) % 2)
        ends += [_BOTTOM] * (len(ends) % 2)
        paths, rng = self._paths(route % _ROUTES), Random(route)
        orders = rng.sample(list(itertools.permutations(ends)), math.factorial(len(ends)))
        sites = min(([s for pair in zip(o[::2], o[1::2], strict=True) for s in paths[pair]] for o in orders), key=len)
        sites = [site for site in dict.fromkeys(sites) if sites.count(site) % 2]
        return tuple(rng.sample(sites, len(sites)) if route % 3 else sites)

    def score(self, chains: Chains) -> float:
        x_of = {site: self._fired["Z", site] | (site[0] == 0) for site in self.sites}
        x_faults: Faults = [(flips, _ON_PATCH) for flips in x_of.values()]
        x_faults += [(x_of[p.support[2]] ^ x_of[p.support[3]], 0.3) for p in self.of["X"] if len(p.support) == 4]
        spread = []
        for chain in chains:
            tails = list(itertools.accumulate((x_of[site] for site in reversed(chain)), int.__xor__, initial=0))
            x_faults += [(tail, _ON_GATE) for tail in tails[1:]] + [(tails[-1], _ON_BLOCK)]
            spread.append(tails[-1])

        # For Z: the block's faces, then how each X plaquette differs between its two rounds.
        shift = len(self.code.faces)
        after = {site: self._fired["X", site] << shift | (site[1] == 0) for site in self.sites}
        before, z_faults = dict(after), [(column, _ON_BLOCK) for column in self._columns]
        for (c, chain), column in zip(enumerate(chains), self._columns, strict=True):
            for site in chain:
                before[site] ^= column
                z_faults += [(before[site], _ON_GATE), (self._columns[c], _ON_GATE)]
        z_faults += [(flips[site], _ON_PATCH / 2) for flips in (before, after) for site in self.sites]
        z_faults += [(after[p.support[1]] ^ after[p.support[3]], 0.3) for p in self.of["Z"] if len(p.support) == 4]
        wrong = {p: 2 << shift + i for i, p in enumerate(self.of["X"])}
        for bit, coordinates in enumerate((self.code.line, *self.code.faces)):
            column0 = [(r, 0) for r in range(self.size)] * (bit == 0)
            for plaquette in product(self.of["X"], [*column0, *(site for c in coordinates for site in chains[c])]):
                wrong[plaquette] ^= 1 << bit
        z_faults += [(flips, 3.0) for flips in wrong.values()]
        harm = self._harm(x_faults, spread) + self._harm(z_faults, self._columns)
        return math.log(harm + 1) + 0.01 * sum(map(len, chains))

    def _harm(self, faults: Faults, columns: Sequence[int]) -> float:
        """The weight of the sets of faults that equal an error on more coordinates, or a logical one on as many."""
        targets = np.array([gf2.combine(columns, error) for error in self._errors.values()])
        weights, d = np.array([error.bit_count() for error in self._errors.values()]), self.code.distance
        sector = Sector(faults)
        ways = [1.0 * (targets == 0), sector.singles(targets), sector.pairs(targets)]
        # Hiding an error matters only once cultivation has let it through, so it counts less than a logical error.
        harm = sum(0.1 * (way * (weights > n) * _PRICE ** (weights - n - 1.0)).sum() for n, way in enumerate(ways))
        return float(harm + sum(way * _PRICE ** (d - n) for n, way in enumerate(sector.logical()[:d], start=1)))

    def anneal(self, steps: int, seed: int) -> tuple[float, Chains]:
        rng, faces = Random(seed), self.code.faces
        places = [(node, rng.randrange(2)) for node in rng.sample(self.nodes, len(faces))]
        routes = [rng.randrange(1 << 30) for _ in range(self.code.n)]
        chains = [self.chain(c, places, route) for c, route in enumerate(routes)]
        score = self.score(chains)
        best = score, chains
        for step in range(steps):
            new_places, new_routes = list(places), list(routes)
            if rng.random() < 0.5 * (1 - step / steps):
                i = rng.randrange(len(faces))
                new_places[i], changed = (rng.choice(self.nodes), rng.randrange(2)), faces[i]
            else:
                changed = (rng.randrange(self.code.n),)
                new_routes[changed[0]] = rng.randrange(1 << 30)
            other = [self.chain(c, new_places, new_routes[c]) if c in changed else old for c, old in enumerate(chains)]
            if (new := self.score(other)) <= score + rng.expovariate(1) * 0.25 * (1 - step / steps) ** 2:
                score, chains, places, routes = new, other, new_places, new_routes
                best = min(best, (score, chains))
        return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("block")
    parser.add_argument("size", type=int, help="the seed patch's distance")
    parser.add_argument("--out", required=True, help="a wiring's file, whose chains are replaced")
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    code, out = load_block(given.block), Path(given.out)
    score, chains = ChainSearch(code, given.size).anneal(given.steps, given.seed)
    wiring = found.from_json(out.read_text()) if out.exists() else found.wiring_for(code, "tuned")
    files.write_whole(out, found.to_json(replace(wiring, chains=tuple(map(tuple, chains)))).encode())
    print(f"score {score:.3f} with {sum(map(len, chains))} gates")


if __name__ == "__main__":
    main()
