// One unit in one run.

import { classButton, documentLink, takeOutButton } from "../actions.js";
import { at, get } from "../api.js";
import { chartCard } from "../chart.js";
import { card, facts, figure, h, show, table, tile } from "../dom.js";
import { live, watch } from "../live.js";
import { coverageTile, journalCard } from "../parts.js";
import { brief, cause, fixed, links, outcome, sentence, simulatedTag, tag, verdictTag, when } from "../words.js";
import { sightingTable } from "./history.js";
import { followRun } from "./run.js";

function failureCard(id, unit, classes, limits) {
  const { failure } = unit;
  const latest = classes.findLast((event) => event.slot === unit.slot);
  const classed =
    latest &&
    `${latest.data.mode}; ${latest.data.mechanism}; ${latest.data.relevant ? "relevant" : "not relevant"} (${latest.actor})`;
  return h(
    "section.card.stack.bad",
    h("div.row.spread", h("h2.lead", `✕ Failed: ${cause(failure, limits)}`), classButton(id, unit, latest?.data)),
    facts([
      ["Finding", unit.reason],
      [
        "At",
        [
          when(failure.at),
          `, in step ${failure.step}, cycle ${failure.cycle}`,
          failure.temperature_c != null && `, at ${fixed(failure.temperature_c)} °C`,
        ],
      ],
      [
        "Powered hours",
        `last good at ${fixed(failure.last_good_hours, 4)}, first bad at ${fixed(failure.first_bad_hours, 4)}`,
      ],
      ["Class", classed ?? "not classed yet"],
      ["Reason", latest && h("span.text", latest.data.reason)],
    ]),
  );
}

export async function unitPage(page, id, slot) {
  const [head, failure, figures, limitList] = [h("div.row.spread"), h("div.stack"), h("div.tiles"), h("div.live")];
  const unitOf = (run) => run.units.find((each) => each.slot === slot);
  const record = await followRun(page, id);
  const { limits } = record;
  if (!unitOf(record.run)) throw new Error(`This run has no unit in slot “${slot}”.`);
  const { serial } = unitOf(record.run);
  const [{ units: seen }, { observations }] = await Promise.all([
    get("/units", { serial }),
    get(at`/runs/${id}/observations`, { slot }),
  ]);
  if (page.signal.aborted) return;
  let failedAt = [];

  function draw({ run, classes }) {
    const unit = unitOf(run);
    const [verdict, passed] = [verdictTag(unit, run.ended_at), outcome(unit) === "passed"];
    const place = h(
      "p.quiet",
      `Slot ${slot} of ${run.chamber}, in `,
      h("a", { href: links.run(id) }, run.profile),
      ", started ",
      when(run.started_at),
    );
    const samples = documentLink("Samples as CSV", id, "export", { what: "samples", slot });
    show(
      head,
      h("div", h("div.row", h("h1", serial), verdict, simulatedTag(run)), place),
      h(
        "div.row",
        takeOutButton(run, unit),
        samples,
        documentLink(passed ? "Certificate" : "Test record", id, "certificates", { serial }),
      ),
    );
    const reason = unit.reason && h(`p.notice.${passed ? "" : "warn"}`, unit.reason);
    show(failure, unit.failure ? failureCard(id, unit, classes, limits) : reason);
    const mechanisms = run.mechanisms.map((each) => ({ ...each, equivalent_hours: unit.mechanism_hours[each.name] }));
    show(
      figures,
      tile("Powered", figure(fixed(unit.powered_hours, 2), "h")),
      coverageTile({ mechanisms }),
      tile("Short dropouts", figure(unit.intermittents)),
      tile("Interruptions", figure(unit.interruptions)),
    );
    if (unit.failure && !failedAt.length) markFailure();
  }

  async function markFailure() {
    const { events } = await get(at`/runs/${id}/journal`, { slot, limit: 1000 }).catch(() => ({ events: [] }));
    failedAt = events.filter((event) => event.kind === "unit_failed").map((event) => event.elapsed_hours);
    [chart, journal].forEach((each) => each.update());
  }

  function drawLimits() {
    const now =
      live.status.chambers.some((each) => each.run?.id === id) && live.slots?.slots.find((each) => each.slot === slot);
    const reading = ({ channel, unit }) =>
      now.readings[channel] == null ? "–" : `${brief(now.readings[channel])} ${unit}`;
    const rows = limits.map((limit) => [limit.channel, limit.text, ...(now ? [reading(limit)] : [])]);
    const activity = now?.activity === "passed" ? "finished" : now?.activity;
    show(
      limitList,
      rows.length
        ? table("Limits", ["Channel", "Limits", ...(now ? [`>Now (${activity})`] : [])], rows)
        : h("p.quiet", "The profile sets no limits."),
    );
  }

  const chart = chartCard(page, () => record.run, { slot, marks: () => failedAt });
  const journal = journalCard(page, () => record.run, slot);
  const others = seen.filter((each) => each.run_id !== id && each.serial.toLowerCase() === serial.toLowerCase());
  const findings = observations.map((each) => [
    when(each.at),
    `${sentence(each.kind)} ${each.label}`,
    each.channel ?? each.detail,
    brief(each.value),
    each.passed ? "passed" : tag("failed"),
  ]);
  const side = h(
    "div.stack",
    card("Limits", limitList),
    findings.length > 0 &&
      card(
        "Readpoints and tests",
        table("Readpoints and tests", ["Time", "At", "What", ">Value", "Result"], findings, { tall: true }),
      ),
    others.length > 0 && card("This serial in other runs", sightingTable(others)),
  );
  page.title = serial;
  page.root.append(head, failure, figures, chart.node, h("div.columns", side, journal.node));
  watch(live.status.chambers.find((each) => each.run?.id === id)?.name ?? null);
  record.show(draw);
  drawLimits();
  page.on("slots", drawLimits);
  [chart, journal].forEach((each) => each.update());
}
