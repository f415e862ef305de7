"""From a planner's inputs to a request."""

from dataclasses import replace

import pytest

import busyhour as bh
from busyhour.files.forecasts import Forecast
from busyhour.files.stations import StationRow
from busyhour.planning.assembly.fits import Fit, fit_behind, unmeasured_in
from busyhour.planning.assembly.request import Inputs, QueueTargets, assemble
from busyhour.planning.assembly.settings import Settings
from schemas.catalogue import BY_KIND
from service.cli.answers import validated

DAY = Forecast(
    "sales", bh.Intervals(1800, [100, 200], [250, 310]), ["08:00:00", "08:30:00"], [20, 40]
)
LOG = Fit(
    {
        "arrivals": {"forecast_cv": 0.12, "batch_size": {"type": "geometric", "mean": 1.2}},
        "service": {"type": "lognormal", "mean": 280, "scv": 1.4},
        "patience": {"type": "weibull", "mean": 500, "scv": 2},
    }
)
REPORT = Fit(
    {"arrivals": {}, "service": {"type": "exponential", "mean": 270}, "availability": 0.9},
    ["forecast_cv"],
)
TEAM = bh.Group("team", [bh.Skill("sales")], [30])
STATIONS = [StationRow("menu", False, handle_time=40, routes={"sales": 1}), StationRow("sales")]


def assembled(task="staff", demand=DAY, fits=(), **typed):
    return assemble(task, Inputs([demand], Settings(**typed), fits))


def test_timeouts_callbacks_and_background_work_reach_the_request():
    typed = {"callback_after": 0, "callback_probability": 0.6, "background_time": 400, "reserve": 0}
    request = assembled(fits=[Fit(LOG.scenario | {"max_wait": 90})], **typed).request
    assert (request["max_wait"], request["callback"]) == (90, {"after": 0, "probability": 0.6})
    assert request["background"] == {"service": {"type": "exponential", "mean": 400}, "reserve": 0}
    for name, needed in (
        ("callback_after", "callback.probability"),
        ("reserve", "background.service"),
    ):
        with pytest.raises(bh.InputError, match=needed):
            assembled(**{name: 3})


def test_each_value_is_the_first_of_typed_file_calibration_and_default():
    with_error = replace(DAY, forecast_cv=0.07)
    found = [
        assembled(demand=with_error, fits=[LOG], defaults="typical", forecast_cv=0.0),
        assembled(demand=with_error, fits=[LOG], defaults="typical"),
        assembled(fits=[LOG], defaults="typical"),
        assembled(defaults="typical"),
    ]
    expected = [(0, "typed"), (0.07, "file"), (0.12, "calibration"), (0.2, "default")]
    assert [each.values["forecast_cv"] for each in found] == expected
    assert [each.request["arrivals"]["forecast_cv"] for each in found] == [v for v, _ in expected]


def test_a_report_gives_the_figures_that_it_measured_and_a_log_the_shapes():
    request = assembled(fits=[LOG, REPORT], defaults="typical").request
    assert (request["availability"], request["arrivals"]["forecast_cv"]) == (0.9, 0.12)
    assert request["service"] == {"type": "lognormal", "mean": 290, "scv": 1.4}
    assert "patience" not in request  # The availability was fitted without any.


def test_what_a_file_could_not_show_is_left_to_the_default():
    report = {"method": "matched_totals", "scenario": REPORT.scenario, "diagnostics": {"days": 9}}
    fit = Fit(REPORT.scenario, unmeasured_in(report))
    assert assembled(fits=[fit], defaults="typical").values["patience"] == (360, "default")


@pytest.mark.parametrize(
    ("method", "found", "availability"),
    [
        ("matched_totals", {"availability": {"value": 1.0}}, (1, "calibration")),
        ("matched_totals", {"mean_patience": {"value": 500}}, (0.9, "default")),
        ("mean_day", {"days": 9}, (0.9, "default")),
        (None, None, (1, "calibration")),
    ],
)
def test_availability_is_assumed_only_if_it_was_not_measured(method, found, availability):
    saved = {"method": method, "scenario": LOG.scenario, "diagnostics": found}
    made = assembled(fits=[Fit(LOG.scenario, unmeasured_in(saved))])
    assert made.values["availability"] == availability
    assert "forecast_correlation" not in made.request["arrivals"]  # Its error did not fade.


def test_no_time_is_taken_as_lost_where_nobody_hangs_up():
    patient = Fit(LOG.scenario | {"patience": None}, ["availability"])
    for made in (assembled(fits=[patient]), assembled(cleared=["patience"])):
        assert (made.request["availability"], "patience" in made.request) == (1, False)


def test_work_that_can_wait_is_given_no_patience():
    assert assembled(answer_within=86400).assumed["patience"] == "nobody hangs up"
    assert assembled(answer_within=86400, patience=9e4).request["patience"]["mean"] == 9e4


