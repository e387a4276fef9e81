// What a person can do to a chamber, a run or a failure. Each gives nothing if their role does not allow it.

import { address, at, may, remove } from "./api.js";
import { ask, button, complain, field, h } from "./dom.js";
import { act, acted } from "./live.js";
import { stop } from "./stop.js";
import { counted, links, outcome, sentence, when, worstFirst } from "./words.js";

const attempt = (path) => () => act(path).catch(complain);
const input = (name, more = {}) => h("input", { name, maxlength: 100, autocomplete: "off", ...more });
const prose = (name) => h("textarea", { name, rows: 4, maxlength: 2000, required: true });

/** It asks nothing first: a stop must be quick, and a stopped run can be resumed. */
export function stopButton({ name }) {
  const marks = { type: "button", "aria-label": `Stop to safe: ${name}`, "data-key": name };
  return may("operator") && h("button.stop", { ...marks, onclick: () => stop(name, acted) }, "Stop to safe");
}

export const loadButton = ({ name, run }) =>
  may("operator") && !run && h("a.button.primary", { href: links.load(name) }, "Load a lot");

export function runButtons({ name, run }) {
  if (!may("operator") || !run) return [];
  const path = at`/runs/${run.id}`;
  const unfinished = run.rolling?.units_in_test ?? run.units_total - run.units_failed - run.units_passed;
  const kept = run.units_passed > 0 ? " Units that have finished their test keep their verdict." : "";
  const warning = `The run ends for good, and ${counted(unfinished, "surviving unit")} will be incomplete.${kept} To pause it, use Hold.`;
  const content = () => [h("p", warning), field("Reason", input("reason", { required: true }))];
  const abort = () =>
    ask(`Abort the run in ${name}?`, content(), "Abort the run", (body) => act(`${path}/abort`, body), "danger");
  return [
    run.state === "running"
      ? button("Hold", attempt(`${path}/hold`))
      : button("Resume", attempt(`${path}/resume`), "primary"),
    skipButton(run, unfinished),
    finishButton(name, run),
    button("Abort…", abort),
  ];
}

function finishButton(name, { id, state, rolling }) {
  const ending = rolling?.units_in_test
    ? `It completes when the last of its ${counted(rolling.units_in_test, "unit")} in test is done.`
    : "No unit is in test, so it completes now.";
  const content = () => h("p", `The run takes no more units. ${ending} This cannot be undone.`);
  const finish = () =>
    ask(`Finish the run in ${name}?`, content(), "Finish the run", () => act(at`/runs/${id}/finish`), "danger");
  return rolling && !rolling.finishing && state !== "interrupted" && button("Finish…", finish);
}

/** It names the step that was on show, so that the next one is not skipped if the run moves on meanwhile. */
function skipButton({ id, state, step, step_number: number }, unfinished) {
  const cost = unfinished
    ? `Every unit that has not had the whole of this step's stress, readings or test will end incomplete. That is at most ${counted(unfinished, "unit")}. To skip a prompt, a cool-down or an unpowered ramp outside a cycle costs nothing.`
    : "Every unit has its verdict, and keeps it.";
  const content = () => [h("p.lead", sentence(step)), h("p", cost), h("p", "This is recorded, and cannot be undone.")];
  const submit = () => act(at`/runs/${id}/skip`, { step: number });
  const skip = () => ask(`Skip the rest of step ${number}?`, content(), "Skip the step", submit, "danger");
  return may("engineer") && state !== "interrupted" && number > 0 && button("Skip step…", skip);
}

