"""Balking: customers who abandon at once if they find every server busy."""

from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import interpretable, kernel


@interpretable
@kernel
def apply_balking(tally: Floats, balking: float, short_limit: float) -> None:
    """Let a share of the delayed customers balk, in a tally that took them all to join the queue.

    Those who balk are offered the same waits as the others, but abandon with a wait of 0.
    """
    if not balking:
        return
    balked = balking * tally[m.DELAYED]
    served_at_once = tally[m.OFFERED] - tally[m.DELAYED]
    tally[m.ANSWERED_IN_TIME] -= balking * (tally[m.ANSWERED_IN_TIME] - served_at_once)
    for column in (m.ABANDONED, m.ABANDONED_IN_TIME, m.SHORT_ABANDONED, m.TIMED_OUT, m.CALLED_BACK):
        tally[column] *= 1 - balking
    for column in (m.STRANDED, m.WAIT, m.ANSWERED_WAIT, m.CALLBACK_WAIT):  # These may be infinite.
        tally[column] = tally[column] * (1 - balking) if balking < 1 else 0.0
    tally[m.ABANDONED] += balked
    tally[m.ABANDONED_IN_TIME] += balked
    tally[m.SHORT_ABANDONED] += balked * (short_limit > 0)
