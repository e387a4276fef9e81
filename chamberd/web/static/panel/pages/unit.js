// One unit in one run.

import { certificateLink, classButton, documentLink, takeOutButton } from "../actions.js";
import { at, get } from "../api.js";
import { chartCard } from "../chart.js";
import { card, facts, figure, h, show, table, tile } from "../dom.js";
import { nameOf, t } from "../language.js";
import { live, watch } from "../live.js";
import { coverageTile, journalCard } from "../parts.js";
import {
  brief,
  cause,
  duration,
  fixed,
  isOf,
  links,
  outcome,
  sentence,
  simulatedTag,
  tag,
  verdictTag,
  when,
} from "../words.js";
import { sightingTable } from "./history.js";
import { followRun } from "./run.js";

function failureCard(id, unit, classes, limits) {
  const { failure } = unit;
  const latest = classes.findLast((event) => isOf(event, unit));
  const classed =
    latest &&
    `${latest.data.mode}; ${latest.data.mechanism}; ${latest.data.relevant ? t("relevant") : t("not relevant")} (${latest.actor})`;
  return h(
    "section.card.stack.bad",
    h(
      "div.row.spread",
      h("h2.lead", `✕ ${nameOf("state", "failed")}: ${cause(failure, limits)}`),
      classButton(id, unit, latest?.data),
    ),
    facts([
      [t("Finding"), unit.reason],
      [
        t("At"),
        [
          when(failure.at),
          ", ",
          t("in step {step}, cycle {cycle}", failure),
          failure.temperature_c != null && `, ${fixed(failure.temperature_c)} °C`,
        ],
      ],
      [
        t("Powered hours"),
        t("last good at {good}, first bad at {bad}", {
          good: fixed(failure.last_good_hours, 4),
          bad: fixed(failure.first_bad_hours, 4),
        }),
      ],
      [t("Classification"), classed ?? t("not classified yet")],
      [t("Reason"), latest && h("span.text", latest.data.reason)],
    ]),
    failure.last_lines.length > 0 && [
      h("h3", t("Its last console lines")),
      h(
        "pre.console",
        { tabindex: 0, role: "group", "aria-label": t("Last console lines") },
        failure.last_lines.join("\n"),
      ),
    ],
  );
}

