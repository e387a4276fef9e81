// The slots that take no units, and those that perhaps should not.

import { at, get, may, remove } from "../api.js";
import { ask, button, dropdown, field, h, show, table } from "../dom.js";
import { t } from "../language.js";
import { act, live } from "../live.js";
import { when } from "../words.js";

const HINTS_EVERY_MS = 60_000;

const line = (name, more) => h("input", { name, maxlength: 100, autocomplete: "off", ...more });
/** Each slot's button is its own, so that a press cannot land on a row that has moved. */
const keyed = (slot, node) => h("span", { "data-key": slot }, node);

function lockOut(name, chosen) {
  const open = (live.slots?.slots ?? []).filter((each) => !each.locked_out).map((each) => each.slot);
  const options = open.map((slot) => h("option", { value: slot, selected: slot === chosen }, slot));
  const content = [
    h("p", t("The slot accepts no new unit until it is released. A unit that is in a run there goes on.")),
    field(t("Slot"), dropdown({ name: "slot", required: true }, h("option", { value: "" }, "–"), options)),
    field(t("Reason"), line("reason", { required: true })),
  ];
  const submit = ({ slot, reason }) => act(at`/chambers/${name}/lock-outs/${slot}`, { reason });
  ask(t("Lock out a slot in {name}", { name }), content, t("Lock it out"), submit);
}

function release(name, { slot, reason }) {
  const content = [h("p", t("It was locked out for this reason: {reason}", { reason })), field(t("Note"), line("note"))];
  const submit = ({ note }) => act(at`/chambers/${name}/lock-outs/${slot}`, { note: note.trim() || null }, remove);
  ask(t("Release {slot}?", { slot }), content, t("Release it"), submit);
}

const hintNotice = (name, hint) =>
  h(
    "div.notice.warn.row.alarm",
    { "data-key": hint.slot },
    h(
      "p",
      t(
        "{slot} has lost {lost} of its last {units} units, and the other slots {others_lost} of {others}. Check its fixture.",
        hint,
      ),
    ),
    may("operator") && button(t("Lock out {slot}…", hint), () => lockOut(name, hint.slot)),
  );

export function lockOutCard(page, name) {
  const node = h("section.card.stack");
  let [hints, news] = [[], null];

  function draw() {
    const { locked_out: locked } = page.statusOf(name);
    const rows = locked.map((each) => [
      each.slot,
      each.reason,
      each.actor,
      when(each.at),
      may("operator") &&
        keyed(
          each.slot,
          button(t("Release…"), () => release(name, each)),
        ),
    ]);
    const headings = [t("Slot"), t("Reason"), t("Locked out by"), t("Locked out since"), `>${t("Release")}`];
    show(
      node,
      h(
        "div.row.spread",
        h("h2", t("Locked-out slots")),
        may("operator") && button(t("Lock out a slot…"), () => lockOut(name)),
      ),
      hints.map((hint) => hintNotice(name, hint)),
      rows.length ? table(t("Locked-out slots"), headings, rows) : h("p.quiet", t("No slot is locked out.")),
    );
  }
  const readHints = page.poll(async () => {
    ({ hints } = await get(at`/chambers/${name}/lock-outs`));
    if (!page.signal.aborted) draw();
  }, HINTS_EVERY_MS);
  page.on("status", () => {
    const { run, locked_out: locked } = page.statusOf(name);
    const latest = JSON.stringify([run?.id, locked.length]);
    if (latest !== news) readHints();
    news = latest;
    draw();
  });
  return node;
}