def test_calls_that_came_are_predicted_without_error_but_planned_for_with_it():
    report = replace(DAY, has_outcomes=True)
    assert assembled("predict", report).values["forecast_cv"] == (0, "file")
    assert assembled("staff", report).values["forecast_cv"] == (0.2, "default")


def test_the_floor_and_the_most_agents_are_sent_only_if_they_are_typed():
    usual = assembled(window="day").request
    assert not {"max_agents", "min_interval_service_level"} & {*usual, *usual["targets"]}
    typed = assembled(window="day", max_agents=30, min_interval_service_level=0).request
    assert (typed["max_agents"], typed["targets"]["min_interval_service_level"]) == (30, 0)


@pytest.mark.parametrize("task", ["predict", "intraday"])
@pytest.mark.parametrize(("typed", "left"), [(None, 20), (0, 20), (0.2, 20), (0.4, 15)])
def test_shrinkage_that_a_file_has_taken_off_counts_toward_the_whole(task, typed, left):
    request = assembled(task, replace(DAY, shrinkage_taken=0.2), shrinkage=typed).request
    assert request["servers"][0] * (1 - request["shrinkage"]) == pytest.approx(left)


def test_a_cleared_setting_has_no_value():
    found = assembled(fits=[LOG], defaults="typical", cleared=["patience"])
    assert "patience" not in found.request
    assert found.values["patience"] == (None, "typed")


def test_email_loses_nobody():
    request = assembled(fits=[LOG], is_email=True, lines=5, redial_after_abandon=0.5).request
    assert not {"patience", "lines", "redial"} & set(request)
    assert request["answer_within"] == 86400


@pytest.mark.parametrize("defaults", ["textbook", "typical"])
@pytest.mark.parametrize(
    ("task", "teams", "kind"),
    [
        ("staff", {}, "staffing"),
        ("shifts", {}, "shifts"),
        ("predict", {}, "delay-profile"),
        ("risk", {}, "service-level-risk"),
        ("intraday", {}, "intraday"),
        ("staff", {"groups": [TEAM]}, "multi-skill-staffing"),
        ("shifts", {"groups": [TEAM]}, "multi-skill-shifts"),
        ("predict", {"groups": [TEAM]}, "multi-skill-delay"),
        ("staff", {"stations": STATIONS}, "network-staffing"),
        ("shifts", {"stations": STATIONS}, "network-shifts"),
        ("predict", {"stations": STATIONS}, "network-delay"),
    ],
)
def test_every_task_gives_a_request_that_its_route_takes(task, teams, kind, defaults):
    settings = Settings(defaults, redial_after_abandon=0.3, concurrency=[1, 1.2], lines=200)
    demand = DAY
    if "stations" in teams:
        rows = [
            STATIONS[0],
            replace(STATIONS[1], handle_time=300, servers=[30] * (task == "predict")),
        ]
        teams, demand = {"stations": rows}, replace(DAY, queue=None)
    found = assemble(task, Inputs([demand], settings, [LOG], **teams))
    assert found.kind == kind
    assert validated(BY_KIND[kind], found.request).call()


def test_teams_have_their_own_targets_and_lose_shrinkage_once():
    inputs = Inputs([DAY], Settings(shrinkage=0.2), groups=[TEAM])
    assert assemble("predict", inputs).request["groups"][0]["servers"] == [24, 24]
    own = replace(inputs, queue_targets={"sales": QueueTargets(0.9, 45)})
    [queue] = assemble("staff", own).request["queues"]
    assert (queue["targets"]["service_level"], queue["answer_within"]) == (0.9, 45)
    assert assemble("staff", own).values["handle_time"] == (290, "file")


def test_the_agents_for_a_steady_rate_lose_their_shrinkage():
    settings = Settings(calls=100, handle_time=180, agents=20, shrinkage=0.3)
    assert assemble("predict", Inputs(settings=settings)).request["servers"] == 14


@pytest.mark.parametrize(
    ("inputs", "field"),
    [
        (Inputs([DAY], groups=[TEAM], queue_targets={"Sales": QueueTargets(0.9)}), "queue_targets"),
        (Inputs([DAY], queue_targets={"sales": QueueTargets(0.9)}), "queue_targets"),
        (Inputs([DAY], Settings(cleared=["patiense"])), "settings.cleared"),
        (Inputs([replace(DAY, servers=None)]), "demand.0.servers"),
    ],
)
def test_an_input_that_cannot_be_used_is_refused(inputs, field):
    with pytest.raises(bh.InputError) as refusal:
        assemble("predict", inputs)
    assert refusal.value.field == field


def test_each_setting_is_credited_to_the_last_fit_that_gave_it():
    behind = fit_behind([LOG, REPORT])
    assert [behind[name] for name in ("forecast_cv", "handle_time", "availability")] == [0, 1, 1]
