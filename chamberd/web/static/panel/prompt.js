// What a run asks of an operator: a word to go on, or each unit's values at a readpoint.

import { at, may } from "./api.js";
import { complain, field, h, table } from "./dom.js";
import { t } from "./language.js";
import { act } from "./live.js";

const NUMBER = String.raw`\s*[+\-]?(\d+[.,]?\d*|[.,]\d+)([eE][+\-]?\d+)?\s*`;

const submitting = (work) => (event) => {
  event.preventDefault();
  work(event.target).catch(complain);
};

function answerForm(run) {
  const onsubmit = submitting((form) => act(at`/runs/${run.id}/answer`, { note: form.note.value.trim() || null }));
  return h(
    "form.row.scan",
    { onsubmit },
    field(t("Note, if any"), h("input", { name: "note", maxlength: 100, autocomplete: "off" })),
    h("button.primary", t("Done, go on")),
  );
}

function readingsForm(run, serials) {
  const { slots, channels } = run.prompt;
  const box = (slot, channel) =>
    h("input", {
      "aria-label": t("{channel} of {slot}", { channel, slot }),
      "data-scans": true,
      inputmode: "decimal",
      pattern: NUMBER,
      title: t("A number, with no unit of measure"),
      autocomplete: "off",
    });
  const rows = slots.map((slot) => ({ slot, boxes: channels.map((channel) => box(slot, channel)) }));
  const onsubmit = submitting(async () => {
    const begun = rows.filter(({ boxes }) => boxes.some((each) => each.isConnected && each.value.trim()));
    const lacking = (begun.length ? begun : rows)
      .flatMap(({ boxes }) => boxes)
      .find((each) => each.isConnected && !each.value.trim());
    if (lacking) {
      lacking.focus();
      throw new Error(t("Enter {value}.", { value: lacking.getAttribute("aria-label") }));
    }
    const values = (boxes) =>
      Object.fromEntries(boxes.map((each, index) => [channels[index], Number(each.value.replace(",", "."))]));
    await act(at`/runs/${run.id}/readings`, {
      units: begun.map(({ slot, boxes }) => ({ serial: serials.get(slot), values: values(boxes) })),
    });
  });
  const save = h("button.primary", t("Record these values"));
  // A meter that types its reading ends it with Enter, which must move on and not send.
  function onkeydown(event) {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    const stops = [...event.currentTarget.querySelectorAll("input"), save];
    stops[stops.indexOf(event.target) + 1].focus();
  }
  const grid = table(
    t("Values to enter"),
    [t("Slot"), t("Serial"), ...channels],
    rows.map(({ slot, boxes }) => [slot, serials.get(slot), ...boxes]),
    { tall: true },
  );
  const hint = h("span.quiet", t("Recorded values are final, and one out of limits fails its unit. Empty rows wait."));
  const form = h("form.stack.entries", { onsubmit, onkeydown }, grid, h("div.row", save, hint));
  form.keepOnly = (awaited) =>
    rows.forEach(({ slot, boxes }) => awaited.includes(slot) || boxes[0].closest("tr").remove());
  return form;
}

/** The form is built once for each question, so that updates never disturb what is being typed. */
export function promptCard() {
  const node = h("section.card.stack.warn", { "aria-label": t("The run needs you"), hidden: true });
  let [shown, form] = [null, null];
  function draw(run, slots) {
    const serials = new Map(slots?.map((each) => [each.slot, each.unit?.serial]));
    const question = run?.prompt?.slots.every((slot) => serials.get(slot)) ? `${run.id} ${run.step_number}` : null;
    node.hidden = !question;
    if (question && question !== shown) {
      form = may("operator") && (run.prompt.channels.length ? readingsForm(run, serials) : answerForm(run));
      node.replaceChildren(h("h2.lead", { "aria-live": "assertive" }, `▲ ${run.prompt.text}`), form || "");
      shown = question;
    }
    if (question) form.keepOnly?.(run.prompt.slots);
  }
  return { node, draw };
}
