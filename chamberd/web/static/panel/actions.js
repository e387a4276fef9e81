// What a person can do to a chamber, a run or a failure. Each gives nothing if their role does not allow it.

import { address, at, may, remove } from "./api.js";
import { ask, button, complain, field, h } from "./dom.js";
import { nameOf, t } from "./language.js";
import { act, acted } from "./live.js";
import { coolButton } from "./modes/index.js";
import { stop } from "./stop.js";
import { countUnits, links, outcome, sentence, when, worstFirst } from "./words.js";

const attempt = (path) => () => act(path).catch(complain);
const input = (name, more = {}) => h("input", { name, maxlength: 100, autocomplete: "off", ...more });
const prose = (name) => h("textarea", { name, rows: 4, maxlength: 2000, required: true });

/** It asks nothing first: a stop must be quick, and a stopped run can be resumed. */
export function stopButton({ name }) {
  const marks = { type: "button", "aria-label": `${t("Stop to safe")}: ${name}`, "data-key": name };
  return may("operator") && h("button.stop", { ...marks, onclick: () => stop(name, acted) }, t("Stop to safe"));
}

export const loadButton = ({ name, run, delayed_start: waiting }) =>
  may("operator") && !run && !waiting && h("a.button.primary", { href: links.load(name) }, t("Load a lot"));

const unfinishedOf = (run) => run.rolling?.units_in_test ?? run.units_total - run.units_failed - run.units_passed;

export function abortButton(run) {
  const content = () => [
    h("p", t("The run ends for good, and {count} surviving units will be incomplete.", { count: unfinishedOf(run) })),
    run.units_passed > 0 && h("p", t("Units that have finished their test keep their verdict.")),
    run.state === "running" && h("p", t("To stop only for a while, use Pause.")),
    field(t("Reason"), input("reason", { required: true })),
  ];
  const title = t("Abort the run in {name}?", { name: run.chamber });
  const abort = () =>
    ask(title, content(), t("Abort the run"), (body) => act(at`/runs/${run.id}/abort`, body), "danger");
  return may("operator") && button(t("Abort…"), abort);
}

export function runButtons({ name, run }) {
  if (!may("operator") || !run) return [];
  const path = at`/runs/${run.id}`;
  return [
    run.state === "running"
      ? button(t("Pause"), attempt(`${path}/hold`))
      : button(t("Resume"), attempt(`${path}/resume`), "primary"),
    run.state !== "interrupted" && coolButton(run),
    skipButton(run, unfinishedOf(run)),
    finishButton(name, run),
    abortButton(run),
  ];
}

function finishButton(name, { id, state, rolling }) {
  const ending = rolling?.units_in_test
    ? t("It completes when the last of its {units} in test is done.", { units: countUnits(rolling.units_in_test) })
    : t("No unit is in test, so it completes now.");
  const content = () => h("p", t("The run accepts no more units. {ending} This cannot be undone.", { ending }));
  const finish = () =>
    ask(
      t("Finish the run in {name}?", { name }),
      content(),
      t("Finish the run"),
      () => act(at`/runs/${id}/finish`),
      "danger",
    );
  return rolling && !rolling.finishing && state !== "interrupted" && button(t("Finish…"), finish);
}

/** It names the step that was on show, so that the next one is not skipped if the run moves on meanwhile. */
function skipButton({ id, state, step, step_number: number }, unfinished) {
  const cost = unfinished
    ? t(
        "Every unit that has not had the whole of this step's stress, readings or test will end incomplete. That is at most {units}. Skipping a prompt, a cool-down or an unpowered ramp that is not repeated changes no verdict.",
        { units: countUnits(unfinished) },
      )
    : t("Every unit has its verdict, and keeps it.");
  const content = () => [
    h("p.lead", sentence(step)),
    h("p", cost),
    h("p", t("This is recorded, and cannot be undone.")),
  ];
  const submit = () => act(at`/runs/${id}/skip`, { step: number });
  const skip = () =>
    ask(t("Skip the rest of step {number}?", { number }), content(), t("Skip the step"), submit, "danger");
  return may("engineer") && state !== "interrupted" && number > 0 && button(t("Skip step…"), skip);
}

export function takeOutButton({ id, state, mode }, { slot, serial, verdict, unloaded_at: gone }) {
  const again =
    mode === "rolling" ? t("If it is loaded again, it starts anew.") : t("It cannot come back into this run.");
  const cost =
    verdict === "incomplete"
      ? t("It is switched off for good, and ends incomplete. {again} The other units go on.", { again })
      : t("It has its verdict, and keeps it. The record will say that you took it out.");
  const content = () => [
    h("p", cost),
    h("p", t("This does not make the chamber safe to open.")),
    field(t("Note"), input("note")),
  ];
  const submit = ({ note }) => act(at`/runs/${id}/units/${slot}`, { note: note.trim() || null, serial }, remove);
  const takeOut = () =>
    ask(t("Take {serial} in {slot} out of the run?", { serial, slot }), content(), t("Take it out"), submit, "danger");
  return may("operator") && ["running", "held"].includes(state) && !gone && button(t("Take out…"), takeOut);
}

export function noteButton(runId, slot = null, turn = null) {
  const write = () =>
    ask(
      slot ? t("Note on the unit in {slot}", { slot }) : t("Note on the run"),
      field(t("Note"), prose("text")),
      t("Add to the record"),
      ({ text }) => act(at`/runs/${runId()}/notes`, { text, slot, turn }),
    );
  return may("operator") && button(t("Add a note"), write);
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
    h("p.quiet", t("This adds to the record. Earlier classifications stay in the record, and the verdict stays failed.")),
    field(t("Mode: what was seen"), suggested("mode", MODES)),
    field(t("Mechanism: why it happened"), suggested("mechanism", MECHANISMS)),
    h(
      "div.stack",
      { role: "radiogroup", "aria-label": t("Relevance") },
      choice("yes", t("Relevant: it counts against the product")),
      choice("no", t("Not relevant: the test or handling caused it")),
    ),
    field(t("Reason"), prose("reason")),
  ];
  const submit = (values) =>
    act(at`/runs/${runId}/classes`, { ...values, slot, turn, relevant: values.relevant === "yes" });
  return (
    may("engineer") &&
    button(t("Classify the failure…"), () =>
      ask(t("Classify the failure of {serial}", { serial }), content(), t("Add to the record"), submit),
    )
  );
}

export const documentLink = (label, runId, kind, query) =>
  h("a.button", { href: address(at`/runs/${runId}/${kind}`, query), target: "_blank" }, label);

export const certificateLink = (runId, unit) =>
  documentLink(outcome(unit) === "passed" ? t("Certificate") : t("Test record"), runId, "certificates", {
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
        h("b", `▲ ${nameOf("severity", alarm.severity)} · ${nameOf("alarm", alarm.kind)}: `),
        alarm.message,
        " ",
        h("span.small", t("Since {time}", { time: when(alarm.raised_at) })),
      ),
      alarm.acknowledged_at || !may("operator")
        ? h("span.small", alarm.acknowledged_at ? t("✓ Acknowledged") : t("Not acknowledged"))
        : button(t("Acknowledge"), attempt(at`/alarms/${alarm.id}/acknowledge`), "primary"),
    ),
  );
  const latched = may("operator") && alarms.some((alarm) => alarm.latched);
  const clear = h(
    "div.row",
    button(t("Clear latched alarms"), attempt(at`/chambers/${name}/clear`)),
    h("span.quiet", t("Remove the cause first. A stopped run then still needs Resume.")),
  );
  return [...rows, latched && clear];
}
