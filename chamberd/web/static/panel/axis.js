// A time axis whose data are hours, and whose ticks read as a person would say them.

const STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, ...[1, 2, 3, 6, 12, 24].map((each) => each * 3600)];
const PIXELS_A_TICK = 120;

/** Such as "30 s", "5 min" or "26 h 10 min". */
export function elapsed(hours) {
  const seconds = Math.round(hours * 3600);
  const parts = { h: Math.floor(seconds / 3600), min: Math.floor(seconds / 60) % 60, s: seconds % 60 };
  const said = Object.entries(parts).filter(([, amount]) => amount);
  return said.map(([unit, amount]) => `${amount} ${unit}`).join(" ") || "0";
}

/** The settings of a Plotly axis that is `width` pixels long. */
export function timeAxis([from, to], width = 800) {
  const least = (to - from) / Math.max(width / PIXELS_A_TICK, 2);
  const decade = 10 ** Math.floor(Math.log10(least));
  const steps = [...STEPS_S.map((each) => each / 3600), ...[1, 2, 5, 10].map((each) => each * decade)];
  const step = steps.find((each) => each >= least);
  const first = Math.ceil(from / step - 1e-9);
  const tickvals = Array.from(
    { length: Math.floor(to / step + 1e-9) - first + 1 },
    (_, index) => (first + index) * step,
  );
  return { range: [from, to], tickvals, ticktext: tickvals.map(elapsed), tickangle: 0 };
}
