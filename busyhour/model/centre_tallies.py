"""The tallies of a centre: one for each queue, and one for them all."""

from typing import NamedTuple

import numpy as np

from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.journey import Journey, journey
from busyhour.numerics.arrays import Floats, floats, ratio


class CentreTallies(NamedTuple):
    """The totals of a run, with a row per interval. A steady run has a row for each half."""

    tallies: Floats
    """By queue. A queue's busy time is the work of the calls that it has started."""
    busy: Floats
    """By group: the time for which its agents, or for chat their slots, were busy."""

    @staticmethod
    def of_pools(centre: Centre, tallies: Floats, busy: Floats) -> "CentreTallies":
        """Return the totals of queues whose tallies do not count the calls started."""
        tallies = tallies.copy()
        answered = m.served_in(tallies)
        factors = ratio(centre.factors.sum(axis=1), centre.has_skill.sum(axis=1), 1)
        tallies[..., m.SERVICE_STARTS] = answered
        tallies[..., m.BUSY_TIME] = answered * centre.handle_times * factors
        return CentreTallies(tallies, busy)

    def by_interval(self, count: int) -> "CentreTallies":
        """Sum the rows into `count` intervals."""
        return CentreTallies._make(
            each.reshape(count, len(each) // count, *each.shape[1:]).sum(axis=1) for each in self
        )

    def plus(self, other: "CentreTallies") -> "CentreTallies":
        return CentreTallies(self.tallies + other.tallies, self.busy + other.busy)


def with_overall(centre: Centre, tallies: Floats, busy: Floats, roster: Floats) -> Floats:
    """Append the tally of all queues but the menus, and fill in the agents' times.

    `tallies` are by interval and queue, and `busy` and `roster` by interval and group. A queue's
    occupancy is that of the agents who have its skill.
    """
    overall = tallies[:, centre.has_team].sum(axis=1, keepdims=True)
    combined = np.concatenate((tallies, overall), axis=1)
    serves = floats(np.vstack((centre.has_skill, np.ones(len(centre.groups))))).T
    combined[:, -1, m.DURATION] = duration = tallies[:, 0, m.DURATION]
    combined[..., m.BUSY_TIME] = (busy * (roster > 0)) @ serves
    combined[..., m.AGENT_TIME] = (roster * centre.slots * duration[:, None]) @ serves
    return combined


def journey_through(centre: Centre, totals: CentreTallies) -> Journey:
    """Return a caller's whole journey, whose service times leave out any lack of availability.

    A chat's work is counted at the pace of a fully loaded agent. It lasts as much less as its
    groups' slots were busy for less than that.
    """
    tallies, busy = (each.sum(axis=0) for each in totals)
    work = tallies[:, m.BUSY_TIME]
    availability = centre.availability * floats([each.availability for each in centre.given])
    shares_agents = centre.has_skill @ centre.has_skill.T
    pace = ratio(centre.has_skill @ busy, shares_agents @ work, 1)
    lasting = np.where([each.slots > 1 for each in centre.given], pace, 1) * availability
    services = ratio(work, tallies[:, m.SERVICE_STARTS], 0) * np.where(centre.has_team, lasting, 1)
    entering = centre.external_rates.sum(axis=0)
    return journey(centre.routing, centre.overflow, entering, tallies, services)
