// How numbers, times and states read.

import { at } from "./api.js";
import { h } from "./dom.js";

export const fixed = (value, digits = 1) =>
  value == null ? "–" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
export const brief = (value) => (value == null ? "–" : String(Number(value.toPrecision(6))));
/** Rounded down, so that what is short of 100 % never reads as 100 %. */
export const percent = (share) => Math.floor(share * 100 + 1e-6).toLocaleString("en");
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function duration(hours) {
  if (hours == null) return "–";
  const minutes = Math.round(hours * 60);
  if (minutes < 1) return `${Math.round(hours * 3600)} s`;
  const [whole, rest] = [Math.floor(minutes / 60), minutes % 60];
  return [whole && `${whole} h`, rest && whole < 100 && `${rest} min`].filter(Boolean).join(" ");
}

const local = (moment) => new Date(moment).toLocaleString("sv-SE"); // year first, 24 hours, in the browser's time zone
export const clock = (moment) => local(moment).slice(11);
export const when = (moment) => moment && h("time", { datetime: moment, title: moment }, local(moment));
export const ends = (now, hours) => local(Date.parse(now) + hours * 3.6e6).slice(0, 16);

export const links = {
  chamber: (name) => at`#/chambers/${name}`,
  load: (name) => at`#/chambers/${name}/load`,
  run: (id) => at`#/runs/${id}`,
  unit: (id, slot) => at`#/runs/${id}/units/${slot}`,
};

const LEVELS = {
  failed: "bad",
  faulted: "bad",
  aborted: "warn",
  held: "warn",
  interrupted: "warn",
  incomplete: "warn",
};
export const tag = (state) => h(`span.tag.${LEVELS[state] ?? ""}`, state === "failed" && "✕ ", sentence(state));
export const simulatedTag = (thing) => thing.simulated && h("span.tag.simulated", "SIMULATED");

export function cause({ kind, channel, value, detail }, limits) {
  const unit = limits.find((each) => each.channel === channel)?.unit ?? "";
  if (kind === "functional_test") return `${channel}: ${detail ?? "failed"}`;
  return `${channel} = ${brief(value)}${unit && ` ${unit}`}${kind === "limit" ? "" : `, ${kind.replaceAll("_", " ")}`}`;
}

const SEVERITIES = ["critical", "serious", "warning"];
export const worstFirst = (alarms) =>
  [...alarms].sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));

/** The one thing to know about a chamber. `level` is empty while all is well. */
export function condition({ name, alarms, run, last_run: last }, stale) {
  const has = (severity) => alarms.some((alarm) => alarm.severity === severity);
  const [level, text] = [
    [has("critical"), "bad", "■ Tripped"],
    [has("serious"), "bad", "▲ Held by alarm"],
    [stale.includes(name), "bad", "? No data"],
    [run?.state === "interrupted", "warn", "▲ Interrupted"],
    [run?.state === "held", "warn", "❚❚ Held"],
    [run?.prompt, "warn", "▲ Needs you"],
    [alarms.length, "warn", "▲ Alarm"],
    [run, "", "▶ Running"],
    [last?.state === "faulted", "warn", "▲ Faulted"],
    [last?.state === "completed", "", "✓ Finished"],
    [last, "", "Aborted"],
    [true, "", "Idle"],
  ]
    .find(([holds]) => holds)
    .slice(1);
  return { level, text };
}
