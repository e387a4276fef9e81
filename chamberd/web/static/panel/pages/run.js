// The record of one run.

import { documentLink } from "../actions.js";
import { address, at, get } from "../api.js";
import { chartCard } from "../chart.js";
import { button, card, facts, field, figure, h, show, table, tile } from "../dom.js";
import { falloutCard } from "../fallout.js";
import { live } from "../live.js";
import { coverageTile, failureTable, journalCard, reasonNotices } from "../parts.js";
import { duration, fixed, links, outcome, sentence, simulatedTag, tag, verdictTag, when } from "../words.js";

const PAGE = 500;

/** Loads a run and its classes and limits. `show(draw)` draws them, and again whenever they may have changed.
 *  `more(run)` gives whatever else is to be loaded with them. */
export async function followRun(page, id, more) {
  const record = {};
  async function load() {
    [record.run, { events: record.classes }] = await Promise.all([get(at`/runs/${id}`), get(at`/runs/${id}/classes`)]);
    Object.assign(record, await more(record.run));
  }
  [{ limits: record.limits, units: record.measures }] = await Promise.all([get(at`/runs/${id}/limits`), load()]);
  record.show = (draw) => {
    draw(record);
    record.reload = page.poll(
      () => load().then(() => draw(record)),
      5000,
      () => !record.run.ended_at,
    );
  };
  return record;
}

function exportForm(id) {
  const select = (name, values) =>
    h(
      "select",
      { name },
      values.map((value) => h("option", { value }, name === "format" ? value.toUpperCase() : sentence(value))),
    );
  return h(
    "form.stack",
    { action: address(at`/runs/${id}/export`), target: "_blank" },
    h(
      "div.fields",
      field("Table", select("what", ["units", "events", "samples", "observations", "alarms", "outliers"])),
      field("Format", select("format", ["csv", "xlsx", "json"])),
    ),
    h(
      "div.row",
      h("button", "Download"),
      h("span.small.quiet", "For the samples of a long run, choose CSV. One unit's are on its page."),
    ),
  );
}

export async function runPage(page, id) {
  const [head, figures, about, failures, units, reasons] = [
    h("div.row.spread"),
    h("div.tiles"),
    h("div"),
    h("div"),
    h("div.stack"),
    h("div.stack"),
  ];
  const fallout = falloutCard(id);
  let most = PAGE;

  /** A rolling run may have had very many units, so only the newest are read. */
  async function readUnits({ mode, units: present }) {
    if (mode !== "rolling") {
      const untested = present.filter((unit) => outcome(unit) === "not_tested").length;
      return { listed: present.slice(0, most), failed: present, odd: present, untested };
    }
    const read = (query) => get(at`/runs/${id}/units`, { newest_first: true, limit: PAGE, ...query });
    const [failed, incomplete, untested, ...pages] = await Promise.all([
      ...["failed", "incomplete", "not_tested"].map((each) => read({ outcome: each })),
      ...Array.from({ length: most / PAGE }, (_, index) => read({ offset: index * PAGE })),
    ]);
    const odd = [...incomplete.units, ...untested.units];
    return { listed: pages.flatMap((each) => each.units), failed: failed.units, odd, untested: untested.total };
  }

  function draw({ run, classes, limits, listed, failed, odd, untested }) {
    fallout.update(run, classes);
    const rolling = run.mode === "rolling";
    const testing = rolling ? run.units.filter((unit) => !unit.finished_at).length : 0;
    const incomplete = run.units_total - run.units_passed - run.units_failed;
    const review = run.mechanisms.length > 0 && h("a.button", { href: `${links.run(id)}/review` }, "Product review");
    show(
      head,
      h("div.row", h("h1", run.profile), tag(run.state), simulatedTag(run)),
      h("div.row", review, documentLink("Certificates", id, "certificates"), documentLink("Report", id, "report")),
    );
    show(
      figures,
      tile("Passed", figure(run.units_passed - untested, `of ${run.units_total}`)),
      untested > 0 && tile("Not tested", figure(untested)),
      tile("Failed", figure(run.units_failed)),
      tile(run.ended_at || rolling ? "Incomplete" : "No verdict yet", figure(incomplete - testing)),
      rolling && !run.ended_at ? tile("In test", figure(testing)) : coverageTile(run),
    );
    const here = live.status.chambers.some((each) => each.name === run.chamber);
    show(
      about,
      facts([
        ["Chamber", here ? h("a", { href: links.chamber(run.chamber) }, run.chamber) : run.chamber],
        ["Product", run.product],
        ["Mode", rolling && "Rolling"],
        ["Started", when(run.started_at)],
        ["Ended", when(run.ended_at)],
        ["Lasted", duration(run.elapsed_hours)],
        ["Reason", run.reason],
        [
          "Parameters",
          Object.entries(run.parameters)
            .map(([name, value]) => `${name} = ${value}`)
            .join(", "),
        ],
        ["Run", run.id],
      ]),
    );
    const cut = rolling && run.units_failed > PAGE && h("p.small.quiet", `The latest ${PAGE}. The export has all.`);
    show(failures, failureTable(id, failed, limits, classes), cut);
    show(reasons, reasonNotices(id, odd));
    const rows = listed.map((unit) => [
      unit.slot,
      h("a", { href: links.unit(id, unit.slot, unit.turn) }, unit.serial),
      verdictTag(unit, run.ended_at),
      ...(rolling ? [when(unit.loaded_at), when(unit.unloaded_at) ?? h("span.quiet", "in its slot")] : []),
      fixed(unit.powered_hours, 2),
      fixed(unit.equivalent_hours),
    ]);
    const headings = [
      "Slot",
      "Serial",
      "Verdict",
      ...(rolling ? ["Loaded", "Taken out"] : []),
      ">Powered (h)",
      ">Equivalent (h)",
    ];
    const rest =
      run.units_total > most &&
      h(
        "div",
        button("Show more", () => ((most += PAGE), record.reload())),
      );
    show(units, rows.length ? table("Units", headings, rows, { tall: true }) : h("p.quiet", "None yet."), rest);
  }

  const record = await followRun(page, id, readUnits);
  const current = () => live.status.chambers.find((each) => each.run?.id === id)?.run ?? record.run;
  const [chart, journal] = [chartCard(page, current), journalCard(page, current)];
  page.title = record.run.profile;
  const side = h("div.stack", card("Run", about), card("Export", exportForm(id)));
  page.root.append(
    head,
    figures,
    reasons,
    h("div.columns", side, card("Failures", failures)),
    fallout.node,
    chart.node,
    record.run.mode === "rolling"
      ? h("div.stack", card("Units, newest first", units), journal.node)
      : h("div.columns", card("Units", units), journal.node),
  );
  record.show(draw);
  [chart, journal].forEach((each) => each.update());
}
