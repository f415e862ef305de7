"""Events in order of time.

Those that never move go in a binary heap of times, each with a label. Agents' next events, which
do, go in a tournament tree.
"""

import numpy as np

from busyhour.numerics.arrays import Floats, Integers
from busyhour.numerics.compiling import inlined


@inlined
def schedule(times: Floats, labels: Integers, size: int, time: float, label: int) -> None:
    """Add an event to a heap of this size."""
    place, parent = size, (size - 1) >> 1
    while place and times[parent] > time:
        times[place], labels[place] = times[parent], labels[parent]
        place, parent = parent, (parent - 1) >> 1
    times[place], labels[place] = time, label


@inlined
def drop_first(times: Floats, labels: Integers, size: int) -> None:
    """The hole sinks to a leaf, which needs no guess by the processor, and the last fills it."""
    last, place = size - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += times[child + 1] < times[child]
        times[place], labels[place], place = times[child], labels[child], child
    schedule(times, labels, place, times[last], labels[last])


def tournament(entries: int) -> Integers:
    """A tree with a leaf for each, all at ∞.

    Its keys are the bits of times from 0 on, with the entry's number in the lowest. So each level
    costs one minimum and no branch.
    """
    return np.full(2 << max(entries - 1, 1).bit_length(), np.float64(np.inf).view(np.int64))


@inlined
def move(tree: Integers, entry: int, time: float) -> None:
    leaves = len(tree) >> 1
    node, key = np.uint64(leaves + entry), np.float64(time).view(np.int64) & -leaves | entry
    while node > 1:
        tree[node] = key
        key = min(key, tree[node ^ np.uint64(1)])
        node >>= np.uint64(1)
    tree[1] = key


@inlined
def earliest(tree: Integers) -> int:
    return int(tree[1] & (len(tree) >> 1) - 1)
