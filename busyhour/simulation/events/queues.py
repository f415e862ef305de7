"""The waiting customers: a singly linked FCFS list for each queue, in one pool of records.

A customer who abandons stays in the list until their turn comes, and then takes no agent's time.
That reveals every customer's virtual wait, and lets abandonment do without an event of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Integers, Record, Records
from busyhour.numerics.compiling import inlined

NOBODY = -1

_CUSTOMER = np.dtype(
    [
        ("arrival", np.float64),
        ("service", np.float64),
        ("patience", np.float64),  # The wait at which they leave the line, by their `exit`.
        ("abandons_at", np.float64),  # The time of its event, or ∞ if none is pending.
        ("has_left", np.int16),
        ("exit", np.int16),  # The entry of a tally: ABANDONED, TIMED_OUT or CALLED_BACK.
        ("queue", np.int32),
        ("period", np.int32),
        ("next", np.int32),
    ]
)
_QUEUE = np.dtype(
    [
        ("head", np.int64),
        ("tail", np.int64),
        ("head_arrival", np.float64),  # ∞ while the queue is empty.
        ("lines_in_use", np.int64),  # By those in service too.
        ("is_held", np.int64),  # This is 1 while its work waits for the centre to open.
    ]
)


class Queues(NamedTuple):
    lists: Records
    customers: Records
    free: Integers
    """One entry: the head of the list of unused records."""

    @staticmethod
    def allocate(count: int, capacity: int) -> "Queues":
        lists = np.full(count, np.array((NOBODY, NOBODY, math.inf, 0, 0), _QUEUE))
        return Queues(lists, np.empty(0, _CUSTOMER), np.array([NOBODY])).enlarged(capacity)

    def enlarged(self, capacity: int) -> "Queues":
        """Return these queues with records for `capacity` customers in all."""
        size = len(self.customers)
        customers = np.empty(capacity, _CUSTOMER)
        customers[:size] = self.customers
        customers["next"][size:] = np.append(np.arange(size + 1, capacity), self.free)
        return Queues(self.lists, customers, np.array([size]))


@inlined
def enqueue(queues: Queues, queue: int, service: float, patience: float, clock: Record) -> int:
    """Add a customer who arrives now, and return the index of their record."""
    index = queues.free[0]
    customer = queues.customers[np.uint64(index)]
    queues.free[0] = customer.next
    customer.arrival = clock.now
    customer.service = service
    customer.patience = patience
    customer.abandons_at = math.inf
    customer.has_left = 0
    customer.exit = m.ABANDONED
    customer.queue = queue
    customer.period = clock.period
    customer.next = NOBODY
    own = queues.lists[np.uint64(queue)]
    if own.head == NOBODY:
        own.head = index
        own.head_arrival = clock.now
    else:
        queues.customers[np.uint64(own.tail)].next = index
    own.tail = index
    return int(index)


@inlined
def dequeue(queues: Queues, queue: int) -> int:
    """Remove a queue's head, and return the index of their record, valid until the next arrival."""
    own = queues.lists[np.uint64(queue)]
    index = own.head
    customer = queues.customers[np.uint64(index)]
    own.head = customer.next
    own.head_arrival = (
        math.inf if own.head == NOBODY else queues.customers[np.uint64(own.head)].arrival
    )
    customer.abandons_at = math.inf
    customer.next = queues.free[0]
    queues.free[0] = index
    return int(index)
