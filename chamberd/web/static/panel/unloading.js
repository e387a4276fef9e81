// Whether to open the chamber, and which units go to which bin.

import { documentLink } from "./actions.js";
import { h } from "./dom.js";
import { counted, links } from "./words.js";

export const openingNotice = ({ allowed, reason }) =>
  h(
    `p.notice.${allowed ? "" : "warn"}`,
    h("span.lead", allowed ? "✓ Cool enough to open. " : "▲ Do not open yet. "),
    reason,
  );

export function unloadingCard(run, { slots, opening }) {
  const withVerdict = (verdict) => slots.map((each) => each.unit).filter((unit) => unit?.verdict === verdict);
  const [failed, incomplete, passed] = ["failed", "incomplete", "passed"].map(withVerdict);
  const bin = (kind, units) =>
    h(
      `div.bins.${kind}`,
      units.map(({ slot, serial }) => h("a", { href: links.unit(run.id, slot) }, h("b", slot), serial)),
    );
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
    h("h3", `Reject bin: ${failed.length ? counted(failed.length, "unit") : "none"}`),
    failed.length > 0 && bin("", failed),
    incomplete.length > 0 &&
      h(
        "h3",
        `Test again: ${passed.length ? "" : "all other units, "}${counted(incomplete.length, "unit")} without the whole stress`,
      ),
    incomplete.length > 0 && passed.length > 0 && bin("warn", incomplete),
    h("h3", `Passed: ${passed.length ? counted(passed.length, "unit") : "none"}`),
  );
}
