// What a run's chart looks like: from a trend to Plotly's traces and layout.

import { elapsed, timeAxis } from "./axis.js";
import { nameOf, t } from "./language.js";

const MOST_ROWS = 6;
const [SLATE, GREY, PALE, RED, TEAL] = ["#26425a", "#8fa0af", "#dfe7ee", "#b3261e", "#2f7f76"];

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

export function chamberRows(trend, { bands }) {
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
export function mainTraces({ traces }, { limits }) {
  const limited = traces.filter(({ name }) => name === "unit powered" || limits.some((each) => each.channel === name));
  return traces.length > MOST_ROWS && limited.length > 1 ? limited : traces;
}

export function unitRows(trend, traces, { limits }, closeUp) {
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

export function compose(rows, range, marks, width, since) {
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
