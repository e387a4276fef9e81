// The map of a chamber's slots: one row for each bank. It is one stop for the Tab key, and the arrows move within it.

import { h, show } from "./dom.js";
import { links } from "./words.js";

const MOST_ACROSS = 28;
const STATES = {
  on: ["●", "powered"],
  off: ["○", "off"],
  loaded: ["●", "loaded"],
  passed: ["✓", "passed"],
  done: ["✓", "passed"],
  not_tested: ["◇", "stressed, not tested"],
  suspect: ["?", "in doubt"],
  doubtful: ["!", "check it"],
  blocked: ["!", "equipment fault"],
  incomplete: ["–", "incomplete"],
  failed: ["✕", "failed"],
  empty: ["·", "empty"],
  free: ["+", "free"],
};

function neighbour(cells, from, key) {
  const index = cells.indexOf(from);
  const along = { ArrowLeft: cells[index - 1], ArrowRight: cells[index + 1], Home: cells[0], End: cells.at(-1) };
  const sign = { ArrowUp: -1, ArrowDown: 1 }[key];
  if (!sign) return along[key];
  const here = from.getBoundingClientRect();
  const distance = ({ x, y }) =>
    (y - here.y) * sign > 5 ? Math.abs(y - here.y) * 100 + Math.abs(x - here.x) : Infinity;
  const [least, nearest] = cells
    .map((cell) => [distance(cell.getBoundingClientRect()), cell])
    .sort((a, b) => a[0] - b[0])[0];
  return least < Infinity ? nearest : null;
}

/** `draw` takes slots as { slot, bank, state, serial, current, note }. `choose` gets the one that is pressed. */
export function shelfMap(choose, { emptyToo = false } = {}) {
  const shelves = h("div.shelves", { role: "group", "aria-label": "Slots; the arrow keys move between them" });
  const key = h("div.key.row.small.quiet");
  const usable = () => [...shelves.querySelectorAll(".slot:enabled")];
  let stop = null;
  shelves.addEventListener("keydown", (event) => {
    const next = neighbour(usable(), event.target, event.key);
    if (!next) return;
    event.preventDefault();
    [event.target.tabIndex, next.tabIndex, stop] = [-1, 0, next.dataset.slot];
    next.focus();
  });

  function cell(each) {
    const [sign, word] = STATES[each.state];
    const label = [each.slot, each.serial, word, each.note && `${each.note} to go`].filter(Boolean).join(", ");
    const marks = {
      "data-slot": each.slot,
      "data-sign": sign,
      "aria-label": label,
      title: label,
      "aria-current": each.current && "true",
    };
    const disabled = each.state === "empty" && !emptyToo;
    return h(
      `button.slot.${each.state}`,
      { type: "button", ...marks, disabled, tabindex: each.slot === stop ? 0 : -1, onclick: () => choose(each) },
      each.slot,
      each.note != null && h("small", each.note),
    );
  }

  function draw(slots) {
    const open = slots.filter((each) => emptyToo || each.state !== "empty");
    if (!open.some((each) => each.slot === stop)) stop = open[0]?.slot;
    const banks = new Map();
    for (const each of slots)
      banks
        .set(each.bank, banks.get(each.bank) ?? [])
        .get(each.bank)
        .push(each);
    const across = Math.min(Math.max(...[...banks.values()].map((bank) => bank.length)), MOST_ACROSS);
    const style = `--across: ${across}; --folded: ${across > 16 ? Math.ceil(across / 2) : across}`;
    show(
      shelves,
      [...banks.values()].map((bank) => h("div.shelf", { style }, bank.map(cell))),
    );
    show(
      key,
      Object.entries(STATES).map(([state, [sign, word]]) => {
        const count = slots.filter((each) => each.state === state).length;
        return (
          count > 0 &&
          h("span", h(`span.slot.${state}`, { "data-sign": sign, "aria-hidden": "true" }), `${count} ${word}`)
        );
      }),
    );
  }

  return { shelves, key, draw };
}

/** A card with the map, whose slots lead to their units' pages. */
export function shelfCard(runId) {
  const { shelves, key, draw } = shelfMap(({ slot, unit }) => (location.hash = links.unit(runId(), slot, unit.turn)));
  return { node: h("section.card.stack.live", h("div.row.spread", h("h2", "Slots"), key), shelves), draw };
}
