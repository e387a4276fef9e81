// Manual mode: a setpoint with no run.

import { at, get, may, remove } from "../api.js";
import { ask, button, complain, field, h } from "../dom.js";
import { t } from "../language.js";
import { act } from "../live.js";
import { brief, duration, ends } from "../words.js";

const pathOf = (name) => at`/chambers/${name}/manual`;
const number = (name, more) => h("input", { type: "number", step: "any", name, autocomplete: "off", ...more });

async function choose({ name, manual }) {
  const can = await get(pathOf(name));
  const tick = (output, index) =>
    h(
      "label.row",
      h("input", { type: "checkbox", name: `output${index}`, checked: manual?.outputs.includes(output) }),
      t("Switch {output} on", { output }),
    );
  const limits = { min: can.min_temperature_c, max: can.max_temperature_c };
  const content = [
    h("p", t("Unit power stays off, and every interlock is active. A run can start from here without cooling first.")),
    field(t("Setpoint in °C"), number("setpoint", { required: true, value: manual?.setpoint_c, ...limits })),
    can.has_humidity &&
      field(t("Humidity in % RH, if wanted"), number("humidity", { min: 1, max: 100, value: manual?.humidity_pct })),
    can.outputs.map(tick),
    field(
      t("Hours until it ends by itself"),
      number("hours", { required: true, min: 0.01, max: can.longest_hours, value: can.usual_hours }),
    ),
  ];
  const submit = (values) =>
    act(pathOf(name), {
      setpoint: `${Number(values.setpoint)} °C`,
      humidity: values.humidity ? `${Number(values.humidity)} %` : null,
      outputs: can.outputs.filter((_, index) => values[`output${index}`]),
      duration: `${Math.round(values.hours * 3600)} s`,
    });
  ask(t("Manual mode in {name}", { name }), content, t("Set the chamber"), submit);
}

export function manualButton(chamber) {
  const free = chamber.controlled && !(chamber.run || chamber.manual || chamber.delayed_start);
  return may("operator") && free && button(t("Preheat…"), () => choose(chamber).catch(complain));
}

export function manualNotice(chamber) {
  const { name, manual } = chamber;
  if (!manual) return null;
  const setting = [
    `${brief(manual.setpoint_c)} °C`,
    manual.humidity_pct && `${brief(manual.humidity_pct)} ${t("% RH")}`,
    ...manual.outputs.map((output) => t("{output} on", { output })),
  ];
  const text = t("{setting}. Set by {actor}, with unit power off. It ends in {left}, at {time}.", {
    setting: setting.filter(Boolean).join(", "),
    actor: manual.actor,
    left: duration(manual.remaining_hours),
    time: ends(manual.ends_at, 0),
  });
  const waiting = manual.waits_for && t("For now the chamber is in its safe state: {why}", { why: manual.waits_for });
  return h(
    "div.notice.row.alarm",
    { "data-key": "manual" },
    h("p", h("b", t("Manual mode"), ": "), text, waiting && ["\n", waiting]),
    may("operator") && [
      button(t("Change…"), () => choose(chamber).catch(complain)),
      button(t("End manual mode"), () => act(pathOf(name), undefined, remove).catch(complain), "primary"),
    ],
  );
}
