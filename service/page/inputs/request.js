// The parts of a request that the form's settings make.

import { $ } from "../dom.js";
import { fittedToLog } from "./fitted.js";
import { share, value } from "./settings.js";

const DAY = 86400;

export const isEmail = () => $("channel").value === "email";
export const noun = () => ({ calls: "calls", chat: "chats", email: "emails" })[$("channel").value];
export const hasObservedWaiting = () => Boolean(value("abandonment") && value("asa"));
export const threshold = () => (isEmail() ? 3600 * value("within-hours") : value("within"));

export function concurrency() {
  const factors = Array.from({ length: value("chats") }, (_, more) => 1 + more * share("slowing"));
  return $("channel").value === "chat" ? factors : undefined;
}

function redial() {
  const delay = value("redial-delay") ? { type: "exponential", mean: 60 * value("redial-delay") } : undefined;
  return value("redial") && !isEmail() ? { after_abandon: share("redial"), after_blocking: share("redial"), delay } : undefined;
}

// A forecast from a history has its own error, which replaces the form's.
export const errorOf = ({ error }) =>
  error ?? { forecast_cv: share("error"), forecast_correlation: { half_life: 3600 * value("half-life"), floor: share("lasting") } };

// `arrivals` has a rate or a profile.
export function scenario(arrivals, handle = value("handle")) {
  const learned = fittedToLog();
  const isObserved = hasObservedWaiting() && !isEmail();
  const hangsUp = value("patience") && !isEmail() && !isObserved;
  return {
    arrivals: { ...learned?.arrivals, forecast_cv: share("error"), forecast_correlation: undefined, ...arrivals },
    service: { type: "exponential", ...learned?.service, mean: handle },
    dependence: learned?.dependence,
    patience: hangsUp ? { type: "exponential", ...learned?.patience, mean: value("patience") } : undefined,
    observed: isObserved ? { abandon_probability: share("abandonment"), average_speed_of_answer: value("asa") } : undefined,
    availability: share("availability"),
    lines: (!isEmail() && value("lines")) || undefined,
    redial: redial(),
    concurrency: concurrency(),
    answer_within: threshold(),
    service_level_rule: $("rule").value,
  };
}

// Anything that the form says about the start replaces the way that the forecast itself opens.
export function scenarioFor({ profile, mean_handle_time, error }, start = { warm_start: $("warm").checked, backlog: value("backlog") }) {
  const stated = (start.warm_start || start.backlog) && { ...start, periodic: false };
  return scenario({ profile: { ...profile, ...stated }, ...errorOf({ error }) }, mean_handle_time ?? undefined);
}

// Without `hasDays`, the target is for every interval, whatever the form says.
export function targets(hasDays = false) {
  const isDaily = hasDays && $("window").value !== "interval";
  return {
    service_level: share("target"),
    max_occupancy: share("occupancy") || undefined,
    window_length: isDaily ? DAY : undefined,
    confidence: isDaily && $("window").value === "confidence" ? value("confidence") / 10 : undefined,
    min_interval_service_level: (isDaily && share("floor")) || undefined,
  };
}

// Returns the fields that /staffing and /shifts add to a scenario.
export const staffingFields = () => ({
  targets: targets(true),
  shrinkage: share("shrinkage"),
  min_agents: value("min-agents"),
  infer_open: true,
  hours_per_week: value("week"),
  daily_risk: true,
});
