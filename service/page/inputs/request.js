// The request for a task. The service assembles it, from the demand, the fits and what was typed.

import { ask } from "../api.js";
import { $ } from "../dom.js";
import { applies } from "./conditions.js";
import { concurrency, fitsInUse } from "./fitted.js";
import { addOrigin, isShown, isTyped, setting, share, value } from "./settings.js";

// Each field's setting, and the size of its unit. These show the service's value until one is typed.
const INHERITED = {
  handle: ["handle_time", 1],
  patience: ["patience", 1],
  availability: ["availability", 0.01],
  error: ["forecast_cv", 0.01],
  "half-life": ["error_half_life", 3600],
  lasting: ["error_floor", 0.01],
  "redial-delay": ["redial_delay", 60],
  "max-wait": ["max_wait", 1],
  target: ["service_level", 0.01],
  within: ["answer_within", 1],
  "within-hours": ["answer_within", 3600],
  floor: ["min_interval_service_level", 0.01],
  shrinkage: ["shrinkage", 0.01],
  "roster-shrinkage": ["shrinkage", 0.01],
  week: ["hours_per_week", 1],
};
// These are always sent.
const STATED = {
  calls: ["calls", 1],
  per: ["per", 1],
  abandonment: ["observed_abandonment", 0.01],
  asa: ["observed_asa", 1],
  lines: ["lines", 1],
  redial: ["redial_after_abandon", 0.01],
  "callback-after": ["callback_after", 1],
  "callback-share": ["callback_probability", 0.01],
  "task-time": ["background_time", 1],
  reserve: ["reserve", 1],
  occupancy: ["max_occupancy", 0.01],
  confidence: ["confidence", 0.1],
  "min-agents": ["min_agents", 1],
  backlog: ["backlog", 1],
  waiting: ["backlog", 1],
  talking: ["in_progress", 1],
  "so-far": ["service_level_so_far", 0.01],
};

export const isEmail = () => setting("channel") === "email";
export const noun = () => ({ calls: "calls", chat: "chats", email: "emails" })[setting("channel")];

// Returns the input that is on show for a setting, if there is one.
export function fieldOf(name) {
  const [id] = Object.entries({ ...INHERITED, rule: ["service_level_rule"] }).find(([id, [own]]) => own === name && isShown(id)) ?? [];
  return id && $(id);
}

const withoutNoise = (number) => Number(number.toPrecision(12));

function typedSettings(conditions) {
  const isAsked = (id) => applies($(id), conditions);
  const fields = [...Object.entries(INHERITED).filter(([id]) => isTyped(id)), ...Object.entries(STATED)].filter(([id]) => isAsked(id));
  const settings = Object.fromEntries(fields.map(([id, [name, unit]]) => [name, setting(id) === "" ? undefined : withoutNoise(unit * value(id))]));
  Object.assign(settings, { redial_after_blocking: settings.redial_after_abandon, concurrency: concurrency() });
  if (settings.max_occupancy) settings.service_level ??= share("target"); // A cap alone would replace the target.
  return {
    ...settings,
    defaults: setting("textbook") ? "textbook" : "typical",
    fallback_handle_time: Number($("handle").defaultValue),
    cleared: Object.keys(settings).filter((name) => settings[name] === undefined),
    is_email: isEmail(),
    service_level_rule: isTyped("rule") ? setting("rule") : undefined,
    window: isAsked("window") && setting("window") !== "interval" ? "day" : undefined,
    warm_start: (isAsked("warm") && setting("warm")) || undefined,
  };
}

const forecastOf = ({ queue, profile, labels, servers, forecast_cv, forecast_correlation, shrinkage_taken, has_outcomes, teams }) =>
  ({ queue, profile, labels, servers, forecast_cv, forecast_correlation, shrinkage_taken, has_outcomes, teams });
const fitsFor = (demand) => (demand?.fit ? [demand.fit] : fitsInUse());

// Returns the answer of /assemble. `inputs` are more of its fields, and its `settings` replace the form's.
export function assembleAlso(task, demand, { signal, conditions }, { settings, ...inputs } = {}) {
  const calls = demand?.queues && inputs.groups ? { demand: demand.queues.map(forecastOf), total: forecastOf(demand) } : { demand: demand ? [forecastOf(demand)] : [] };
  const fits = fitsFor(demand).map(({ scenario, unmeasured }) => ({ scenario, unmeasured }));
  return ask("assemble", { task, ...calls, fits, settings: { ...typedSettings(conditions), ...settings }, ...inputs }, signal);
}

// The same for a task's main request. `work` keeps its defaults, the `goal` that
// headlines quote, and what each field is to show.
export async function assemble(task, demand, work, inputs) {
  const assembled = await assembleAlso(task, demand, work, inputs);
  const { settings, sources, fit_behind, assumed } = assembled;
  const goal = { level: settings.service_level ?? share("target"), threshold: settings.answer_within ?? value("within"), isDaily: setting("window") !== "interval" };
  Object.assign(work, { assumed, goal });
  const sourceOf = (name) => ({ file: `From ${demand?.source}`, calibration: `Learnt from ${fitsFor(demand)[fit_behind[name]]?.name}`, default: "Assumed" })[sources[name]];
  for (const [id, [name, unit]] of Object.entries(INHERITED).filter(([, [name]]) => name in sources)) {
    const text = settings[name] === null ? "" : String(Number((settings[name] / unit).toPrecision(4)));
    if (sources[name] !== "typed") work.inUse[id] = { text, source: sourceOf(name) };
  }
  return assembled;
}

Object.keys(INHERITED).forEach(addOrigin);
