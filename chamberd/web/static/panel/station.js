// Where an operator keeps a rolling run going: scan units in, see which are done, and take those out.

import { certificateLink } from "./actions.js";
import { at, get, may, post, remove } from "./api.js";
import { scanBox } from "./barcodes.js";
import { field, h, show, table } from "./dom.js";
import { t } from "./language.js";
import { act, live } from "./live.js";
import { lockedOut, slotKey } from "./lot.js";
import { shelfMap } from "./shelf.js";
import { buzz } from "./sound.js";
import { countUnits, duration, links, outcome, verdictTag, when } from "./words.js";

const BINS = {
  passed: ["", "✓", t("It has passed.")],
  failed: ["bad", "✕", t("It has FAILED. Put it in the reject bin.")],
  not_tested: ["warn", "▲", t("It had its stress, but was not tested. Set it aside.")],
  incomplete: ["warn", "▲", t("It is incomplete. Set it aside.")],
};
const same = (a, b) => a.toLowerCase() === b.toLowerCase();
const shape = (name) =>
  slotKey(name)
    .replace(/\p{L}/gu, "A")
    .replace(/\d+/g, (digits) => (digits.length < 3 ? "1" : digits));

function stateOf({ unit, done, activity, locked_out: locked }) {
  if (!unit) return locked == null ? "free" : "locked";
  if (!done) return activity === "incomplete" ? "off" : activity;
  return outcome(unit) === "passed" ? "done" : outcome(unit);
}

/** Short enough for a slot on the map. */
function toGo(hours) {
  const minutes = Math.ceil(hours * 60 - 0.01);
  return minutes < 60
    ? `${Math.max(minutes, 1)} min`
    : minutes < 6000
      ? `${(minutes / 60).toFixed(minutes < 597 ? 1 : 0)} h`
      : `${Math.round(hours / 24)} d`;
}

