// Polls the API. Everything from the daemon is set as text, never as markup.
const MARKS = { on: "●", off: "○", suspect: "?", blocked: "!", failed: "✕", passed: "✓", incomplete: "…" };
const sections = new Map();

async function get(path) {
  const response = await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(4000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

const element = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent }, more);
const figure = (value, unit, digits = 1) => (value == null ? "–" : `${value.toFixed(digits)} ${unit}`);
const duration = (hours) => (hours == null ? "–" : `${Math.floor(hours)} h ${Math.floor((hours * 60) % 60)} min`);

function drawChart(svg, trend) {
  const shape = (tag, attributes, text = "") => {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    node.textContent = text;
  };
  const traces = trend.traces.filter((trace) => ["temperature", "setpoint"].includes(trace.name));
  const values = traces.flatMap((trace) => [...trace.low, ...trace.high]).filter((value) => value != null);
  svg.replaceChildren();
  if (!values.length) return;
  const low = Math.floor(Math.min(...values) / 10) * 10;
  const high = Math.floor(Math.max(...values) / 10) * 10 + 10;
  const end = trend.elapsed_hours.at(-1) || 1;
  const x = (hours) => 50 + ((svg.clientWidth - 75) * hours) / end;
  const y = (value) => 165 - (155 * (value - low)) / (high - low);
  for (const share of [0, 0.2, 0.4, 0.6, 0.8, 1]) {
    const value = low + (high - low) * share;
    shape("path", { class: "grid", d: `M${x(0)},${y(value)}H${x(end)}` });
    shape("text", { x: 44, y: y(value) + 4, "text-anchor": "end" }, figure(value, "°C", 0));
    const label = end < 1 ? figure(end * share * 60, "min") : figure(end * share, "h");
    shape("text", { x: x(end * share), y: 184, "text-anchor": "middle" }, label);
  }
  for (const trace of traces) {
    const steps = trend.elapsed_hours.map((hours, at) =>
      trace.low[at] == null ? "" : `${trace.low[at - 1] == null ? "M" : "L"}${x(hours)},${y(trace.low[at])}V${y(trace.high[at])}`);
    shape("path", { class: trace.name, d: steps.join("") });
  }
}

async function show(chamber) {
  if (!sections.has(chamber.name)) {
    const section = document.querySelector("#chamber").content.firstElementChild.cloneNode(true);
    sections.set(chamber.name, document.querySelector("#chambers").appendChild(section));
  }
  const part = (name) => sections.get(chamber.name).querySelector(`[data-${name}]`);
  const live = chamber.run;
  const run = live ?? chamber.last_run;
  const { slots } = await get(`chambers/${encodeURIComponent(chamber.name)}/slots`);
  Object.entries({
    name: chamber.name,
    state: run?.state ?? "idle",
    step: run ? [run.profile, run.reason ?? live?.step].filter(Boolean).join(" · ") : "",
    temperature: figure(chamber.temperature_c, "°C"),
    setpoint: `setpoint ${figure(chamber.setpoint_c, "°C")}`,
    coverage: figure(run?.equivalent_hours, "h"),
    "to-target": run?.target_hours ? `of ${run.target_hours} h` + (live ? `, reached in ${duration(live.hours_to_target)}` : "") : "",
    failed: run ? `${run.units_failed} of ${run.units_total}` : "–",
    powered: live ? `${live.units_powered} powered` : "",
    "to-go": duration(live?.remaining_hours),
    cycle: live?.cycle ? `cycle ${live.cycle} of ${live.cycles_total}` : "",
  }).forEach(([name, text]) => (part(name).textContent = text));
  Object.assign(part("bar"), { hidden: !run?.target_hours, max: run?.target_hours ?? 1, value: run?.equivalent_hours ?? 0 });
  part("alarms").replaceChildren(...chamber.alarms.map((alarm) =>
    element("li", `${alarm.severity}: ${alarm.message}`, { className: alarm.severity })));
  const banks = [];
  for (const { slot, bank, activity, unit } of slots) {
    const title = unit ? `${unit.serial}: ${activity}` : "empty";
    (banks[bank - 1] ??= element("div", "")).append(element("span", `${slot}\n${MARKS[activity] ?? " "}`, { className: activity ?? "empty", title }));
  }
  part("slots").replaceChildren(...banks);
  part("failures").replaceChildren(...slots.filter(({ unit }) => unit?.failure).map(({ unit }) =>
    element("li", `${unit.slot} ${unit.serial}: ${unit.failure.channel} read ${unit.failure.value} after ${figure(unit.powered_hours, "powered hours", 2)}`)));
  // The chart needs the database, and the rest of the page must go on without it.
  if (run) await get(`runs/${run.id}/trend`).then((trend) => drawChart(part("chart"), trend), () => {});
}

async function poll() {
  try {
    const status = await get("status");
    document.querySelector("#site").textContent = document.title = `${status.site} · chamberd`;
    document.querySelector("#simulated").hidden = !status.simulated;
    await Promise.all(status.chambers.map(show));
    document.querySelector("#stale").hidden = true;
  } catch {
    document.querySelector("#stale").hidden = false;
  }
  setTimeout(poll, 1000);
}

poll();
