// A zoomable chart of a run. The daemon thins each span to its least and greatest values, so no spike is lost.

import { at, get } from "./api.js";
import { button, h } from "./dom.js";
import { t } from "./language.js";
import { followWidth, loadPlotly } from "./plot.js";
import { chamberRows, compose, mainTraces, unitRows } from "./traces.js";

const POINTS = 700;
const FOLLOW_MS = 5000;
const LONGEST_LAG_H = 1 / 60;

/** The tail starts at the last bucket, and takes its place. */
function extended(trend, tail) {
  if (!tail.elapsed_hours.length) return trend;
  const keep = trend.elapsed_hours.filter((hour) => hour < tail.elapsed_hours[0]).length;
  const join = (old, fresh) => [...old.slice(0, keep), ...fresh];
  const both = (old, fresh) => old && { ...old, low: join(old.low, fresh.low), high: join(old.high, fresh.high) };
  return {
    elapsed_hours: join(trend.elapsed_hours, tail.elapsed_hours),
    traces: trend.traces.map((trace, index) => both(trace, tail.traces[index])),
    gaps_hours: [...new Map([...trend.gaps_hours, ...tail.gaps_hours])],
    units_powered: both(trend.units_powered, tail.units_powered),
  };
}

/** A trend whose hours count from `from`. */
const shifted = (trend, from) => ({
  ...trend,
  elapsed_hours: trend.elapsed_hours.map((hour) => hour - from),
  gaps_hours: trend.gaps_hours.map((gap) => gap.map((hour) => hour - from)),
});

/** `wholeRun()` gives the run as it is now. With `slot`, the chart is that unit's; `marks()` are hours to mark as failures.
 *  In a rolling run, `stay()` gives the unit's turn and the hours `from` and `to` which it was in its slot. */
export function chartCard(page, wholeRun, { slot = null, stay = null, marks = () => [] } = {}) {
  const { turn = null, from: zero = 0 } = stay?.() ?? {};
  const run = () =>
    stay ? { ...wholeRun(), elapsed_hours: (stay().to ?? wholeRun().elapsed_hours) - zero } : wholeRun();
  async function readTrend(path, count, from, to) {
    const [start, end] = [from, to].map((hour) => (hour == null ? null : hour + zero));
    return shifted(await get(`${path}/trend`, { slot, turn, points: count, from_hours: start, to_hours: end }), zero);
  }
  const plot = h("div.plot", {
    role: "img",
    "aria-label": slot
      ? t("The unit's readings and limits over time")
      : t("Temperature, setpoint, band and unit power over time"),
  });
  const closeUp = h("input", { type: "checkbox", checked: true, onchange: () => update() });
  const all = h("input", { type: "checkbox", onchange: () => update() });
  const allChoice = h("label.row", { hidden: true }, all, t("All values"));
  let [span, loaded, trend, limits, limitsFor] = [null, null, null, null, null];
  const whole = () => [0, Math.max(run().elapsed_hours, 1 / 60)];

  async function load() {
    const { id, state, step_number: step, band_c: band, elapsed_hours: now } = run();
    const [path, wanted] = [at`/runs/${id}`, `${id} ${span}`];
    const library = loadPlotly();
    if (limitsFor !== `${id} ${step} ${state} ${band}` || slot) {
      limits = await get(`${path}/limits`, { slot, turn });
      limits.open = band && limits.bands.at(-1)?.to_hours >= now - 1e-6;
      limitsFor = `${id} ${step} ${state} ${band}`;
    }
    if (limits.open) limits.bands.at(-1).to_hours = now;
    const last = trend?.elapsed_hours.at(-1);
    if (loaded !== wanted || !last || trend.elapsed_hours.length > 2 * POINTS || (!span && now > 1.2 * last)) {
      trend = await readTrend(path, POINTS, span?.[0], span?.[1]);
    } else if (!span || span[1] > last) {
      const buckets = Math.min(
        Math.max(Math.ceil((POINTS * (now - last)) / (span ? span[1] - span[0] : now)), 2),
        POINTS,
      );
      trend = extended(trend, await readTrend(path, buckets, Math.max(last - 1e-7, 0), span && Math.min(span[1], now)));
    }
    loaded = wanted;
    const Plotly = await library;
    if (page.signal.aborted) return;
    const first = !plot.on;
    const main = slot ? mainTraces(trend, limits) : trend.traces;
    allChoice.hidden = main.length === trend.traces.length;
    const rows = slot
      ? unitRows(trend, all.checked ? trend.traces : main, limits, closeUp.checked)
      : chamberRows(trend, limits);
    const [failures, since] = [
      marks().map((hour) => hour - zero),
      stay ? t("time since its loading") : t("time since the start"),
    ];
    await Plotly.react(
      plot,
      compose(rows.filter(Boolean), span ?? whole(), failures, plot.clientWidth || undefined, since),
    );
    if (!first) return;
    plot.on(
      "plotly_relayout",
      (change) => "xaxis.range[0]" in change && zoom(change["xaxis.range[0]"], change["xaxis.range[1]"]),
    );
    plot.ondblclick = () => zoom(...whole());
    followWidth(page, Plotly, plot);
  }

  function zoom(from, to) {
    const [width, end] = [Math.max(to - from, 0.002), whole()[1]];
    const start = Math.max(Math.min(from, end - width), 0);
    span = width >= end ? null : [start, start + width];
    update();
  }

  const move = (label, sign, from, to) => {
    function onclick() {
      const [a, b] = span ?? whole();
      zoom(a + from * (b - a), a + to * (b - a));
    }
    return h("button", { type: "button", "aria-label": label, title: label, onclick }, sign);
  };
  const controls = h(
    "div.row.zoom",
    [
      move(t("Earlier"), "‹", -0.5, 0.5),
      move(t("Later"), "›", 0.5, 1.5),
      move(t("Zoom in"), "+", 0.25, 0.75),
      move(t("Zoom out"), "−", -0.5, 1.5),
    ],
    button(t("Last hour"), () => zoom(whole()[1] - 1, whole()[1])),
    button(stay ? t("Whole stay") : t("Whole run"), () => zoom(...whole())),
  );
  const fit = slot && h("label.row", closeUp, t("Close to the limits"));
  // Asking before the run has grown by one bucket would show nothing new.
  function grown() {
    const [from, to] = span ?? whole();
    const fresh = run().elapsed_hours - (trend?.elapsed_hours.at(-1) ?? 0);
    return (
      fresh >= Math.min((to - from) / POINTS, LONGEST_LAG_H) && (!trend || !span || to > trend.elapsed_hours.at(-1))
    );
  }
  const update = page.poll(
    async () => run() && load(),
    FOLLOW_MS,
    () => run() && (!plot.on || (["running", "held"].includes(run().state) && grown())),
  );
  return {
    node: h(
      "section.card.stack",
      h("div.row.spread", h("h2.grow", slot ? t("Readings") : t("Temperature and power")), allChoice, fit, controls),
      plot,
    ),
    update,
  };
}
