// The chart of lot fallout, with each lot's control limits.

import { at, get } from "./api.js";
import { card, complain, h, show } from "./dom.js";
import { t } from "./language.js";
import { fixed } from "./words.js";

const [LEFT, WIDTH, TOP, BOTTOM] = [7, 91, 26, 186]; // across in percent, down in pixels
const share = (value) => `${Number((100 * value).toPrecision(3))} %`;

/** About four round steps that reach above `most`. */
function ticks(most) {
  const size = 10 ** Math.floor(Math.log10(most / 4));
  const step = [1, 2, 5, 10].map((each) => each * size).find((each) => each >= most / 4);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

function drawing({ lots, centre, own }) {
  // The limit of a tiny lot is far above all others, and must not flatten them.
  const limits = lots.map((lot) => lot.upper_limit / lot.units).sort((a, b) => a - b);
  const marks = ticks(Math.max(limits[limits.length >> 1], ...lots.map((lot) => lot.failed / lot.units), 0.001));
  const x = (number) => `${LEFT + (WIDTH * (number - 0.5)) / lots.length}%`;
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * value) / marks.at(-1);
  const level = (kind, value, from = 1, to = lots.length) =>
    y(value) >= 0 && h(`line.${kind}`, { x1: x(from - 0.5), x2: x(to + 0.5), y1: y(value), y2: y(value) });
  const every = Math.ceil(lots.length / 16);
  return h(
    "svg.fallout",
    { role: "img", "aria-label": t("The fallout of each lot, and its control limits") },
    marks.map((mark) => [
      level("grid", mark),
      h("text", { x: `${LEFT - 0.5}%`, y: y(mark) + 4, "text-anchor": "end" }, share(mark)),
    ]),
    level("centre", centre),
    lots.map(({ lot, units, failed, lower_limit: lower, upper_limit: upper, signal }) => {
      const place = { cx: x(lot), cy: y(failed / units), r: own.includes(lot) || signal ? 7 : 4 };
      return [
        upper != null && level("limit", upper / units, lot, lot),
        lower > 0 && level("limit", lower / units, lot, lot),
        h(`circle.${signal ? "signal" : ""}`, place),
        signal && h("text.signal", { x: place.cx, y: place.cy - 11 }, signal === "high" ? "▲" : "▼"),
        (lots.length - lot) % every === 0 && h("text", { x: place.cx, y: BOTTOM + 20, "text-anchor": "middle" }, lot),
      ];
    }),
  );
}

/** How one lot stands to its limits, as a tag. */
export function signalTag({ signal, upper_limit: upper }) {
  if (signal) return h("span.tag.warn", signal === "high" ? `▲ ${t("Above its limit")}` : `▼ ${t("Below its limit")}`);
  return h("span.tag", upper == null ? t("No limit yet") : t("Within its limit"));
}

function standing({ lots, own }) {
  const lot = lots[own.at(-1) - 1];
  if (!lot) return h("p.quiet", t("This run has no units with hours yet."));
  const limit = lot.upper_limit != null && t("Its limit is {limit}.", { limit: lot.upper_limit });
  const named = { ...lot, lot: lot.lot_number ?? lot.lot };
  const loss =
    own.length > 1
      ? t("This run's latest week, lot {lot}, has lost {failed} of {units} units.", named)
      : t("This run, lot {lot}, has lost {failed} of {units} units.", named);
  return h("p", signalTag(lot), " ", loss, " ", limit);
}

/** A run beside its product's earlier lots. `update` reads them again if the run has changed. */
export function falloutCard(id) {
  const [body, seen] = [h("div.stack"), {}];
  const node = card(t("Fallout beside earlier lots"), body);
  node.hidden = true;
  async function update(run, classes) {
    const key = [run.units_failed, run.state, classes.length, run.equivalent_hours > 0].join();
    if (seen.key === key) return;
    seen.key = key;
    const chart = await get(at`/runs/${id}/fallout`).catch((error) => {
      seen.key = null;
      if (!error.unreachable) complain(error);
    });
    if (!chart) return;
    node.hidden = chart.centre == null || chart.lots.length < 2;
    if (node.hidden) return;
    const legend = t(
      "Each dot is a lot, oldest first, with its failures in the first {hours} h. The solid line is the usual {share}. The dashed lines are the control limits for each lot's size.",
      { hours: fixed(chart.hours), share: share(chart.centre) },
    );
    show(body, standing(chart), drawing(chart), h("p.small.quiet", legend));
  }
  return { node, update };
}
