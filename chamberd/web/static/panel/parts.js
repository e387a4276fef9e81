// Pieces that several pages show.

import { noteButton } from "./actions.js";
import { at, get } from "./api.js";
import { button, complain, figure, h, show, table } from "./dom.js";
import { nameOf, t } from "./language.js";
import { live } from "./live.js";
import { cause, duration, fixed, isOf, links, outcome, percent, tag, verdictTag, when } from "./words.js";

const PAGE = 50;
const MOST_NAMED = 30;
const ABNORMAL = {
  unit_failed: "bad",
  run_faulted: "bad",
  safe_state_unconfirmed: "bad",
  alarm_raised: "warn",
  outage: "warn",
  intermittent: "warn",
  units_in_doubt: "warn",
  units_excused: "warn",
  short_search_started: "warn",
  setting_changed: "warn",
  unit_taken_out: "warn",
  step_skipped: "warn",
};

/** The daemon calls a run held both in a pause and when an alarm has stopped it. */
export function runTag({ id, state }) {
  const alarms = live.status.chambers.find((each) => each.run?.id === id)?.alarms ?? [];
  return tag(state === "held" && alarms.some((alarm) => alarm.severity !== "warning") ? "stopped" : state);
}

/** A bar for each mechanism. With several, the one that lags is named. */
export function meters(mechanisms, lagging) {
  return mechanisms.map(({ name, equivalent_hours: hours, target_hours: target }) => {
    const several = mechanisms.length > 1;
    const label = several ? [name, name === lagging && [" ", h("span.tag", "lagging")]] : t("Equivalent hours");
    const amount = target
      ? t("{hours} of {target} h", { hours: fixed(hours), target: fixed(target, target < 10 ? 1 : 0) })
      : `${fixed(hours)} h`;
    const bar =
      target &&
      h("progress", {
        max: 1,
        value: Math.min((hours ?? 0) / target, 1).toFixed(3),
        "aria-label": `${t("Coverage")}: ${name}`,
      });
    return h("div.meter.small", h("p.row.spread", h("span", label), h("span", amount)), bar);
  });
}

export function coverageTile({ mechanisms, hours_to_target: toGo }) {
  const shares = mechanisms
    .filter((each) => each.target_hours && each.equivalent_hours != null)
    .map((each) => [each.equivalent_hours / each.target_hours, each.name]);
  const [least, lagging] = shares.sort((a, b) => a[0] - b[0])[0] ?? [];
  const headline =
    least == null ? figure(fixed(mechanisms[0]?.equivalent_hours), "h") : figure(percent(least), t("% of target"));
  const rest = toGo > 0 && h("p.small.quiet", t("Target needs {time} more at this stress", { time: duration(toGo) }));
  return (
    mechanisms.length > 0 &&
    h("section.card.tile.wide", h("h2", t("Coverage")), headline, meters(mechanisms, lagging), rest)
  );
}

export function failureTable(runId, units, limits, classes = null) {
  const failed = units.filter((unit) => unit?.failure).sort((a, b) => b.failure.at.localeCompare(a.failure.at));
  const classOf = (unit) => classes.findLast((event) => isOf(event, unit))?.data;
  const words = (found) =>
    found
      ? `${found.mode}; ${found.mechanism}${found.relevant ? "" : `; ${t("not relevant")}`}`
      : h("span.quiet", t("not classified"));
  const rows = failed.map(({ slot, serial, turn, failure }) => [
    slot,
    h("a", { href: links.unit(runId, slot, turn) }, serial),
    cause(failure, limits),
    fixed(failure.first_bad_hours, 2),
    classes ? words(classOf({ slot, turn })) : when(failure.at),
  ]);
  return rows.length
    ? table(
        t("Failures"),
        [t("Slot"), t("Serial"), t("Failure"), `>${t("Powered (h)")}`, classes ? t("Classification") : t("At")],
        rows,
        { tall: true },
      )
    : h("p.quiet", t("No unit has failed."));
}

/** The units that are incomplete or not tested, in groups that have the same reason. */
export function byReason(units) {
  const groups = new Map();
  for (const unit of units.filter((each) => each?.reason && !["passed", "failed"].includes(outcome(each))))
    groups
      .set(unit.reason, groups.get(unit.reason) ?? [])
      .get(unit.reason)
      .push(unit);
  return [...groups.values()];
}

/** A unit that is `inTest` can still pass, so its reason is no verdict. */
export function reasonNotices(runId, units, { inTest = false } = {}) {
  const link = ({ slot, turn, serial, unloaded_at: gone }, index) => [
    index > 0 && ", ",
    h("a", { href: links.unit(runId, slot, turn) }, gone ? serial : slot),
  ];
  return byReason(units).map((alike) => {
    const more = alike.length > MOST_NAMED && [" ", t("and {count} more", { count: alike.length - MOST_NAMED })];
    const slots = alike.slice(0, MOST_NAMED).map(link);
    const label = inTest ? h("span.tag", t("No verdict yet")) : verdictTag(alike[0]);
    return h("p.notice.warn", label, " ", slots, more, ". ", alike[0].reason);
  });
}

export function eventText({ kind, message, slot, data, run_id: runId }, { withSlot = true } = {}) {
  const level = kind === "unit_taken_out" && data.turn ? null : ABNORMAL[kind]; // every unit of a rolling run is
  const label = /^(alarm|note|failure_classed|unit_failed|intermittent|prompt$|outage)/.test(kind) || level;
  return [
    label && [h(`span.tag.${level ?? ""}`, nameOf("event", kind)), " "],
    withSlot && slot && [h("a", { href: links.unit(runId, slot, data.turn) }, slot), " "],
    h("span.text", message),
  ];
}

/** The newest events of a run or of one unit, and older ones on request. */
export function journalCard(page, run, slot = null, turn = null) {
  const list = h("div.stack");
  let [events, more] = [[], false];
  const read = async (before) => (await get(at`/runs/${run().id}/journal`, { slot, turn, before, limit: PAGE })).events;
  function draw() {
    const rows = events.map((event) => [when(event.at), eventText(event, { withSlot: !slot }), event.actor]);
    show(
      list,
      rows.length
        ? table(t("Log"), [t("Time"), t("Log entry"), t("By")], rows, { tall: true })
        : h("p.quiet", t("Nothing yet.")),
      more &&
        h(
          "div",
          button(t("Show older"), () => older().catch(complain)),
        ),
    );
  }
  async function older() {
    const found = await read(events.at(-1).seq);
    [events, more] = [[...events, ...found.filter((each) => each.seq < events.at(-1).seq)], found.length === PAGE];
    draw();
  }
  async function newest() {
    if (!run()) return;
    const found = await read();
    const joint = events.findIndex((each) => each.seq === found.at(-1)?.seq);
    [events, more] = joint < 0 ? [found, found.length === PAGE] : [[...found, ...events.slice(joint + 1)], more];
    draw();
  }
  const node = h(
    "section.card.stack",
    h(
      "div.row.spread",
      h("h2", t("Log and notes")),
      noteButton(() => run().id, slot, turn),
    ),
    list,
  );
  return { node, update: page.poll(newest, 15_000) };
}
