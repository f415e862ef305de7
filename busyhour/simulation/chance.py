"""Small random choices within compiled loops, where NumPy's generators are slow to reach."""

from typing import Any

from busyhour.numerics.compiling import inlined


@inlined
def uniform(record: Any) -> float:
    """From Knuth's linear congruential generator, whose state is the record's field `random`."""
    record.random = record.random * 6364136223846793005 + 1442695040888963407
    return float((record.random >> 24 & 0xFFFFFFFFFF) / (1 << 40))
