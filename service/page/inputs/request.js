// The parts of a request that the form's settings make.

import { $ } from "../dom.js";
import { shapes } from "./learned.js";
import { share, value } from "./settings.js";

const LONGEST_LULL = 3600; // seconds

export const isEmail = () => $("channel").value === "email";
export const threshold = () => (isEmail() ? 3600 * value("within-hours") : value("within"));

export function concurrency() {
  const factors = Array.from({ length: value("chats") }, (_, more) => 1 + more * share("slowing"));
  return $("channel").value === "chat" ? factors : undefined;
}

function redial() {
  const delay = value("redial-delay") ? { type: "exponential", mean: 60 * value("redial-delay") } : undefined;
  return value("redial") && !isEmail() ? { after_abandon: share("redial"), after_blocking: share("redial"), delay } : undefined;
}

// `arrivals` has a rate or a profile.
export function scenario(arrivals, handle = value("handle")) {
  const learned = shapes();
  const hangsUp = value("patience") && !isEmail();
  return {
    arrivals: { ...learned?.arrivals, ...arrivals, forecast_cv: share("error") },
    service: { type: "exponential", ...learned?.service, mean: handle },
    dependence: learned?.dependence,
    patience: hangsUp ? { type: "exponential", ...learned?.patience, mean: value("patience") } : undefined,
    availability: share("availability"),
    lines: (!isEmail() && value("lines")) || undefined,
    redial: redial(),
    concurrency: concurrency(),
    answer_within: threshold(),
    service_level_rule: $("rule").value,
  };
}

// A single row stands for a steady rate.
export function scenarioFor({ profile }) {
  const backlog = value("backlog");
  const periodic = Boolean(profile.periodic) && !backlog;
  const warm_start = !periodic && ($("warm").checked || (profile.volumes.length === 1 && !backlog));
  return scenario({ profile: { ...profile, periodic, warm_start, backlog } }, profile.handle_times?.find(Boolean));
}

export function targets(profile) {
  const isDaily = profile && $("window").value === "day";
  return {
    service_level: share("target"),
    max_occupancy: share("occupancy") || undefined,
    window: isDaily ? Math.min(Math.ceil(86400 / profile.length), profile.volumes.length) : undefined,
    min_interval_service_level: (isDaily && share("floor")) || undefined,
  };
}

// Those with calls, the first if there is a backlog, and any lull that is too brief to be a closing.
export function openIntervals({ volumes, length }) {
  const open = volumes.map((calls, i) => calls > 0 || (i === 0 && value("backlog") > 0));
  let last = -Infinity;
  open.forEach((isOpen, i) => {
    if (isOpen && (i - last - 1) * length < LONGEST_LULL) open.fill(true, last, i);
    if (isOpen) last = i;
  });
  return open;
}
