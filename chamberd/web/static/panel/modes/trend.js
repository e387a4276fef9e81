// The chamber's climate over the last hours, shown while it has no run.

import { at, get } from "../api.js";
import { h, show } from "../dom.js";
import { t } from "../language.js";
import { followWidth, loadPlotly } from "../plot.js";

const SPANS_H = [1, 6, 24];
const FOLLOW_MS = 10_000;
const [SLATE, TEAL, GRID] = ["#26425a", "#2f7f76", "#e6ebf0"];
const AXIS = { fixedrange: true, gridcolor: GRID, zeroline: false, ticks: "outside", tickcolor: GRID };

function figureOf(trend, width) {
  // As text in the browser's time zone, since Plotly shows a number as UTC.
  const x = trend.utc_s.map((seconds) => new Date(seconds * 1000).toLocaleString("sv-SE"));
  const line = (name, y, style, more) =>
    y.some((value) => value != null) && { name, x, y, mode: "lines", line: style, ...more };
  const humidity = line(t("humidity"), trend.humidity_pct, { color: TEAL, width: 1.5, dash: "dot" }, { yaxis: "y2" });
  const data = [
    line(t("temperature"), trend.temperature_c, { color: SLATE, width: 2 }),
    line(t("setpoint"), trend.setpoint_c, { color: "#000", width: 1, dash: "dash", shape: "hv" }),
    humidity,
  ];
  const known = [...trend.temperature_c, ...trend.setpoint_c].filter((value) => value != null);
  const range = known.length ? [Math.min(...known) - 3, Math.max(...known) + 3] : [0, 50];
  const axis = (title, more) => ({ title: { text: title }, ...AXIS, ...more });
  const quarters = { tickmode: "linear", dtick: 25, showgrid: false };
  const clockTimes = [
    { dtickrange: [null, 59_999], value: "%H:%M:%S" },
    { dtickrange: [60_000, null], value: "%H:%M" },
  ];
  const layout = {
    width,
    height: 300,
    margin: { l: 56, r: humidity ? 56 : 16, t: 30, b: 52 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 13 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis(t("time of day"), { type: "date", tickformatstops: clockTimes, hoverformat: "%Y-%m-%d %H:%M:%S" }),
    yaxis: axis("°C", { range }),
    ...(humidity && { yaxis2: axis(t("% RH"), { overlaying: "y", side: "right", range: [0, 102], ...quarters }) }),
  };
  return { data: data.filter(Boolean), layout, config: { displayModeBar: false } };
}

export function trendCard(page, name) {
  const plot = h("div.plot", { role: "img", "aria-label": t("The chamber's temperature and setpoint over time") });
  const spans = h("div.row");
  const node = h("section.card.stack", h("div.row.spread", h("h2", t("The chamber lately")), spans), plot);
  let hours = SPANS_H[0];
  node.hidden = true;

  async function load() {
    if (node.hidden) return;
    const [Plotly, trend] = await Promise.all([loadPlotly(), get(at`/chambers/${name}/trend`, { hours })]);
    if (page.signal.aborted || node.hidden) return;
    const first = !plot.on;
    await Plotly.react(plot, figureOf(trend, plot.clientWidth || undefined));
    if (first) followWidth(page, Plotly, plot);
  }
  const update = page.poll(load, FOLLOW_MS);

  function drawSpans() {
    const choice = (each) => {
      function onclick() {
        hours = each;
        drawSpans();
        update();
      }
      const chosen = each === hours;
      return h(`button.${chosen ? "primary" : ""}`, { type: "button", "aria-pressed": `${chosen}`, onclick }, `${each} h`);
    };
    show(spans, SPANS_H.map(choice));
  }
  drawSpans();
  page.on("status", () => {
    const wasHidden = node.hidden;
    node.hidden = Boolean(page.statusOf(name).run);
    if (wasHidden) update();
  });
  return node;
}
