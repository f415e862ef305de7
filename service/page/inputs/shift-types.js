// The grid of shift types, in hours and clock times.

import { $ } from "../dom.js";
import { grid } from "./grid.js";

const HOUR = 3600;
const START_EVERY = 1800; // The page has no control for this, and offers starts on the half hour.
const MIN_TOUR_SPAN = 4 * 86400; // A forecast of over four days is a working week.
const HOURS = String.raw`(\d+(?:[.:]\d+)?)`;
const BREAK = String.raw`\s*(\d+)\s*(?:min\s*|\s)${HOURS}\s*(?:-\s*${HOURS}\s*)?`;
const title = "Write minutes, then hours into the shift: 30 min 3-5";
const WEEKLY = { days: 5, varies: 120 };

const rows = grid($("shift-types"), {
  path: "shift_types",
  columns: [
    { key: "name", heading: "Name", properties: { required: true, className: "short" } },
    { key: "length", heading: "Hours", properties: { pattern: HOURS, title: "Write hours as 7.75 or 7:45", required: true, className: "tiny" } },
    { key: "breaks", heading: "Breaks", properties: { pattern: `${BREAK}(;${BREAK})*`, title } },
    { key: "days", heading: "Days a week", field: "tour", properties: { type: "number", min: 1, max: 7, className: "tiny" } },
    { key: "consecutive", heading: "In a row", field: "tour.consecutive", options: [["", "No"], ["yes", "Yes"]] },
    { key: "varies", heading: "Start varies (min)", field: "tour.start_varies_by", properties: { type: "number", min: 0, placeholder: "0" } },
    { key: "max_count", heading: "At most", properties: { type: "number", min: 0, placeholder: "any" } },
    { key: "first_start", heading: "First start", properties: { type: "time" } },
    { key: "last_start", heading: "Last start", properties: { type: "time" } },
  ],
  defaultRows: [{ name: "Full time", length: 8, breaks: "30 min 3-5", ...WEEKLY }, { name: "Part time", length: 4, ...WEEKLY }],
  blank: (count) => ({ name: `Shift ${count}`, length: 6, breaks: "30 min 2.5-3.5", ...WEEKLY }),
});

const seconds = (hours) => Math.round(String(hours).split(":").reduce((total, part, i) => total + part * (i ? 60 : HOUR), 0));

function breaksOf(text) {
  return [...text.matchAll(new RegExp(BREAK, "g"))].map(([, minutes, from, to = from]) => ({
    length: 60 * minutes,
    earliest: seconds(from),
    latest: seconds(to),
  }));
}

// Returns the fields that a request for shifts adds. A shift costs its hours.
export function shiftFields({ length, volumes }) {
  const isWeek = length * volumes.length > MIN_TOUR_SPAN;
  const shift_types = rows.map((row) => ({
    name: row.name,
    length: seconds(row.length),
    daily_starts: { first: row.first_start || undefined, last: row.last_start || undefined },
    start_every: START_EVERY,
    cost: seconds(row.length) / HOUR,
    max_count: row.max_count ? Number(row.max_count) : undefined,
    breaks: breaksOf(row.breaks ?? ""),
    tour: isWeek && row.days ? { days: Number(row.days), consecutive: Boolean(row.consecutive), start_varies_by: 60 * (row.varies || 0) } : undefined,
  }));
  return { shift_types, shrinkage_includes_breaks: true };
}
