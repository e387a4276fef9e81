// Choosing a profile and its parameters, with a preview of what it will do.

import { at, post } from "./api.js";
import { changeNotices, conditionFacts, voltages } from "./conditions.js";
import { dropdown, facts, field, h, show, table } from "./dom.js";
import { t } from "./language.js";
import { meters } from "./parts.js";
import { brief, duration, sentence } from "./words.js";

function sketch(corners) {
  const [end, values] = [corners.at(-1)[0] || 1, corners.map(([, value]) => value)];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const y = (value) => 125 - (110 * (value - low)) / (high - low || 1);
  const level = (value) => [
    h("line", { x1: 60, x2: 590, y1: y(value), y2: y(value), stroke: "#d5dce3" }),
    h("text", { x: 54, y: y(value) + 4, "text-anchor": "end" }, `${brief(value)} °C`),
  ];
  const points = corners.map(([hours, value]) => `${60 + (530 * hours) / end},${y(value)}`).join(" ");
  return h(
    "svg.sketch",
    {
      viewBox: "0 0 600 150",
      role: "img",
      "aria-label": t("The setpoint, from {low} to {high} °C", { low: brief(low), high: brief(high) }),
    },
    [...new Set([low, high])].map(level),
    h("polyline", { points, fill: "none", stroke: "#26425a", "stroke-width": 2, "stroke-linejoin": "round" }),
    h("text", { x: 60, y: 145 }, "0"),
    h("text", { x: 590, y: 145, "text-anchor": "end" }, duration(end)),
  );
}

function previewOf(preview) {
  const { name, description, duration_hours: hours, setpoints, timeline, limits, mechanisms, mode } = preview;
  const steps = timeline.map((line) => [
    h(
      "div",
      { style: `padding-left: ${line.depth * 1.2}em` },
      sentence(line.step),
      line.changes && h("p.small.quiet", line.changes),
    ),
    line.hours ? duration(line.hours) : "",
  ]);
  const short = mechanisms.filter((each) => each.equivalent_hours < each.target_hours * (1 - 1e-9));
  return [
    h("div", h("h3", name), h("p.quiet", description)),
    facts(conditionFacts(preview.conditions)),
    changeNotices(preview.changed_parameters),
    mode === "rolling"
      ? h(
          "p.notice",
          t(
            "A rolling run: the chamber stays at one temperature, and each unit plays these steps from when it is loaded.",
          ),
        )
      : sketch(setpoints),
    table(t("Steps"), [t("Step"), `>${t("Lasts")}`], steps, { tall: true }),
    facts([
      [t("Duration"), t("{time}, plus any wait for the temperature", { time: duration(hours) })],
      ...Object.entries(limits),
      [t("Pattern for serials"), preview.serial_pattern && h("code", preview.serial_pattern)],
    ]),
    h("div", meters(mechanisms)),
    short.length > 0 && h("p.notice", t("As written, this profile ends short of its coverage target.")),
  ];
}

function bounds({ min, max }) {
  if (min != null && max != null) return t("From {min} to {max}", { min, max });
  if (min != null) return t("At least {min}", { min });
  return max != null && t("At most {max}", { max });
}

function parameterField(parameter, simulated) {
  const { name, default: usual, choices, required, locked } = parameter;
  const hinted = (label, control, hint) => h("div", field(label, control), hint && h("p.hint", hint));
  // With no name, it is not sent.
  if (locked)
    return hinted(sentence(name), h("input", { value: String(usual), readonly: true }), t("Locked by the profile"));
  const blank = required && !simulated; // real units are never run on an example value
  const options = typeof usual === "boolean" ? ["true", "false"] : choices;
  const control = options.length
    ? dropdown(
        { name, required: true },
        blank && h("option", { value: "" }, t("Choose…")),
        options.map((each) => h("option", { selected: !blank && each === String(usual) }, each)),
      )
    : h("input", {
        name,
        required: true,
        maxlength: 100,
        autocomplete: "off",
        value: blank ? "" : usual,
        placeholder: t("such as {value}", { value: usual }),
      });
  return hinted(
    required ? t("{name} (required)", { name: sentence(name) }) : sentence(name),
    control,
    bounds(parameter),
  );
}

/** `choice` is the profile and its parameters once they have been previewed without error, and else null.
 *  `lastRead` is the latest such request for the chosen profile, which stays while the next preview is awaited. */
export function profilePicker(chamber, profiles, slots, changed) {
  const group = (label, shipped) => {
    const own = profiles.filter((each) => each.shipped === shipped);
    return (
      own.length > 0 &&
      h(
        "optgroup",
        { label },
        own.map((each) =>
          h("option", { value: each.profile }, each.name, each.released === false && ` (${t("not released")})`),
        ),
      )
    );
  };
  const select = dropdown(
    { onchange: choose },
    h("option", { value: "" }, t("Choose…")),
    group(t("This site"), false),
    group(t("Shipped with chamberd"), true),
  );
  const parameters = h("form.fields", {
    "aria-label": t("Parameters"),
    oninput: edited,
    onsubmit: (event) => event.preventDefault(),
  });
  const preview = h("div.stack");
  const picker = {
    nodes: [field(t("Profile"), select), parameters, preview],
    choice: null,
    lastRead: null,
    review: edited,
  };
  let [turn, timer] = [0, 0];

  function choose() {
    const chosen = profiles.find((each) => each.profile === select.value);
    parameters.replaceChildren(...(chosen?.parameters ?? []).map((each) => parameterField(each, chamber.simulated)));
    picker.lastRead = null;
    show(preview);
    edited();
  }

  function edited() {
    picker.choice = null;
    turn += 1;
    clearTimeout(timer);
    if (select.value) timer = setTimeout(look, 350);
    changed();
  }

  async function look() {
    const own = turn;
    const given = [...new FormData(parameters)].map(([name, value]) => [name, value.trim()]);
    const missing = given.filter(([, value]) => !value).map(([name]) => name.replaceAll("_", " "));
    const request = { profile: select.value, parameters: Object.fromEntries(given) };
    try {
      const found = missing.length
        ? null
        : await post(at`/chambers/${chamber.name}/preview`, { ...request, slots: slots() });
      if (own !== turn) return;
      show(
        preview,
        found ? previewOf(found) : h("p.notice", t("Fill in {names} for these units.", { names: missing.join(", ") })),
      );
      if (found) picker.lastRead = request;
      picker.choice = found && {
        request,
        name: found.name,
        voltages: voltages(found.conditions),
        hours: found.duration_hours,
        rolling: found.mode === "rolling",
      };
    } catch (error) {
      if (own === turn) show(preview, h("p.notice.bad", { role: "alert" }, error.message));
    }
    changed();
  }

  return picker;
}
