"""Drawing shots and dropping those that fire a hard detector, as one kernel. It pays where shots have many faults."""

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, STRIDE, ZERO, add_packed, kernel, mixed, signed
from cultc.simulator.exact.bit_lists import Packed
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Words
from cultc.simulator.sampling.faults import alias_table

_HALF, _LOW = np.uint64(32), np.uint64(0xFFFFFFFF)


def ticket_table(signatures: Signatures, shares: NDArray[np.float64], screen: Words) -> tuple[Words, Words]:
    """Each slot's cut of the alias table. Then, for its two faults: the screen word, and the location and the class."""
    faults = np.flatnonzero(shares)
    cuts, choices = alias_table(shares[faults])
    classes, locations = signatures.fault_class[faults[choices]], signatures.fault_location[faults[choices]]
    fractions = np.minimum(cuts - np.arange(len(cuts)), 1 - 2**-53) * 2.0**64
    return fractions.astype(np.uint64), np.column_stack(
        [screen[classes], ((locations << 32) | classes).astype(np.uint64)]
    )


@kernel
def screen_shots(
    cuts: Words,
    tickets: Words,
    table: Packed,
    shots: int,
    random: Words,
    scratch: Words,
    struck: NDArray[np.bool_],
    passed: Words,
) -> tuple[int, int, int]:
    """Returns how many shots fire the high half of the screen, how many only the low half, and how many rows of
    `passed` it has filled with signatures. The other shots have no effect at all. `scratch` has a word for each event.
    """
    high, low, rows, slots, state = 0, 0, 0, np.uint64(len(cuts)), random[0]
    for _ in range(shots):
        fired, count = ZERO, 0
        for _ in range(len(scratch)):
            state += STRIDE
            luck = mixed(state)  # Times `slots`, its high word picks the slot and its low word meets the cut.
            slot = ((luck >> _HALF) * slots + (((luck & _LOW) * slots) >> _HALF)) >> _HALF
            ticket = slot + slot + np.uint64(luck * slots >= cuts[slot])
            fault = tickets[ticket, 1]
            if not struck[fault >> _HALF]:  # A location's first event is its fault.
                struck[fault >> _HALF] = True
                scratch[count], count, fired = fault, count + 1, fired ^ tickets[ticket, 0]
        for i in range(count):
            struck[scratch[i] >> _HALF] = False
        high += (fired >> _HALF) != ZERO
        low += signed(fired - ONE < _LOW)
        if not fired:
            some, row = ZERO, passed[rows]
            for w in range(len(row)):
                row[w] = ZERO
            for i in range(count):
                add_packed(row, table, signed(scratch[i] & _LOW))
            for w in range(len(row)):
                some |= row[w]
            rows += some != ZERO
    random[0] = state
    return high, low, rows
