// How numbers, times and states read.

import { at } from "./api.js";
import { h } from "./dom.js";
import { language, nameOf, t } from "./language.js";

// Every language has the decimal point, as profiles do. In Spanish, a comma between thousands would read as one.
const useGrouping = language !== "es";
export const fixed = (value, digits = 1) =>
  value == null
    ? "–"
    : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, useGrouping });
export const brief = (value) => (value == null ? "–" : String(Number(value.toPrecision(6))));
/** Rounded down, so that what is short of 100 % never reads as 100 %. */
export const percent = (share) => Math.floor(share * 100 + 1e-6).toLocaleString("en", { useGrouping });
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ");
export const countUnits = (count) => t("{count} units", { count });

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
  unit: (id, slot, turn = 1) => at`#/runs/${id}/units/${slot}/${turn}`,
};

const LEVELS = {
  failed: "bad",
  faulted: "bad",
  aborted: "warn",
  held: "warn",
  stopped: "bad",
  interrupted: "warn",
  incomplete: "warn",
  not_tested: "warn",
  suspect: "warn",
};
export const tag = (state) => h(`span.tag.${LEVELS[state] ?? ""}`, state === "failed" && "✕ ", nameOf("state", state));
/** A unit that had its stress but no measurement afterwards is never shown as passed. */
export const outcome = ({ verdict, tested }) => (verdict === "passed" && !tested ? "not_tested" : verdict);

export function verdictTag(unit, ended) {
  if (unit.verdict === "incomplete" && !ended && !unit.reason) return h("span.tag", t("No verdict yet"));
  return [tag(outcome(unit)), unit.suspect && [" ", tag("suspect")]];
}

export function countPassed({ units_passed: passed, units_untested: untested, units_total: total }) {
  const counts = [
    (passed > untested || !untested) && t("{passed} of {total} passed", { passed: passed - untested, total }),
    untested > 0 && t("{untested} of {total} stressed but not tested", { untested, total }),
  ];
  return counts.filter(Boolean).join(", ");
}

export const isOf = (event, { slot, turn }) => event.slot === slot && (event.data.turn ?? 1) === turn;

export const simulatedTag = (thing) => thing.simulated && h("span.tag.simulated", t("SIMULATED"));

export function cause({ kind, channel, value, detail }, limits) {
  const own = { short: "A", over_temperature: "°C" }[kind];
  const unit = own ?? limits.find((each) => each.channel === channel)?.unit ?? "";
  if (detail || ["silent", "stopped", "functional_test"].includes(kind))
    return `${channel}: ${detail ?? nameOf("failure", kind)}`;
  return `${channel} = ${brief(value)}${unit && ` ${unit}`}${kind === "limit" ? "" : `, ${nameOf("failure", kind)}`}`;
}

const SEVERITIES = ["critical", "serious", "warning"];
export const worstFirst = (alarms) =>
  [...alarms].sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));

/** The one thing to know about a chamber. `level` is empty while all is well. */
export function condition({ name, alarms, run, last_run: last, manual, delayed_start: start }, stale) {
  const has = (severity) => alarms.some((alarm) => alarm.severity === severity);
  const [level, text] = [
    [has("critical"), "bad", `■ ${t("Tripped")}`],
    [has("serious"), "bad", `▲ ${nameOf("state", "stopped")}`],
    [stale.includes(name), "bad", `? ${t("No data")}`],
    [run?.state === "interrupted", "warn", `▲ ${nameOf("state", "interrupted")}`],
    [run?.state === "held", "warn", `❚❚ ${nameOf("state", "held")}`],
    [run?.prompt, "warn", `▲ ${t("Needs you")}`],
    [alarms.length, "warn", `▲ ${nameOf("severity", "warning")}`],
    [run?.rolling?.finishing, "", `▶ ${t("Finishing")}`],
    [run, "", `▶ ${nameOf("state", "running")}`],
    [start?.needs_person, "warn", `▲ ${t("Needs you")}`],
    [manual, "", `● ${t("Manual mode")}`],
    [start, "", `◷ ${t("Waiting to start")}`],
    [last?.state === "faulted", "warn", `▲ ${nameOf("state", "faulted")}`],
    [last?.state === "completed", "", `✓ ${t("Finished")}`],
    [last, "", nameOf("state", "aborted")],
    [true, "", t("Idle")],
  ]
    .find(([holds]) => holds)
    .slice(1);
  return { level, text };
}
