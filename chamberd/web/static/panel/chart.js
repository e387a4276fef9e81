// A zoomable chart of a run. The daemon thins each span to its least and greatest values, so no spike is lost.

import { ROOT, at, get } from "./api.js";
import { elapsed, timeAxis } from "./axis.js";
import { button, h } from "./dom.js";
import { nameOf, t } from "./language.js";

const POINTS = 700;
const FOLLOW_MS = 5000;
const MOST_ROWS = 6;
const LONGEST_LAG_H = 1 / 60;
const [SLATE, GREY, PALE, RED, TEAL] = ["#26425a", "#8fa0af", "#dfe7ee", "#b3261e", "#2f7f76"];

let plotly = null;
export const loadPlotly = () =>
  (plotly ??= new Promise((resolve, reject) => {
    function onerror() {
      plotly = null;
      reject(Object.assign(new Error(t("The chart script did not load.")), { unreachable: true }));
    }
    document.head.append(h("script", { src: `${ROOT}plotly.js`, onload: () => resolve(window.Plotly), onerror }));
  }));

/** `pick` turns a bucket's least and greatest value into those to draw. A time with no scan stays blank, or at `floor`. */
function points(trend, traces, pick, floor = null) {
  const [x, y, gaps] = [[], [], trend.gaps_hours.map(([from]) => from)];
  const put = (hour, value) => x.push(hour) && y.push(value);
  trend.elapsed_hours.forEach((hour, index) => {
    for (; gaps.length && gaps[0] < hour - 1e-6; gaps.shift())
      [x.at(-1) ?? hour, hour].forEach((end) => put(end, floor));
    const known = (side) => traces.map((trace) => trace[side][index]).filter((value) => value != null);
    if (!known("low").length) return put(hour, floor);
    new Set(pick(Math.min(...known("low")), Math.max(...known("high")), y.at(-1))).forEach((value) => put(hour, value));
  });
  return { x, y };
}

/** Each bucket becomes a stroke between its extremes, starting at the nearer one. */
const strokes = (trend, traces, floor) =>
  points(
    trend,
    traces,
    (low, high, last) => (Math.abs(high - last) < Math.abs(low - last) ? [high, low] : [low, high]),
    floor,
  );

/** Several sensors become two lines: the coldest and the hottest. */
function outline(trend, traces) {
  const [under, over] = [points(trend, traces, (low) => [low]), points(trend, traces, (_, high) => [high])];
  return { x: [...under.x, null, ...over.x], y: [...under.y, null, ...over.y] };
}

const line = (name, path, color, more = {}) => ({
  name,
  ...path,
  mode: "lines",
  line: { color, width: 1.5, ...more },
  customdata: path.x.map(elapsed),
  hovertemplate: "%{y} · %{customdata}",
});
const power = (trend, trace, title) => ({
  title,
  weight: 1,
  axis: {
    rangemode: "tozero",
    nticks: 3,
    ...(trace.slot && { tickvals: [0, 1], ticktext: [t("off"), t("on")], range: [0, 1.1] }),
  },
  lines: [
    {
      ...line(title, strokes(trend, [trace], 0), GREY, { width: 1, shape: "hv" }),
      fill: "tozeroy",
      fillcolor: PALE,
      showlegend: false,
    },
  ],
});

function chamberRows(trend, { bands }) {
  const named = (name) => trend.traces.filter((trace) => trace.name.replace(/ \d+$/, "") === name);
  const drawn = (name, label, ...style) =>
    named(name).length > 0 && line(label, (named(name).length > 1 ? outline : strokes)(trend, named(name)), ...style);
  const band = {
    name: t("band"),
    x: bands.flatMap(({ from_hours: from, to_hours: to }) => [from, to, to, from, from, null]),
    y: bands.flatMap(({ low_c: low, high_c: high }) => [low, low, high, high, low, null]),
    mode: "none",
    fill: "toself",
    fillcolor: PALE,
    hoverinfo: "skip",
  };
  const lines = [
    bands.length > 0 && band,
    drawn("air", t("air"), GREY, { width: 1 }),
    drawn("product", t("product sensor"), TEAL),
    drawn("temperature", named("setpoint").length ? t("controller") : t("mean of the air"), SLATE, { width: 2 }),
    drawn("setpoint", t("setpoint"), "#000", { width: 1, dash: "dash" }),
  ];
  return [
    { title: "°C", weight: 3, lines: lines.filter(Boolean) },
    named("humidity").length > 0 && {
      title: t("% RH"),
      weight: 1.3,
      lines: [drawn("humidity", t("humidity"), TEAL, { dash: "dot" })],
    },
    trend.units_powered?.high.some(Boolean) && power(trend, trend.units_powered, t("units on")),
  ];
}

