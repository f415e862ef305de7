// Which inputs apply to a task. They are the ones that it shows, and the ones that it sends.

import { dateOf } from "../format.js";
import { callsSlot, isRostered, setting, value } from "./settings.js";

const PLANS = ["plan", "shifts", "flow", "intraday", "roster"];

// `found` is what the task's files hold: the `demand`, and what `demandFor` notes before it has that.
export function conditionsOf(task, { demand, hasSeveralQueues, spansWeeks, isHistory }) {
  const plansCalls = PLANS.includes(task) && callsSlot(task) === "forecast";
  return {
    task,
    origin: plansCalls && (setting("from-totals") ? "totals" : "file"),
    roster: isRostered(task) && "asked",
    channel: setting("channel"),
    window: setting("window"),
    queues: hasSeveralQueues && "several",
    span: spansWeeks && "weeks",
    calls: task === "forecast" || isHistory ? "history" : "forecast",
    days: demand && dateOf(demand.labels[0]) !== dateOf(demand.labels.at(-1)) && "several",
    agents: isRostered(task) ? (setting("roster-of") === "shifts" ? "shifts" : "listed") : task === "intraday" && demand?.servers ? "listed" : "planned",
    patience: value("abandonment") && value("asa") ? "observed" : "stated",
    makes: (task === "shifts" || (task === "flow" && setting("flow-shifts"))) && "shifts",
    queue: demand?.queues && "teams",
    pools: demand?.queues && task !== "intraday" ? "several" : "one",
    handle: (task === "calculator" || (demand && task !== "forecast" && !demand.mean_handle_time)) && "needed",
  };
}

// Tells whether the conditions meet the data-when attribute of an element, and those around it.
export function applies(element, conditions) {
  const owner = element?.closest("[data-when]");
  if (!owner) return true;
  const tests = owner.dataset.when.split(" ").map((test) => test.split(/[:,]/));
  return tests.every(([name, ...values]) => values.includes(conditions[name])) && applies(owner.parentElement, conditions);
}

export function showWhatApplies(conditions) {
  for (const element of document.querySelectorAll("[data-when]")) element.hidden = !applies(element, conditions);
}
