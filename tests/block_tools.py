"""Block codes that cultc has no table for."""

import numpy as np

from cultc.codes.blocks.catalogue import BUILT_IN, parse_block


def matrix_text(rows):
    return "\n".join(" ".join(map(str, row)) for row in rows)


def random_code(n, seed):
    """Random transvections of the code of disjoint pairs, until no logical operator has weight 1."""
    rng = np.random.default_rng(seed)
    rows, turns = np.repeat(np.eye(n // 2 + 1, dtype=int), 2, axis=1)[:-1, :n], 0
    while (turns := turns + 1) < 30 or not rows.any(axis=0).all():
        even = rng.integers(2, size=n)
        even[rng.integers(n)] ^= even.sum() % 2
        rows ^= np.outer(rows @ even % 2, even)
    return parse_block(matrix_text(rows), f"random{n}")


CODES = BUILT_IN | {f"random{n}": random_code(n, n) for n in (7, 9, 11, 13, 15)}
