// Whether to open the chamber, and which units go to which bin.

import { documentLink } from "./actions.js";
import { h } from "./dom.js";
import { byReason } from "./parts.js";
import { counted, links, outcome } from "./words.js";

export const openingNotice = ({ allowed, reason }) =>
  h(
    `p.notice.${allowed ? "" : "warn"}`,
    h("span.lead", allowed ? "✓ Cool enough to open. " : "▲ Do not open yet. "),
    reason,
  );

export function unloadingCard(run, { slots, opening }) {
  const withVerdict = (verdict) => slots.map((each) => each.unit).filter((unit) => unit && outcome(unit) === verdict);
  const [failed, incomplete, untested, passed] = ["failed", "incomplete", "not_tested", "passed"].map(withVerdict);
  const bin = (kind, units) =>
    h(
      `div.bins.${kind}`,
      units.map(({ slot, serial, turn }) => h("a", { href: links.unit(run.id, slot, turn) }, h("b", slot), serial)),
    );
  // One pile that holds all but the rejects needs no list.
  const pile = (title, units) =>
    units.length > 0 && [
      h("h3", `${title}: ${counted(units.length, "unit")}`),
      byReason(units).map((alike) =>
        alike.length === incomplete.length + untested.length + passed.length
          ? h("p", failed.length ? "All other units. " : "All units. ", alike[0].reason)
          : [h("p", alike[0].reason), bin("warn", alike)],
      ),
    ];
  const documents = h(
    "div.row",
    documentLink("Report", run.id, "report"),
    h("a.button", { href: links.run(run.id) }, "Record"),
  );
  return h(
    "section.card.stack",
    h("div.row.spread", h("h2", `Unloading: ${run.profile}, ${run.state}`), documents),
    run.reason && h("p", run.reason),
    openingNotice(opening),
    run.mode === "rolling" && h("p", "Only the units that are still in their slots are listed here."),
    h("h3", `Reject bin: ${failed.length ? counted(failed.length, "unit") : "none"}`),
    failed.length > 0 && bin("", failed),
    pile(
      "Set aside, may have failed",
      incomplete.filter((unit) => unit.suspect),
    ),
    pile(
      "Test again",
      incomplete.filter((unit) => !unit.suspect),
    ),
    pile("Stressed, not tested", untested),
    h("h3", `Passed: ${passed.length ? counted(passed.length, "unit") : "none"}`),
  );
}
