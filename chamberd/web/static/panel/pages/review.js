// The review of a run's product.

import { at, get } from "../api.js";
import { card, facts, h, table } from "../dom.js";
import { signalTag } from "../fallout.js";
import { t } from "../language.js";
import { fixed, links, simulatedTag, when } from "../words.js";

export async function reviewPage(page, id) {
  page.title = t("Product review");
  page.root.append(
    h("h1", t("Product review")),
    h("p.notice", { role: "status" }, t("Fitting the lots so far. This takes a few seconds…")),
  );
  const { review, figures, image } = await get(at`/runs/${id}/review`);
  const lots = review.chart.lots.map((lot, index) => [
    lot.lot_number ? `${lot.lot} (${lot.lot_number})` : lot.lot,
    h("a", { href: links.run(lot.run_id) }, when(lot.started_at)),
    fixed(review.lots[index].equivalent_hours),
    lot.units,
    lot.failed,
    fixed(lot.upper_limit, 0),
    signalTag(lot),
  ]);
  const headings = [
    `>${t("Lot")}`,
    t("Started"),
    `>${t("Equivalent (h)")}`,
    `>${t("Units")}`,
    `>${t("Failed")}`,
    `>${t("Control limit")}`,
    t("Fallout"),
  ];
  const alt = t("The share failed against equivalent hours, and the fallout of each lot with its control limits");
  page.root.replaceChildren(
    h("div.row", h("h1", t("Review of {product}", review)), simulatedTag(review)),
    card(
      t("Recommendation"),
      h("p.lead", review.recommendation),
      review.warnings.map((text) => h("p.notice.warn", text)),
      facts(Object.entries(figures)),
      image && h("img.picture", { src: image, alt }),
    ),
    card(t("Lots"), table(t("Lots"), headings, lots.reverse(), { tall: true })),
    card(
      t("What this rests on"),
      [...review.assumptions, ...review.notes].map((text) => h("p", text)),
    ),
  );
}
