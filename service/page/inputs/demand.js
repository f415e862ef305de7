// The calls to plan for: a file's queues, a call log's mean day, or a total over opening hours.
// Each forecast has `queue`, `labels` and `profile`, as /forecast gives them.

import { Problem } from "../api.js";
import { $ } from "../dom.js";
import { later, momentOf, secondsOf, sum } from "../format.js";
import { slots } from "./files.js";
import { hasLearned, learn } from "./learned.js";
import { recall, remember, value } from "./settings.js";

const DAY = 86400;
let lastFit = null;

export async function fitLog(signal) {
  const fit = slots.log.file && (await slots.log.read(signal));
  if (fit && fit !== lastFit) learn("log", slots.log.file.name, fit.scenario);
  return (lastFit = fit);
}

// `source` names it for the reader, and `queues` are all of the file's when teams share them.
export async function demandFor(task, signal) {
  const slot = task === "roster" ? slots.roster : slots.forecast;
  const fit = await fitLog(signal);
  if (task !== "roster" && $("from-totals").checked) return { ...fromTotals(), source: "Your total" };
  const { forecasts } = await slot.read(signal);
  if (fit && hasLearned("log") && slot.isSample && task !== "roster") {
    const { profile } = fit.scenario.arrivals;
    const labels = profile.volumes.map((_, i) => later(profile.start.slice(-8), i * profile.length));
    return { profile, labels, source: `The mean day of ${slots.log.file.name}` };
  }
  const choice = offerQueues(forecasts, task === "plan");
  const chosen = choice in forecasts ? forecasts[choice] : together(sideBySide(forecasts), choice === "teams");
  return { ...chosen, isChoice: forecasts.length > 1, source: [slot.file.name, chosen.queue].filter(Boolean).join(": ") };
}

function offerQueues(forecasts, mayShare) {
  const options = forecasts.map(({ queue }, i) => new Option(queue ?? "Unnamed", i));
  if (forecasts.length > 1) options.push(new Option("All, added together", "all"));
  if (forecasts.length > 1 && mayShare) options.push(new Option("All, shared among teams", "teams"));
  $("queue").replaceChildren(...options);
  $("queue").value = (options.find(({ text }) => text === recall("queue-name")) ?? options[0]).value;
  return $("queue").value;
}

$("queue").addEventListener("input", () => remember({ "queue-name": $("queue").selectedOptions[0].text }));

function sideBySide(forecasts) {
  const { length } = forecasts[0].profile;
  const first = forecasts.reduce((a, b) => (momentOf(b.labels[0]) < momentOf(a.labels[0]) ? b : a));
  const offsets = forecasts.map(({ labels }) => (momentOf(labels[0]) - momentOf(first.labels[0])) / length);
  if (forecasts.some(({ profile }) => profile.length !== length) || !offsets.every(Number.isInteger)) {
    throw new Problem("The queues have different intervals, so they can only be planned one at a time.");
  }
  const count = Math.max(...forecasts.map(({ labels }, i) => offsets[i] + labels.length));
  const labels = Array.from({ length: count }, (_, i) => first.labels[i] ?? later(first.labels[0], i * length));
  return forecasts.map(({ queue, profile, servers }, place) => {
    const padded = (column) => column && labels.map((_, i) => column[i - offsets[place]] ?? 0);
    const own = { volumes: padded(profile.volumes), handle_times: padded(profile.handle_times) };
    return { queue, labels, servers: padded(servers), profile: { ...first.profile, ...own, periodic: false } };
  });
}

function together(queues, areShared) {
  const [{ labels, profile }] = queues;
  const total = (of) => labels.map((_, i) => sum(queues.map((queue) => of(queue, i))));
  const volumes = total((queue, i) => queue.profile.volumes[i]);
  const work = queues.every((queue) => queue.profile.handle_times) && total(({ profile }, i) => profile.volumes[i] * profile.handle_times[i]);
  return {
    queue: "all queues",
    queues: areShared && queues,
    labels,
    servers: queues.every((queue) => queue.servers) && total((queue, i) => queue.servers[i]),
    profile: { ...profile, volumes, handle_times: work ? work.map((each, i) => each / volumes[i] || 0) : undefined },
  };
}

// A week starts on the coming Monday.
function fromTotals() {
  const [opens, closes] = ["opens", "closes"].map((id) => secondsOf($(id).value));
  if (!$("opens").value || !$("closes").value) throw new Problem("Give the opening and closing times.");
  const span = (closes - opens + DAY) % DAY || DAY;
  const length = span % 1800 ? 900 : 1800;
  const bump = (x, at) => Math.exp(-(((x - at) / 0.16) ** 2) / 2);
  const height = (x) => ($("shape").value === "even" ? 1 : 0.3 + bump(x, 0.25) + 0.8 * bump(x, 0.68));
  const shape = Array.from({ length: Math.ceil(span / length) }, (_, i) => height(((i + 0.5) * length) / span));
  const days = value("total-days");
  const calls = (_, i) => ((shape[i % (DAY / length)] ?? 0) * value("total")) / days / sum(shape);
  const volumes = Array.from({ length: ((days - 1) * DAY) / length + shape.length }, calls);
  const today = `${new Date().toISOString().slice(0, 10)}T${$("opens").value}`;
  const start = days > 1 ? later(today, ((8 - new Date().getUTCDay()) % 7) * DAY) : $("opens").value;
  const periodic = span === DAY && (days === 1 || days === 7);
  return { profile: { type: "intervals", length, volumes, periodic }, labels: volumes.map((_, i) => later(start, i * length)) };
}
