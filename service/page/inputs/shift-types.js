// The grid of shift types, in hours and clock times.

import { get } from "../store.js";
import { gridKey, showGrid } from "./grid.js";
import { teamInputs } from "./teams.js";

const HOUR = 3600;
const HOURS = String.raw`(\d+(?:[.:]\d+)?)`;
const BREAK = String.raw`\s*(\d+)\s*(?:min\s*|\s)${HOURS}\s*(?:-\s*${HOURS}\s*)?`;
const title = "Write minutes, then hours into the shift: 30 min 3-5";
const COLUMNS = [
  { key: "name", heading: "Name", properties: { required: true, className: "short" } },
  { key: "length", heading: "Hours", properties: { pattern: HOURS, title: "Write hours as 7.75 or 7:45", required: true, className: "tiny" } },
  { key: "breaks", heading: "Breaks", properties: { pattern: `${BREAK}([;,]${BREAK})*[;,]?`, title, className: "long" } },
  { key: "days", heading: "Days a week", field: "tour", properties: { type: "number", min: 1, max: 7, className: "tiny" } },
  { key: "consecutive", heading: "In a row", field: "tour.consecutive", options: [["", "No"], ["yes", "Yes"]] },
  { key: "varies", heading: "Start varies (min)", field: "tour.start_varies_by", properties: { type: "number", min: 0, placeholder: "0" } },
  { key: "max_count", heading: "At most", properties: { type: "number", min: 0, placeholder: "any" } },
  { key: "first_start", heading: "First start", properties: { type: "time" } },
  { key: "last_start", heading: "Last start", properties: { type: "time" } },
];
const GRID = { id: "shift-types", path: "shift_types", columns: COLUMNS, blank: (rows) => ({ ...rows[0], name: `Shift ${rows.length + 1}` }) };

const seconds = (hours) => Math.round(String(hours).split(":").reduce((total, part, i) => total + part * (i ? 60 : HOUR), 0));

function breaksOf(text) {
  return [...text.matchAll(new RegExp(BREAK, "g"))].map(([, minutes, from, to = from]) => ({
    length: 60 * minutes,
    earliest: seconds(from),
    latest: seconds(to),
  }));
}

const typeOf = (row) => ({
  name: row.name,
  length: seconds(row.length),
  daily_starts: { first: row.first_start || undefined, last: row.last_start || undefined },
  max_count: row.max_count ? Number(row.max_count) : undefined,
  breaks: breaksOf(row.breaks ?? ""),
  tour: row.days ? { days: Number(row.days), consecutive: Boolean(row.consecutive), start_varies_by: 60 * (row.varies || 0) } : undefined,
});

const rowOf = ({ name, length, breaks, tour }) => ({
  name,
  length: Number((length / HOUR).toFixed(4)),
  breaks: breaks.map(({ length, earliest, latest }) => `${length / 60} min ${earliest / HOUR}-${latest / HOUR}`).join("; "),
  days: tour?.days,
  varies: tour ? tour.start_varies_by / 60 : undefined,
});

// Returns the planner's own shift types. Until the grid is edited there are none, and it shows the service's.
export const shiftTypes = () => (get(gridKey(GRID.id)) ?? []).map(typeOf);
export const shiftInputs = (demand) => ({ ...(demand.queues && teamInputs(demand)), shift_types: shiftTypes() });

// `usual` are the types that the service chose.
export function showShiftTypes(usual) {
  GRID.defaultRows = usual?.map(rowOf) ?? GRID.defaultRows;
  showGrid(GRID);
}
