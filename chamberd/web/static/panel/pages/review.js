// The review of a run's product.

import { at, get } from "../api.js";
import { card, facts, h, table } from "../dom.js";
import { signalTag } from "../fallout.js";
import { fixed, links, simulatedTag, when } from "../words.js";

export async function reviewPage(page, id) {
  page.title = "Product review";
  page.root.append(
    h("h1", "Product review"),
    h("p.notice", { role: "status" }, "Fitting the lots so far. This takes a few seconds…"),
  );
  const { review, figures, image } = await get(at`/runs/${id}/review`);
  const lots = review.chart.lots.map((lot, index) => [
    lot.lot,
    h("a", { href: links.run(lot.run_id) }, when(lot.started_at)),
    fixed(review.lots[index].equivalent_hours),
    lot.units,
    lot.failed,
    fixed(lot.upper_limit, 0),
    signalTag(lot),
  ]);
  const headings = [">Lot", "Started", ">Equivalent (h)", ">Units", ">Failed", ">Limit", "Fallout"];
  const alt = "The share failed against equivalent hours, and the fallout of each lot with its control limits";
  page.root.replaceChildren(
    h("div.row", h("h1", `Review of ${review.product}`), simulatedTag(review)),
    card(
      "Recommendation",
      h("p.lead", review.recommendation),
      review.warnings.map((text) => h("p.notice.warn", text)),
      facts(Object.entries(figures)),
      image && h("img.picture", { src: image, alt }),
    ),
    card("Lots", table("Lots", headings, lots.reverse(), { tall: true })),
    card(
      "What this rests on",
      [...review.assumptions, ...review.notes].map((text) => h("p", text)),
    ),
  );
}
