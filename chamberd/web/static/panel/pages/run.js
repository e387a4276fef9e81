// The record of one run.

import { abortButton, documentLink } from "../actions.js";
import { address, at, get } from "../api.js";
import { chartCard } from "../chart.js";
import { changeNotices } from "../conditions.js";
import { button, card, dropdown, facts, field, figure, h, show, table, tile } from "../dom.js";
import { falloutCard } from "../fallout.js";
import { nameOf, t } from "../language.js";
import { live } from "../live.js";
import { papersOf } from "../papers.js";
import { coverageTile, failureTable, journalCard, reasonNotices, runTag } from "../parts.js";
import { duration, fixed, links, outcome, simulatedTag, verdictTag, when } from "../words.js";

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
    dropdown(
      { name },
      values.map((value) => h("option", { value }, name === "format" ? value.toUpperCase() : nameOf("table", value))),
    );
  return h(
    "form.stack",
    { action: address(at`/runs/${id}/export`), target: "_blank" },
    h(
      "div.fields",
      field(t("Table"), select("what", ["units", "events", "samples", "observations", "alarms", "outliers"])),
      field(t("Format"), select("format", ["csv", "xlsx", "json"])),
    ),
    h(
      "div.row",
      h("button", t("Download")),
      h("span.small.quiet", t("For the samples of a long run, choose CSV. One unit's are on its page.")),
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
    const here = live.status.chambers.some((each) => each.name === run.chamber);
    const stranded = !here && !run.ended_at;
    const review = run.mechanisms.length > 0 && h("a.button", { href: `${links.run(id)}/review` }, t("Product review"));
    show(
      head,
      h("div.row", h("h1", run.profile), runTag(run), simulatedTag(run)),
      h(
        "div.row",
        stranded && abortButton(run),
        review,
        documentLink(t("Certificates"), id, "certificates"),
        documentLink(t("Report"), id, "report"),
      ),
    );
    show(
      figures,
      tile(t("Passed"), figure(run.units_passed - untested, t("of {total}", { total: run.units_total }))),
      untested > 0 && tile(t("Not tested"), figure(untested)),
      tile(t("Failed"), figure(run.units_failed)),
      tile(run.ended_at || rolling ? t("Incomplete") : t("No verdict yet"), figure(incomplete - testing)),
      rolling && !run.ended_at ? tile(t("In test"), figure(testing)) : coverageTile(run),
    );
    show(
      about,
      facts([
        [t("Chamber"), here ? h("a", { href: links.chamber(run.chamber) }, run.chamber) : run.chamber],
        [t("Product name"), run.product],
        ...papersOf(run),
        [t("Started by"), run.started_by],
        [t("Mode"), rolling && t("Rolling")],
        [t("Started"), when(run.started_at)],
        [t("Ended"), when(run.ended_at)],
        [t("Lasted"), duration(run.elapsed_hours)],
        [t("Reason"), run.reason],
        [
          t("Parameters"),
          Object.entries(run.parameters)
            .map(([name, value]) => `${name} = ${value}`)
            .join(", "),
        ],
        [t("Run"), run.id],
      ]),
    );
    const cut =
      rolling &&
      run.units_failed > PAGE &&
      h("p.small.quiet", t("The latest {count}. The export has all.", { count: PAGE }));
    show(failures, failureTable(id, failed, limits, classes), cut);
    show(
      reasons,
      stranded &&
        h(
          "p.notice.warn",
          t("The site has no chamber “{name}”, so this run cannot go on. Abort it to close its record.", {
            name: run.chamber,
          }),
        ),
      changeNotices(run.changed_parameters),
      reasonNotices(id, odd),
    );
    const rows = listed.map((unit) => [
      unit.slot,
      h("a", { href: links.unit(id, unit.slot, unit.turn) }, unit.serial),
      verdictTag(unit, run.ended_at),
      ...(rolling ? [when(unit.loaded_at), when(unit.unloaded_at) ?? h("span.quiet", t("in its slot"))] : []),
      fixed(unit.powered_hours, 2),
      fixed(unit.equivalent_hours),
    ]);
    const headings = [
      t("Slot"),
      t("Serial"),
      t("Verdict"),
      ...(rolling ? [t("Loaded"), t("Taken out")] : []),
      `>${t("Powered (h)")}`,
      `>${t("Equivalent (h)")}`,
    ];
    const rest =
      run.units_total > most &&
      h(
        "div",
        button(t("Show more"), () => ((most += PAGE), record.reload())),
      );
    show(units, rows.length ? table(t("Units"), headings, rows, { tall: true }) : h("p.quiet", t("None yet.")), rest);
  }

  const record = await followRun(page, id, readUnits);
  const current = () => live.status.chambers.find((each) => each.run?.id === id)?.run ?? record.run;
  const [chart, journal] = [chartCard(page, current), journalCard(page, current)];
  page.title = record.run.profile;
  const side = h("div.stack", card(t("Run"), about), card(t("Export"), exportForm(id)));
  page.root.append(
    head,
    figures,
    reasons,
    h("div.columns", side, card(t("Failures"), failures)),
    fallout.node,
    chart.node,
    record.run.mode === "rolling"
      ? h("div.stack", card(t("Units, newest first"), units), journal.node)
      : h("div.columns", card(t("Units"), units), journal.node),
  );
  record.show(draw);
  [chart, journal].forEach((each) => each.update());
}
