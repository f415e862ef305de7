// A file's first rows with each column's role, and the options that correct how it is read.

import { html, select, tableOf } from "../dom.js";
import { counted } from "../format.js";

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
const EVERY_COLUMN = "*";

// `choices` has `roles`, from a role to a column's number or to nothing, `options`, and perhaps a `layout`.
export function queryOf({ roles, options, layout }) {
  const query = new URLSearchParams(Object.entries(roles).map((pair) => ["column", pair.join("=")]));
  for (const [name, text] of Object.entries(options)) {
    for (const part of REPEATED.includes(name) ? text.split(";") : [text]) if (part.trim()) query.append(name, part.trim());
  }
  if (layout) query.append("layout", JSON.stringify(layout));
  return query;
}

export function rolesTable(route, { columns, first_rows }, { roles }, onchange) {
  const offered = [["", "not used"], ...ROLES[route].split(" ").map((role) => [role, role.replaceAll("_", " ")])];
  const headings = columns.map(({ heading, role, reason }, place) => {
    const choose = ({ target }) => {
      for (const each of Object.keys(roles)) if (roles[each] === place + 1) roles[each] = "";
      if (role) roles[role] ||= "";
      if (target.value) roles[target.value] = place + 1;
      onchange();
    };
    const chooser = select(offered, role ?? "", { onchange: choose, ariaLabel: `Role of ${heading}` });
    return html("div", {}, chooser, heading, ...(reason ? [html("small", { className: "reason" }, reason)] : []));
  });
  return html("div", { className: "scroll" }, tableOf(headings, first_rows));
}

// Lists the rows that were set aside, and the notes on how the file was understood.
export function accountOf({ set_aside, notes }) {
  const aside = set_aside.map(({ reason, count, first_rows }) => `Set aside ${counted(count, "row")}, from row ${first_rows[0]}: ${reason}.`);
  return html("ul", { className: "account" }, ...[...aside, ...notes].map((text) => html("li", {}, text)));
}

export function optionFields(route, { roles, options }, onchange) {
  const offered = Object.entries(OPTIONS).filter(([, [, , routes]]) => routes?.includes(route) ?? true);
  const fields = offered.map(([name, [label, kind]]) => {
    const choose = ({ target }) => {
      options[name] = target.value;
      onchange();
    };
    const properties = { name, onchange: choose };
    const input = Array.isArray(kind)
      ? select([["", "Work it out"], ...kind], options[name] ?? "", properties)
      : html("input", { ...properties, placeholder: kind, value: options[name] ?? "" });
    return html("label", {}, label, input);
  });
  const tick = html("input", { type: "checkbox", checked: roles.volume === EVERY_COLUMN });
  tick.onchange = () => {
    if (tick.checked) roles.volume = EVERY_COLUMN;
    else delete roles.volume;
    onchange();
  };
  const wide = route === "forecast" ? [html("label", { className: "tick" }, tick, " Each column of numbers is a queue")] : [];
  return html("div", { className: "options" }, ...fields, ...wide);
}
