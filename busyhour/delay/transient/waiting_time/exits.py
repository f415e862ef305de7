"""Timeouts and callbacks through the day.

The chain knows only who leaves unserved, and the whole time in the queue. It alone allows for
changes of staffing, so its totals are kept. They are divided as the table of `hazards.py` expects
of the positions at which the customers arrived.
"""

from busyhour.delay.patience import Exits, time_off_the_line
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel


@kernel
def divide_outcomes(
    tally: Floats, expected: Floats, exits: Exits, limits: tuple[float, float]
) -> None:
    """Take the timeouts out of a tally's abandonment, and the callbacks out of its answers."""
    threshold, short = limits
    leaving = expected[m.ABANDONED] + expected[m.TIMED_OUT]
    timing_out = expected[m.TIMED_OUT] / leaving if leaving > 0 else 0.0
    tally[m.ABANDONED_IN_TIME] *= 1 - timing_out * (exits.max_wait <= threshold)
    tally[m.SHORT_ABANDONED] *= 1 - timing_out * (exits.max_wait <= short)
    called_back = max(expected[m.CALLED_BACK], 0.0)
    if exits.offer < threshold:
        late = exits.callback_share * (tally[m.OFFERED] - tally[m.OFFERED_IN_TIME])
        called_back = max(called_back, late)
        at_once = tally[m.OFFERED] - tally[m.DELAYED]
        tally[m.ANSWERED_IN_TIME] = max(tally[m.ANSWERED_IN_TIME] - (called_back - late), at_once)

    missed = max(tally[m.OFFERED] - tally[m.ANSWERED_IN_TIME], 0.0)
    left = min(tally[m.ABANDONED], missed)
    tally[m.TIMED_OUT] = left * timing_out
    tally[m.ABANDONED] = left - tally[m.TIMED_OUT]
    tally[m.CALLED_BACK] = called_back = min(called_back, missed - left)

    # The longer of the two times takes most of the difference, since the other has less to miss.
    on_hold = max(expected[m.WAIT], 1e-100)
    off_line = max(time_off_the_line(expected, exits), 0.0)
    difference = tally[m.WAIT] - on_hold - off_line
    held = max(on_hold + difference * on_hold**2 / (on_hold**2 + off_line**2), 0.0)
    held = min(held, tally[m.WAIT], exits.mean_hold * max(tally[m.DELAYED], 1e-100))
    if called_back:
        tally[m.CALLBACK_WAIT] = tally[m.WAIT] - held + called_back * exits.offer
    tally[m.WAIT] = held
    tally[m.ANSWERED_WAIT] = max(expected[m.ANSWERED_WAIT], 0.0) * held / on_hold