export function takeOutButton({ id, state, mode }, { slot, serial, verdict, unloaded_at: gone }) {
  const again = mode === "rolling" ? "If it is loaded again, it starts anew." : "It cannot come back into this run.";
  const cost =
    verdict === "incomplete"
      ? `It is switched off for good, and ends incomplete. ${again} The other units go on.`
      : "It has its verdict, and keeps it. The record will say that you took it out.";
  const content = () => [
    h("p", cost),
    h("p", "This does not make the chamber safe to open."),
    field("Note", input("note")),
  ];
  const submit = ({ note }) => act(at`/runs/${id}/units/${slot}`, { note: note.trim() || null, serial }, remove);
  const takeOut = () => ask(`Take ${serial} in ${slot} out of the run?`, content(), "Take it out", submit, "danger");
  return may("operator") && ["running", "held"].includes(state) && !gone && button("Take out…", takeOut);
}

export function noteButton(runId, slot = null, turn = null) {
  const write = () =>
    ask(
      slot ? `Note on the unit in ${slot}` : "Note on the run",
      field("Note", prose("text")),
      "Add to the record",
      ({ text }) => act(at`/runs/${runId()}/notes`, { text, slot, turn }),
    );
  return may("operator") && button("Add a note", write);
}

const MODES = ["No output", "Output out of limits", "Drift", "Intermittent", "Short circuit", "Overheating"];
const MECHANISMS = [
  "Not yet known",
  "Solder joint",
  "Component defect",
  "Workmanship",
  "Electrical overstress",
  "Corrosion",
  "Fixture or test fault",
];

export function classButton(runId, { slot, serial, turn }, latest = {}) {
  const suggested = (name, values) => [
    input(name, { required: true, list: `${name}s`, value: latest[name] }),
    h(
      "datalist",
      { id: `${name}s` },
      values.map((value) => h("option", { value })),
    ),
  ];
  const choice = (value, text) =>
    h("label.row", h("input", { type: "radio", name: "relevant", value, required: true }), text);
  const content = () => [
    h("p.quiet", "This adds to the record. Earlier classes stay in it, and the verdict stays failed."),
    field("Mode: what was seen", suggested("mode", MODES)),
    field("Mechanism: why it happened", suggested("mechanism", MECHANISMS)),
    h(
      "div.stack",
      { role: "radiogroup", "aria-label": "Relevance" },
      choice("yes", "Relevant: it counts against the product"),
      choice("no", "Not relevant: the test or handling caused it"),
    ),
    field("Reason", prose("reason")),
  ];
  const submit = (values) =>
    act(at`/runs/${runId}/classes`, { ...values, slot, turn, relevant: values.relevant === "yes" });
  return (
    may("engineer") &&
    button("Class the failure…", () => ask(`Class the failure of ${serial}`, content(), "Add to the record", submit))
  );
}

export const documentLink = (label, runId, kind, query) =>
  h("a.button", { href: address(at`/runs/${runId}/${kind}`, query), target: "_blank" }, label);

export const certificateLink = (runId, unit) =>
  documentLink(outcome(unit) === "passed" ? "Certificate" : "Test record", runId, "certificates", {
    slot: unit.slot,
    turn: unit.turn,
  });

export function alarmList({ name, alarms }) {
  const rows = worstFirst(alarms).map((alarm) =>
    h(
      `div.notice.row.alarm.${alarm.severity === "warning" ? "warn" : "bad"}`,
      { "data-key": alarm.id },
      h(
        "p",
        h("b", `▲ ${sentence(alarm.severity)}: `),
        alarm.message,
        " ",
        h("span.small", "Since ", when(alarm.raised_at)),
      ),
      alarm.acknowledged_at || !may("operator")
        ? h("span.small", alarm.acknowledged_at ? "✓ Acknowledged" : "Not acknowledged")
        : button("Acknowledge", attempt(at`/alarms/${alarm.id}/acknowledge`), "primary"),
    ),
  );
  const latched = may("operator") && alarms.some((alarm) => alarm.latched);
  const clear = h(
    "div.row",
    button("Clear latched alarms", attempt(at`/chambers/${name}/clear`)),
    h("span.quiet", "Remove the cause first. A held run then still needs Resume."),
  );
  return [...rows, latched && clear];
}
