"""The requests and the answers of /multi-skill-shifts and /network-shifts."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import busyhour
from busyhour.model.profiles import Intervals
from busyhour.planning.centre.shifts import profile_to_cover
from schemas.parts.daily_risk import DailyRiskAnswer
from schemas.parts.examples import EXAMPLE_PROFILE
from schemas.parts.fte import FteAnswer, FteFields
from schemas.parts.shift_types import EXAMPLE_SHIFT_TYPES, PlannedShiftsFields
from schemas.question import Call, Json, example, example_of
from schemas.shifts.shifts import CoverFields
from schemas.teams.skills import MultiSkillDelayAnswer, MultiSkillStaffingRequest
from schemas.teams.stations import NetworkDelayAnswer, NetworkStaffingRequest


class TeamShifts(CoverFields):
    """One team's shifts, as /shift-cover gives them for its required_agents. Those are the
    scheduled_agents of the staffing route, raised wherever the shifts would miss a target."""

    name: str
    agents_on_calls: list[float]
    """on_duty less other_shrinkage, with which the measures were predicted."""


class TeamsAnswer(FteAnswer, DailyRiskAnswer):
    """The fields of an answer that has shifts for several teams."""

    teams: list[TeamShifts]
    cost: float
    """Of all their shifts."""
    headcount: int | None
    """The number of people in all; null unless every shift type has a tour."""
    other_shrinkage: float
    """The share of the time on duty that is lost too, beyond the scheduled breaks."""


class MultiSkillShiftsAnswer(TeamsAnswer, MultiSkillDelayAnswer):
    """Each group's shifts, and what they deliver together to each queue."""


class NetworkShiftsAnswer(TeamsAnswer, NetworkDelayAnswer):
    """The shifts at each station that has targets, and what they deliver together."""


class TeamShiftsFields(PlannedShiftsFields, FteFields):
    """What the two requests share."""

    def teams_json(self, teams: Sequence[Any], profile: Intervals) -> Json:
        omitted = "times", "method", "warnings"
        paid = sum(self.paid_intervals(team.shifts, profile) for team in teams)
        headcounts = [team.headcount for team in teams]
        return self.fte(paid, profile) | {
            "teams": [
                {name: value for name, value in vars(team).items() if name not in omitted}
                | {"shifts": self.shifts_json(team.shifts, profile)}
                for team in teams
            ],
            "cost": sum(team.cost for team in teams),
            "headcount": None if None in headcounts else sum(headcounts),
        }


def _through_the_day(question: Any, name: str, scale: int = 1) -> Json:
    """Return the example of a staffing route, with a profile for its rates and with shift types."""
    body = example_of(question)
    volumes = [scale * each for each in (45, 78, 107, 98, 62, 35)]
    day = {"arrivals": {"profile": EXAMPLE_PROFILE | {"volumes": volumes}}}
    queues = [each | day if "arrivals" in each else each for each in body[name]]
    return body | {name: queues, "shift_types": EXAMPLE_SHIFT_TYPES}


class MultiSkillShiftsRequest(TeamShiftsFields, MultiSkillStaffingRequest):
    """Shifts or weekly patterns for each group, and what they deliver together.

    Each group's requirement is covered as by /shift-cover. Post a week to /jobs.
    """

    model_config = example(_through_the_day(MultiSkillStaffingRequest, "queues"))
    kind = "multi-skill-shifts"
    summary = "Make shifts for teams with different skills"
    answer_schema = MultiSkillShiftsAnswer

    def call(self) -> Call:
        centre = self.centre_of(self.queues, self.groups)
        profile = profile_to_cover(centre.profile)
        return partial(
            busyhour.multi_skill_shifts,
            centre,
            self.build_types(profile),
            *self.build_targets(centre),
            shrinkage=self.shrinkage,
            shrinkage_includes_breaks=self.shrinkage_includes_breaks,
            **self.options(centre),
        )

    def derived_fields(self, result: Any) -> Json:
        profile = profile_to_cover(self.centre_of(self.queues, self.groups).profile)
        return self.teams_json(result.teams, profile)


class NetworkShiftsRequest(TeamShiftsFields, NetworkStaffingRequest):
    """Shifts or weekly patterns for each station that has targets, and what they deliver together.

    Each station's requirement is covered as by /shift-cover.
    """

    model_config = example(_through_the_day(NetworkStaffingRequest, "stations", scale=3))
    kind = "network-shifts"
    summary = "Make shifts for each team of a call flow"
    answer_schema = NetworkShiftsAnswer

    def call(self) -> Call:
        network = self.network_of(self.stations)
        profile = profile_to_cover(network.centre.profile, "stations")
        return partial(
            busyhour.network_shifts,
            network,
            self.build_types(profile),
            shrinkage=self.shrinkage,
            shrinkage_includes_breaks=self.shrinkage_includes_breaks,
            **self.options(network.centre),
        )

    def derived_fields(self, result: Any) -> Json:
        profile = profile_to_cover(self.network_of(self.stations).centre.profile, "stations")
        return self.teams_json(result.teams, profile)
