// The planner's corrections to how a file is read, and the query that they make.
//
// Corrections are {columns, options, layouts}: a role for each corrected heading, the reading
// options, and for each route the layout that answered its question.

import { get } from "../store.js";

const TIME_ROLES = "start date time year month week day minute half_day";
const FORECAST_ROLES = `${TIME_ROLES} end length zone measure queue channel skill_set language volume answered abandoned total_handle_time handle_time talk hold wrap_up total_talk total_hold total_wrap_up agents forecast_cv`;
const BREAK_ROLES = [1, 2, 3, 4, 5, 6].map((n) => `break_${n} break_${n}_end break_${n}_length`).join(" ");
export const ROLES = {
  forecast: FORECAST_ROLES,
  calibrate: `${FORECAST_ROLES} forecast abandon_rate service_level speed_of_answer abandon_time staffed_time occupancy`,
  fit: `${TIME_ROLES} dequeued connected ended handle_time talk hold wrap_up wait abandon_time duration outcome abandoned answered direction channel queue agent event application call_id caller`,
  schedule: `start date time end length hours name count activity queue shrinkage weekdays days_off last_date side ${BREAK_ROLES}`,
};

// Each option has a label, then its choices or an example, and then its routes unless all have it.
export const OPTIONS = {
  date_order: ["Date order", [["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]],
  decimal: ["Decimal mark", [["point", "Point: 1.5"], ["comma", "Comma: 1,5"]]],
  duration_unit: ["Unit of durations", ["milliseconds", "seconds", "minutes", "hours", "days"].map((unit) => [unit, unit])],
  interval: ["Interval, in seconds", "1800", "forecast fit calibrate"],
  opening: ["Opening hours", "08:00-20:00", "forecast"],
  day_shape: ["Shape of a day's total", [["two_peaks", "Two peaks"], ["even", "Even"]], "forecast"],
  weekdays: ["Weekdays", "mon-fri", "forecast fit calibrate"],
  timezone: ["Time zone", "Europe/Paris"],
  sheet: ["Sheet", "Its name"],
  encoding: ["Encoding", "cp1252"],
  separator: ["Separator", "; or tab"],
  year: ["Year", "2026"],
  first_day: ["Date of the first day", "2026-06-01", "schedule"],
  repeated_rows: ["Rows for one interval", [["add", "Add them up"], ["last", "Take the last"]], "forecast calibrate"],
  talk_includes_wait: ["Talk time includes the wait", [["true", "Yes"], ["false", "No"]], "fit calibrate"],
  value: ["Words in cells", "abandoned=Lost; ignored=Test"],
  queue: ["Only these queues", "Sales; Support", "fit calibrate"],
  first_date: ["First date", "2026-03-01", "forecast fit calibrate"],
  last_date: ["Last date", "2026-03-31", "forecast fit calibrate"],
};
const REPEATED = ["value", "queue"];
export const EVERY_COLUMN = "*";
const OF_ONE_FILE = ["sheet", "encoding", "separator", "year", "first_day", "queue", "first_date", "last_date"];

export const correctionsKey = (headings) => `corrections.${JSON.stringify(headings.map((each) => each.trim().toLowerCase()).sort())}`;
export const optionsKey = ({ scope }) => `about.${scope}.options`;
export const isOfOneFile = (option) => OF_ONE_FILE.includes(option);
const hasRole = (route, role) => ROLES[route].split(" ").includes(role);
export const hasOption = (route, option) => OPTIONS[option][2]?.includes(route) ?? true;

// Returns the corrections under `key`, with the file's own options.
export function correctionsOf(file, key) {
  const { columns = {}, options = {}, layouts = {} } = (key && get(key)) ?? {};
  return { columns, options: { ...options, ...get(optionsKey(file)) }, layouts };
}

// Another route's layout says nothing of the columns that only this one uses.
function layoutFor(route, layouts) {
  const [other] = Object.values(layouts);
  return layouts[route] ?? (other && { ...other, columns: other.columns.filter(({ role }) => hasRole(route, role)) });
}

// `more` has further options, each with a value or a list. They replace the corrections' own.
export function queryOf(route, { columns, options, layouts }, more = {}) {
  const roles = Object.entries(columns).filter(([column, role]) => (column === EVERY_COLUMN ? route === "forecast" : !role || hasRole(route, role)));
  const own = Object.entries(options).filter(([name]) => hasOption(route, name));
  const all = {
    column: roles.map(([column, role]) => `${role || "ignored"}=${column}`),
    ...Object.fromEntries(own.map(([name, text]) => [name, (REPEATED.includes(name) ? text.split(";") : [text]).map((each) => each.trim())])),
    layout: JSON.stringify(layoutFor(route, layouts)),
    ...more,
  };
  return new URLSearchParams(Object.entries(all).flatMap(([name, values]) => [values ?? []].flat().filter((each) => each !== "").map((each) => [name, each])));
}
