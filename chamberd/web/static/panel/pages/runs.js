// The history of runs, with filters and yield. The filters are in the address, so that Back and a bookmark keep them.

import { get } from "../api.js";
import { button, dropdown, field, figure, h, show, table, tile } from "../dom.js";
import { nameOf, t } from "../language.js";
import { live } from "../live.js";
import { runTag } from "../parts.js";
import { duration, fixed, links, simulatedTag, when } from "../words.js";

const PAGE = 50;
const TYPING_MS = 300;
const STATES = ["running", "held", "interrupted", "completed", "aborted", "faulted"];

/** Rounded down, so that a lot with a loss never reads as 100 %. */
const yieldOf = ({ yield_pct: share }) => (share == null ? "–" : `${fixed(Math.floor(share * 10 + 1e-6) / 10)} %`);
const passedOf = (counts) => counts.units_passed - counts.units_untested;

export function runTable(runs) {
  const marked = (count, level, sign) => (count > 0 ? h(`span.tag.${level}`, `${sign} ${count}`) : 0);
  const numbers = [t("Yield"), t("Passed"), t("Failed"), t("Incomplete")].map((each) => `>${each}`);
  const rows = runs.map((run) => [
    [when(run.started_at), h("p.small.quiet", `${run.chamber} · ${duration(run.elapsed_hours)}`)],
    [
      h("a", { href: links.run(run.id) }, run.profile),
      " ",
      simulatedTag(run),
      h("p.small.text", [run.lot_number, run.work_order].filter(Boolean).join(" · ")),
    ],
    runTag(run),
    h("b", yieldOf(run)),
    [
      `${passedOf(run)} / ${run.units_total}`,
      run.units_untested > 0 && h("p.small", t("{count} not tested", { count: run.units_untested })),
    ],
    marked(run.units_failed, "bad", "✕"),
    marked(run.units_incomplete, "warn", "▲"),
  ]);
  return table(t("Runs"), [t("Started"), t("Profile and lot"), t("State"), ...numbers], rows);
}

const totalTiles = (totals) => [
  tile(t("Runs"), figure(totals.runs), h("p", simulatedTag(totals))),
  tile(t("Yield"), figure(yieldOf(totals))),
  tile(t("Passed"), figure(passedOf(totals), t("of {total}", { total: totals.units_total }))),
  totals.units_untested > 0 && tile(t("Not tested"), figure(totals.units_untested)),
  tile(t("Failed"), figure(totals.units_failed)),
  tile(t("Incomplete"), figure(totals.units_incomplete)),
];

function filterForm(given, changed) {
  const input = (name, more) => h("input", { name, value: given.get(name), autocomplete: "off", ...more });
  const text = (name) => input(name, { maxlength: 100, "data-scans": true, onkeydown: selectAtEnter });
  // So that the next scan replaces this one.
  const selectAtEnter = ({ key, target }) => void (key === "Enter" && target.select());
  const day = (name) => input(name, { type: "date", min: "2000-01-01", max: "2999-12-31" });
  const choice = (name, values, words) =>
    dropdown(
      { name },
      h("option", { value: "" }, t("All")),
      values.map((value) => h("option", { value, selected: value === given.get(name) }, words(value))),
    );
  const chambers = new Set([...live.status.chambers.map((each) => each.name), given.get("chamber")].filter(Boolean));
  return h(
    "form.card.fields.filters",
    { "aria-label": t("Filters"), oninput: changed, onsubmit: (event) => event.preventDefault() },
    field(t("Lot number, work order or serial"), text("search")),
    field(t("Product name"), text("product")),
    field(t("Chamber"), choice("chamber", [...chambers], String)),
    field(
      t("State"),
      choice("state", STATES, (state) => nameOf("state", state)),
    ),
    field(t("From"), day("since")),
    field(t("To"), day("until")),
  );
}

export function runsPage(page) {
  const [figures, list] = [h("div.tiles.totals"), h("section.card.stack.runs", { "aria-live": "polite" })];
  const form = filterForm(new URLSearchParams(location.hash.split("?")[1]), changed);
  const filters = () =>
    [...new FormData(form)]
      .map(([name, value]) => [name, value.trim()])
      .filter(([name, value]) => value && form.elements[name].validity.valid);
  let [runs, turn, timer] = [[], 0, 0];

  /** A day is the browser's, like every time on the page. */
  function query() {
    const { since, until, ...others } = Object.fromEntries(filters());
    const moment = (day, time) => day && new Date(`${day}T${time}`).toISOString();
    return { ...others, since: moment(since, "00:00:00"), until: moment(until, "23:59:59") };
  }

  async function read(known) {
    const own = (turn += 1);
    try {
      const found = await get("/runs", { ...query(), limit: PAGE, offset: known.length });
      if (own !== turn) return;
      runs = [...new Map([...known, ...found.runs].map((run) => [run.id, run])).values()];
      const none = filters().length ? t("No run matches these filters.") : t("Nothing is recorded yet.");
      show(figures, runs.length > 0 && totalTiles(found.totals));
      show(
        list,
        runs.length ? runTable(runs) : h("p.quiet", none),
        found.totals.runs < found.total && h("p.small.quiet", t("The totals leave out simulated runs.")),
        found.runs.length === PAGE &&
          runs.length < found.total &&
          h(
            "div",
            button(t("Show older"), () => read(runs)),
          ),
      );
    } catch (error) {
      if (own !== turn) return;
      show(figures);
      show(list, h("p.notice.bad", error.message));
    }
  }

  function changed() {
    history.replaceState(null, "", `#/runs?${new URLSearchParams(filters())}`);
    clearTimeout(timer);
    timer = setTimeout(read, TYPING_MS, []);
  }

  page.title = t("Runs");
  page.root.append(h("h1", t("Runs")), form, figures, list);
  return read([]);
}