/** With many values, those that have limits come first and the rest on request. */
function mainTraces({ traces }, { limits }) {
  const limited = traces.filter(({ name }) => name === "unit powered" || limits.some((each) => each.channel === name));
  return traces.length > MOST_ROWS && limited.length > 1 ? limited : traces;
}

function unitRows(trend, traces, { limits }, closeUp) {
  return traces.map((trace) => {
    if (trace.name === "unit powered") return power(trend, trace, t("power"));
    const limit = limits.find((each) => each.channel === trace.name) ?? {};
    const [low, high] = [limit.low ?? limit.drift_low, limit.high ?? limit.drift_high];
    const margin = (high - low) * 0.35;
    return {
      title: `${trace.name}${trace.unit && ` (${trace.unit})`}`,
      weight: 2,
      axis: closeUp && low != null && high != null ? { range: [low - margin, high + margin] } : {},
      lines: [{ ...line(trace.name, strokes(trend, [trace]), SLATE, { width: 1.2 }), showlegend: false }],
      limits: [limit.low, limit.high, limit.drift_low, limit.drift_high].filter((value) => value != null),
    };
  });
}

function compose(rows, range, marks, width, since) {
  const total = rows.reduce((sum, row) => sum + row.weight, 0);
  const axis = { gridcolor: "#e8ecf0", zeroline: false };
  const layout = {
    width,
    height: 80 + 66 * total,
    margin: { l: 66, r: 28, t: 26, b: 46, pad: 4 },
    font: { family: getComputedStyle(document.body).fontFamily, color: "#52616f", size: 12 },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "reversed" },
    hovermode: "closest",
    xaxis: {
      ...axis,
      title: { text: since, standoff: 6 },
      ...timeAxis(range, width),
      anchor: `y${rows.length > 1 ? rows.length : ""}`,
    },
    shapes: marks.map((x) => ({
      type: "line",
      x0: x,
      x1: x,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: RED, width: 2 },
      label: {
        text: nameOf("slot", "failed"),
        textangle: 0,
        textposition: "end",
        yanchor: "bottom",
        font: { color: RED },
      },
    })),
  };
  let top = 1;
  const data = rows.flatMap((row, index) => {
    const [number, bottom] = [index ? index + 1 : "", Math.max(top - row.weight / total, 0)];
    layout[`yaxis${number}`] = {
      ...axis,
      title: { text: row.title },
      domain: [bottom, top - (index ? 0.3 / total : 0)],
      fixedrange: true,
      ...row.axis,
    };
    top = bottom;
    for (const y of row.limits ?? []) {
      layout.shapes.push({
        type: "line",
        xref: "paper",
        x0: 0,
        x1: 1,
        yref: `y${number}`,
        y0: y,
        y1: y,
        line: { color: RED, width: 1, dash: "dash" },
      });
    }
    return row.lines.map((each) => ({ ...each, yaxis: `y${number}` }));
  });
  return { data, layout, config: { displayModeBar: false, doubleClick: false, showTips: false } };
}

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
    const resized = new ResizeObserver(() => plot.clientWidth && Plotly.relayout(plot, { width: plot.clientWidth }));
    resized.observe(plot);
    page.signal.addEventListener("abort", () => {
      resized.disconnect();
      Plotly.purge(plot);
    });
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
