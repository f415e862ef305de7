// The totals, charts and tables of shifts, for one pool or for several teams.

import { clockOf, counted, dayOf, inTable, later, number, percent, sum } from "../format.js";

// Returns the function that gives a time's label, on the file's own clock.
function labeller({ labels, profile }) {
  return (time) => {
    const place = Math.min(Math.floor(time / profile.length + 1e-9), labels.length - 1);
    const since = time - place * profile.length;
    return since ? later(labels[place], since) : labels[place];
  };
}

// Returns each team's shifts in intervals, for drawing, and with their labels.
function shiftRows(teams, types, demand) {
  const label = labeller(demand);
  const inIntervals = (time) => time / demand.profile.length;
  return teams.flatMap(({ name: team, shifts }) =>
    shifts.map(({ type, start, breaks, break_lengths, count }) => {
      const kind = types.findIndex(({ name }) => name === type);
      const [from, to] = [start, start + types[kind].length].map(label);
      return {
        ...{ team, type, kind, count, from, to, times: breaks.map((time, i) => `${clockOf(label(time))}-${clockOf(label(time + break_lengths[i]))}`).join(", ") },
        start: inIntervals(start),
        length: inIntervals(types[kind].length),
        breaks: breaks.map((time, i) => ({ start: inIntervals(time), length: inIntervals(break_lengths[i]) })),
        text: `${count} × ${[team, type].filter(Boolean).join(": ")}, ${clockOf(from)} to ${clockOf(to)}`,
      };
    }),
  );
}

// Returns a row for each person, with a column for each day.
function patternsTable(teams, types, demand) {
  const label = labeller(demand);
  const dayName = (each) => dayOf(each) || each.slice(0, 3);
  const people = teams.flatMap(({ name: team, tours }) => tours.flatMap((tour) => Array(tour.count).fill({ team, ...tour })));
  const hoursOn = (day) => ({ type, starts }) => {
    const { length } = types.find(({ name }) => name === type);
    const own = starts.filter((start) => dayName(label(start)) === day);
    return own.map((start) => `${clockOf(label(start))}-${clockOf(label(start + length))}`).join(", ") || "Off";
  };
  const columns = [
    { heading: "Person", values: people.map((_, i) => i + 1) },
    teams[0].name && { heading: "Team", values: people.map(({ team }) => team) },
    { heading: "Shift", values: people.map(({ type }) => type) },
    ...[...new Set(demand.labels.map(dayName))].map((day) => ({ heading: day, values: people.map(hoursOn(day)) })),
  ];
  return { name: "Weekly patterns", columns: columns.filter(Boolean) };
}

// `found` is the answer of /shifts, or one that has `teams`.
export function shiftResults(found, { shift_types: types }, demand) {
  const teams = found.teams ?? [found];
  const rows = shiftRows(teams, types, demand);
  const column = (heading, of) => ({ heading, values: rows.map(of) });
  const shifts = counted(sum(rows.map(({ count }) => count)), "shift");
  const people = found.headcount === 1 ? "1 person" : `${number(found.headcount ?? 0)} people`;
  const columns = [
    column("Start", ({ from }) => inTable(from)),
    column("End", ({ to }) => inTable(to)),
    found.teams && column("Team", ({ team }) => team),
    column("Shift", ({ type }) => type),
    column("People", ({ count }) => count),
    column("Breaks", ({ times }) => times),
    { ...column("Shrinkage", () => found.other_shrinkage), format: percent },
  ];
  const required = (sum(teams.flatMap(({ required_agents }) => required_agents)) * demand.profile.length) / 3600;
  return {
    size: `${found.headcount ? `${people} for ${shifts}` : shifts}, or ${number(found.cost, 0)} paid hours in all`,
    short: demand.labels.filter((_, i) => teams.some(({ shortfall }) => shortfall[i])).length,
    totals: [found.headcount && ["Headcount", number(found.headcount)], ["Paid hours", number(found.cost, 0), `${number(required, 0)} required`]],
    chart: { title: "Shifts", shifts: rows, wraps: demand.profile.periodic, kinds: types.map(({ name }) => name) },
    tables: [{ name: "Shifts", days: rows.map(({ from }) => from), columns: columns.filter(Boolean) }, ...(found.headcount ? [patternsTable(teams, types, demand)] : [])],
  };
}
