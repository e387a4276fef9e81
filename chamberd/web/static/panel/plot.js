// Loads Plotly when the first chart needs it, and keeps each chart as wide as its place.

import { ROOT } from "./api.js";
import { h } from "./dom.js";
import { t } from "./language.js";

let plotly = null;
export const loadPlotly = () =>
  (plotly ??= new Promise((resolve, reject) => {
    function onerror() {
      plotly = null;
      reject(Object.assign(new Error(t("The chart script did not load.")), { unreachable: true }));
    }
    document.head.append(h("script", { src: `${ROOT}plotly.js`, onload: () => resolve(window.Plotly), onerror }));
  }));

/** Call it once, after the first drawing. The chart is freed when the page is left. */
export function followWidth(page, Plotly, plot) {
  const resized = new ResizeObserver(() => plot.clientWidth && Plotly.relayout(plot, { width: plot.clientWidth }));
  resized.observe(plot);
  page.signal.addEventListener("abort", () => {
    resized.disconnect();
    Plotly.purge(plot);
  });
}
