// The grid of shift types, in hours and clock times.

import { $ } from "../dom.js";
import { clockOf, secondsOf } from "../format.js";
import { grid } from "./grid.js";

const [HOUR, DAY] = [3600, 86400];
const HOURS = String.raw`(\d+(?:[.:]\d+)?)`;
const BREAK = String.raw`\s*(\d+)\s*(?:min\s*|\s)${HOURS}\s*(?:-\s*${HOURS}\s*)?`;
const title = "Write minutes, then hours into the shift: 30 min 3-5";

const rows = grid($("shift-types"), {
  path: "shift_types",
  columns: [
    { key: "name", heading: "Name", properties: { required: true } },
    { key: "length", heading: "Hours", properties: { type: "number", min: 0.25, max: 24, step: 0.25, required: true } },
    { key: "first_start", heading: "First start", properties: { type: "time" } },
    { key: "last_start", heading: "Last start", properties: { type: "time" } },
    { key: "max_count", heading: "At most", properties: { type: "number", min: 0, placeholder: "any" } },
    { key: "breaks", heading: "Breaks", properties: { pattern: `${BREAK}(;${BREAK})*`, title } },
  ],
  usual: [{ name: "Full time", length: 8, breaks: "30 min 3-5" }, { name: "Part time", length: 4 }],
  blank: (count) => ({ name: `Shift ${count}`, length: 6, breaks: "30 min 2.5-3.5" }),
});

function breaksOf(text, whole) {
  const seconds = (hours) => hours.split(":").reduce((total, part, i) => total + part * (i ? 60 : HOUR), 0);
  return [...text.matchAll(new RegExp(BREAK, "g"))].map(([, minutes, from, to = from]) => ({
    length: whole(60 * minutes),
    earliest: whole(seconds(from)),
    latest: whole(seconds(to)),
  }));
}

// Times count from the profile's start. Breaks are rounded up to its intervals.
export function shiftTypesFor({ profile, labels }) {
  const opening = secondsOf(clockOf(labels[0]));
  const whole = (time) => profile.length * Math.ceil(time / profile.length);
  const repeats = (profile.periodic || profile.volumes.length * profile.length > DAY) && DAY % profile.length === 0;
  return rows.map((row) => {
    const isBound = row.first_start || row.last_start;
    const first = row.first_start ? secondsOf(row.first_start) : opening % profile.length;
    const latest = row.last_start ? secondsOf(row.last_start) : DAY - profile.length + (first % profile.length);
    const last = first + ((latest - first + DAY) % DAY);
    const offset = (last < opening ? DAY : 0) - opening;
    return {
      name: row.name,
      length: row.length * HOUR,
      first_start: isBound ? Math.max(first + offset, repeats ? -DAY : 0) : 0,
      last_start: isBound ? last + offset : undefined,
      start_every: whole(HOUR / 2),
      repeat_every: repeats ? DAY : undefined,
      cost: Number(row.length),
      max_count: row.max_count ? Number(row.max_count) : undefined,
      breaks: breaksOf(row.breaks ?? "", whole),
    };
  });
}