/** `run()` gives the chamber's run, or nothing. The card hides itself unless that is a rolling one. */
export function stationCard(page, run) {
  const [label, feedback, ready] = [h("span"), h("div", { role: "status" }), h("div.stack.live")];
  const scanner = scanBox(page, enqueue, { wanted: () => !node.hidden });
  const form = h("form.row.scan", { onsubmit: scanner.submit }, field(label, scanner.input), h("button", t("Enter")));
  const map = shelfMap(pressed, { emptyToo: true });
  const node = h(
    "section.card.stack",
    { hidden: true },
    h("div.row.spread", h("h2", t("Slots")), map.key),
    may("operator") && [form, feedback],
    h("div.live", map.shelves),
    ready,
  );
  let [chosen, last, queue] = [null, null, Promise.resolve()];

  const slots = () => live.slots?.slots ?? [];
  const say = (level, ...text) => show(feedback, h(`div.notice.row.spread.${level}`, text));
  const focus = () => scanner.input.focus({ preventScroll: true });

  /** The slot that was scanned or pressed, even if it is full, so that a unit is never booked into another. */
  function target() {
    const after = slots().findIndex((each) => each.slot === last) + 1;
    return chosen ?? [...slots().slice(after), ...slots()].find((each) => stateOf(each) === "free")?.slot;
  }

  function refuse(message, ...more) {
    say("bad", h("p", `✕ ${message}`), more);
    buzz();
  }

  /** One at a time and in order, because a barcode reader is quicker than the daemon. */
  function inTurn(work) {
    queue = queue
      .then(work)
      .catch((error) => refuse(error.message))
      .finally(draw);
    focus();
  }

  function enqueue(text) {
    inTurn(() => scanned(text));
  }

  function choose({ slot, unit, locked_out: locked }) {
    chosen = slot;
    if (locked != null) refuse(lockedOut(slot));
    else if (unit)
      refuse(
        t("{slot} still contains {serial}. Take that unit out first, or go to another slot.", { slot, serial: unit.serial }),
      );
    else say("", h("p", t("The next serial goes into {slot}.", { slot })));
  }

  function pressed(each) {
    if (each.unit) location.hash = links.unit(run().id, each.slot, each.unit.turn);
    else if (may("operator")) inTurn(() => choose(each));
  }

  async function scanned(text) {
    const named = slots().find((each) => slotKey(each.slot) === slotKey(text));
    const holder = slots().find((each) => each.unit && same(each.unit.serial, text));
    if (named) return choose(named);
    if (holder?.done) return takeOut(holder.unit);
    if (holder)
      return refuse(
        t("{serial} is in test in {slot}, with {time} to go.", {
          serial: text,
          slot: holder.slot,
          time: duration(holder.remaining_hours),
        }),
      );
    const slot = target();
    if (run().rolling.finishing) return refuse(t("The run is finishing, and accepts no more units."));
    if (!slot) return refuse(t("There is no free slot for {serial}. Take a unit out first.", { serial: text }));
    const { malformed, failed_before: failures } = await post("/serials/check", {
      serials: [text],
      chamber: run().chamber,
    });
    if (Object.hasOwn(malformed, text))
      return refuse(t("{serial} does not look like a serial. Check the label.", { serial: text }));
    const repaired = failures.length > 0;
    const doubt = repaired
      ? t("{serial} has failed before, and was not loaded.", { serial: text })
      : await doubtAbout(text);
    if (!doubt) return load(slot, text);
    const marks = {
      type: "button",
      "data-key": `${slot} ${text}`,
      onclick: () => inTurn(() => load(slot, text, repaired)),
    };
    refuse(doubt, h("button", marks, t("Load it into {slot} anyway", { slot })));
  }

  /** A label that is scanned twice as its unit comes out must not put that unit back. */
  async function doubtAbout(serial) {
    if (slots().some((each) => shape(each.slot) === shape(serial) && /\p{L}/u.test(serial)))
      return t("{serial} looks like a slot that this chamber lacks, and was not loaded.", { serial });
    const { id, simulated } = run();
    const seen = (await get("/units", { serial })).units.filter(
      (each) => same(each.serial, serial) && each.simulated === simulated,
    );
    return (
      seen.some((each) => each.run_id === id) &&
      t("{serial} has been in this run before, and was not loaded.", { serial })
    );
  }

  async function load(slot, serial, repaired = false) {
    await act(at`/runs/${run().id}/units`, { slot, serial, repaired });
    [chosen, last] = [null, slot];
    say("", h("p", "✓ ", t("{serial} is in {slot}.", { serial, slot })));
  }

  async function takeOut(unit) {
    const { id } = run();
    await act(at`/runs/${id}/units/${unit.slot}`, { serial: unit.serial }, remove);
    const [level, sign, words] = BINS[outcome(unit)];
    chosen = slots().find((each) => each.slot === unit.slot).locked_out == null ? unit.slot : null;
    say(level, h("p.lead", `${sign} ${t("{serial} is out of {slot}.", unit)} ${words}`), certificateLink(id, unit));
    if (level) buzz();
  }

  function readyList(id, done) {
    const takeOutButton = (unit) => {
      const marks = {
        type: "button",
        "aria-label": `${t("Take out")} ${unit.slot}`,
        "data-key": `${unit.slot} ${unit.turn}`,
      };
      // The second press of a double click would land on the next unit's button.
      const onclick = ({ detail }) => detail < 2 && inTurn(() => takeOut(unit));
      return may("operator") && h("button.primary", { ...marks, onclick }, t("Take out"));
    };
    const rows = done.map((unit) => [
      h("b", unit.slot),
      h("a", { href: links.unit(id, unit.slot, unit.turn) }, unit.serial),
      verdictTag(unit, true),
      when(unit.finished_at),
      h("div.row.end", certificateLink(id, unit), takeOutButton(unit)),
    ]);
    return [
      h("h3", t("Done: {units} to take out. Units come out hot.", { units: countUnits(done.length) })),
      table(t("Units that are done"), [t("Slot"), t("Serial"), t("Verdict"), t("Done at"), `>${t("Next")}`], rows, {
        tall: true,
      }),
    ];
  }

  function draw() {
    const [wasHidden, { id, rolling } = {}] = [node.hidden, run() ?? undefined];
    node.hidden = !rolling || !live.slots;
    if (node.hidden) return void (chosen = null);
    const next = may("operator") && !rolling.finishing && target();
    show(
      label,
      next
        ? t("Scan a serial to load into {slot}, a slot, or a unit that is done", { slot: next })
        : t("Scan a unit that is done to take it out"),
    );
    map.draw(
      slots().map((each) => ({
        ...each,
        state: stateOf(each),
        serial: each.unit?.serial,
        current: each.slot === next,
        note: each.remaining_hours == null ? "" : toGo(each.remaining_hours),
      })),
      live.slots.rack,
    );
    const done = slots()
      .filter((each) => each.done)
      .map((each) => each.unit);
    show(ready, done.length > 0 && readyList(id, done));
    if (wasHidden && may("operator") && matchMedia("(pointer: fine)").matches) focus();
  }

  return { node, draw };
}