/** Without `turn`, the slot's latest unit. The page stays with that unit when the slot gets another. */
export async function unitPage(page, id, slot, turn = null) {
  const [head, failure, figures, limitList] = [h("div.row.spread"), h("div.stack"), h("div.tiles"), h("div.live")];
  async function readUnit() {
    const [unit] = (await get(at`/runs/${id}/units`, { slot, turn, newest_first: true, limit: 1 })).units;
    if (!unit) throw new Error(t("This run has no such unit in slot “{slot}”.", { slot }));
    ({ slot, turn } = unit);
    return { unit };
  }
  const record = await followRun(page, id, readUnit);
  const { limits, measures } = record;
  const { serial } = record.unit;
  const rolling = record.run.mode === "rolling";
  const [{ units: seen }, { observations }] = await Promise.all([
    get("/units", { serial }),
    get(at`/runs/${id}/observations`, { slot, turn }),
  ]);
  if (page.signal.aborted) return;
  let [failedAt, marked] = [[], false];

  function draw({ run, unit, classes }) {
    const [verdict, passed] = [verdictTag(unit, run.ended_at), outcome(unit) === "passed"];
    const place = h(
      "p.quiet",
      t("Slot {slot} of {chamber}, in {run}", {
        slot,
        chamber: run.chamber,
        run: h("a", { href: links.run(id) }, run.profile),
      }),
      " · ",
      rolling ? [t("Loaded"), " ", when(unit.loaded_at)] : [t("Started"), " ", when(run.started_at)],
      unit.unloaded_at && [" · ", t("Taken out"), " ", when(unit.unloaded_at)],
    );
    const samples = documentLink(t("Samples as CSV"), id, "export", {
      what: "samples",
      slot,
      turn: rolling ? turn : null,
    });
    show(
      head,
      h("div", h("div.row", h("h1", serial), verdict, simulatedTag(run)), place),
      h("div.row", takeOutButton(run, unit), samples, certificateLink(id, unit)),
    );
    const reason = unit.reason && h(`p.notice.${passed ? "" : "warn"}`, unit.reason);
    show(failure, unit.failure ? failureCard(id, unit, classes, limits) : reason);
    const mechanisms = run.mechanisms.map((each) => ({ ...each, equivalent_hours: unit.mechanism_hours[each.name] }));
    show(
      figures,
      now()?.step &&
        h(
          "section.card.tile.wide",
          h("h2", t("Step {number}", { number: now().step_number })),
          figure(duration(now().remaining_hours), t("to go")),
          h("p.small", sentence(now().step)),
        ),
      tile(t("Powered"), figure(fixed(unit.powered_hours, 2), "h")),
      coverageTile({ mechanisms }),
      tile(t("Intermittents"), figure(unit.intermittents)),
      tile(t("Interruptions"), figure(unit.interruptions)),
    );
    if (unit.failure && !marked) markFailure();
  }

  async function markFailure() {
    marked = true;
    const { events } = await get(at`/runs/${id}/journal`, { slot, turn, limit: 1000 }).catch(() => ({ events: [] }));
    failedAt = events.filter((event) => event.kind === "unit_failed").map((event) => event.elapsed_hours);
    marked = failedAt.length > 0;
    [chart, journal].forEach((each) => each.update());
  }

  /** The status of the slot, while this unit is in it and the run goes on. */
  function now() {
    const underWay = live.status.chambers.some((each) => each.run?.id === id);
    return (underWay && live.slots?.slots.find((each) => each.slot === slot && each.unit?.turn === turn)) || null;
  }

  function drawLimits() {
    const { readings, activity } = now() ?? {};
    const limitOf = (name) => limits.find((each) => each.channel === name);
    const reading = (name) => (readings[name] == null ? "–" : `${brief(readings[name])} ${measures[name] ?? ""}`);
    const names = new Set([...limits.map((each) => each.channel), ...Object.keys(readings ?? {})]);
    const rows = [...names].map((name) => [
      name,
      limitOf(name)?.text ?? h("span.quiet", t("none")),
      ...(readings ? [reading(name)] : []),
    ]);
    const headings = [
      t("Measurement"),
      t("Pass limits"),
      ...(readings
        ? [`>${t("Now")} (${nameOf("slot", activity === "passed" ? outcome(record.unit) : activity)})`]
        : []),
    ];
    show(limitList, rows.length ? table(t("Pass limits"), headings, rows) : h("p.quiet", t("The profile sets no pass limits.")));
  }

  const stay = () => ({ turn, from: record.unit.loaded_hours, to: record.unit.unloaded_hours });
  const chart = chartCard(page, () => record.run, { slot, stay: rolling ? stay : null, marks: () => failedAt });
  const journal = journalCard(page, () => record.run, slot, turn);
  const itself = (each) => each.run_id === id && each.slot === slot && each.turn === turn;
  const others = seen.filter((each) => !itself(each) && each.serial.toLowerCase() === serial.toLowerCase());
  const findings = observations.map((each) => [
    when(each.at),
    `${sentence(each.kind)} ${each.label}`,
    each.channel ?? each.detail,
    brief(each.value),
    each.passed ? nameOf("state", "passed") : tag("failed"),
  ]);
  const side = h(
    "div.stack",
    card(t("Pass limits"), limitList),
    findings.length > 0 &&
      card(
        t("Readpoints and tests"),
        table(t("Readpoints and tests"), [t("Time"), t("At"), t("What"), `>${t("Value")}`, t("Result")], findings, {
          tall: true,
        }),
      ),
    others.length > 0 && card(t("This serial at other times"), sightingTable(others)),
  );
  page.title = serial;
  page.root.append(head, failure, figures, chart.node, h("div.columns", side, journal.node));
  watch(live.status.chambers.find((each) => each.run?.id === id)?.name ?? null);
  record.show(draw);
  drawLimits();
  page.on("slots", () => (draw(record), drawLimits()));
  [chart, journal].forEach((each) => each.update());
}
