// Lists that reach across runs: a search by serial, and the audit trail.

import { get } from "../api.js";
import { button, complain, h, show, table } from "../dom.js";
import { t } from "../language.js";
import { eventText } from "../parts.js";
import { fixed, links, simulatedTag, verdictTag, when } from "../words.js";
import { runTable } from "./runs.js";

const PAGE = 50;
const MOST_FOUND = 200;

/** `read` gets the entries so far, and gives the next page of them. */
async function pagedList(page, title, headings, read, row) {
  const [list, entries] = [h("section.card.stack"), []];
  async function more() {
    const found = await read(entries);
    entries.push(...found);
    const older =
      found.length === PAGE &&
      h(
        "div",
        button(t("Show older"), () => more().catch(complain)),
      );
    show(
      list,
      entries.length ? table(title, headings, entries.map(row)) : h("p.quiet", t("Nothing is recorded yet.")),
      older,
    );
  }
  page.title = title;
  page.root.append(h("h1", title), list);
  await more();
}

export function auditPage(page) {
  const read = async (known) => (await get("/audit", { limit: PAGE, before: known.at(-1)?.seq })).events;
  return pagedList(page, t("Audit trail"), [t("Time"), t("Who"), t("Where"), t("What")], read, (event) => [
    when(event.at),
    event.actor,
    [
      event.run_id ? h("a", { href: links.run(event.run_id) }, event.chamber) : event.chamber || t("site"),
      " ",
      simulatedTag(event),
    ],
    eventText(event),
  ]);
}

export function sightingTable(units) {
  const ended = (unit) => !["running", "held", "interrupted"].includes(unit.state);
  return table(
    t("Units"),
    [t("Serial"), t("Verdict"), t("Run"), t("Loaded"), t("Place"), `>${t("Equivalent (h)")}`],
    units.map((unit) => [
      h("a", { href: links.unit(unit.run_id, unit.slot, unit.turn) }, unit.serial),
      h("span", { title: unit.reason }, verdictTag(unit, ended(unit))),
      [h("a", { href: links.run(unit.run_id) }, unit.profile), " ", simulatedTag(unit)],
      when(unit.loaded_at ?? unit.started_at),
      `${unit.chamber} ${unit.slot}`,
      fixed(unit.equivalent_hours),
    ]),
  );
}

export async function searchPage(page, serial) {
  page.title = t("Search for {serial}", { serial });
  const { units } = await get("/units", { serial, limit: MOST_FOUND });
  // What was scanned may be a lot number or a work order.
  const { runs = [] } = units.length ? {} : await get("/runs", { search: serial, limit: PAGE });
  const cut =
    units.length === MOST_FOUND &&
    h("p.quiet", t("The first {count}. Type more of the serial to narrow them.", { count: MOST_FOUND }));
  page.root.append(
    h("h1", t("Serials with “{serial}”", { serial })),
    h(
      "section.card.stack",
      units.length ? sightingTable(units) : h("p", t("No run has had such a unit.")),
      cut,
      runs.length > 0 && [h("h2", t("Runs with such a lot number or work order")), runTable(runs)],
    ),
  );
}
