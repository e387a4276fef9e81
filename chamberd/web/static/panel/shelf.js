// The map of a chamber's slots: as the site describes its rack, or else one row for each bank.
// It is one stop for the Tab key, and the arrows move within it.

import { h, show } from "./dom.js";
import { nameOf, t } from "./language.js";
import { links } from "./words.js";

const MOST_ACROSS = 28;
const SIGNS = {
  on: "●",
  off: "○",
  loaded: "●",
  passed: "✓",
  done: "✓",
  not_tested: "◇",
  suspect: "?",
  doubtful: "!",
  blocked: "!",
  incomplete: "–",
  failed: "✕",
  empty: "·",
  free: "+",
  locked: "⊘",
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

function bankRows(slots, cell) {
  const banks = new Map();
  for (const each of slots)
    banks
      .set(each.bank, banks.get(each.bank) ?? [])
      .get(each.bank)
      .push(each);
  const across = Math.min(Math.max(...[...banks.values()].map((bank) => bank.length)), MOST_ACROSS);
  const style = `--across: ${across}; --folded: ${across > 16 ? Math.ceil(across / 2) : across}`;
  return [...banks.values()].map((bank) => h("div.shelf", { style }, bank.map(cell)));
}

/** A rack's rows never fold, because a slot must stay where it really is. A narrow screen scrolls them. */
function rackSides(rack, slots, cell) {
  const named = new Map(slots.map((each) => [each.slot, each]));
  const place = (slot) => (named.has(slot) ? cell(named.get(slot)) : h("span"));
  const side = ({ name, rows }) =>
    h(
      "div.side",
      { style: `--across: ${rows[0].length}` },
      name && h("h3", name),
      h("div.places", rows.flat().map(place)),
    );
  return h("div.rack", rack.map(side));
}

/** `draw` takes slots as { slot, bank, state, serial, current, note }, and the rack. `choose` gets the one that is pressed. */
export function shelfMap(choose, { emptyToo = false } = {}) {
  const shelves = h("div.shelves", { role: "group", "aria-label": t("Slots; the arrow keys move between them") });
  const key = h("div.key.row.small.quiet");
  const usable = () => [...shelves.querySelectorAll(".slot:enabled")];
  const pressable = ({ state }) => emptyToo || !["empty", "locked"].includes(state);
  let stop = null;
  shelves.addEventListener("keydown", (event) => {
    const next = neighbour(usable(), event.target, event.key);
    if (!next) return;
    event.preventDefault();
    [event.target.tabIndex, next.tabIndex, stop] = [-1, 0, next.dataset.slot];
    next.focus();
  });

  function cell(each) {
    const [sign, word] = [SIGNS[each.state], nameOf("slot", each.state)];
    const label = [each.slot, each.serial, word, each.note && t("{time} to go", { time: each.note })]
      .filter(Boolean)
      .join(", ");
    const marks = {
      "data-slot": each.slot,
      "data-sign": sign,
      "aria-label": label,
      title: label,
      "aria-current": each.current && "true",
    };
    const disabled = !pressable(each);
    return h(
      `button.slot.${each.state}`,
      { type: "button", ...marks, disabled, tabindex: each.slot === stop ? 0 : -1, onclick: () => choose(each) },
      each.slot,
      each.note != null && h("small", each.note),
    );
  }

  function draw(slots, rack) {
    const open = slots.filter(pressable);
    if (!open.some((each) => each.slot === stop)) stop = open[0]?.slot;
    show(shelves, rack ? rackSides(rack, slots, cell) : bankRows(slots, cell));
    show(
      key,
      Object.entries(SIGNS).map(([state, sign]) => {
        const count = slots.filter((each) => each.state === state).length;
        return (
          count > 0 &&
          h(
            "span",
            h(`span.slot.${state}`, { "data-sign": sign, "aria-hidden": "true" }),
            `${count} ${nameOf("slot", state)}`,
          )
        );
      }),
    );
  }

  return { shelves, key, draw };
}

/** A card with the map, whose slots lead to their units' pages. */
export function shelfCard(runId) {
  const { shelves, key, draw } = shelfMap(({ slot, unit }) => (location.hash = links.unit(runId(), slot, unit.turn)));
  return { node: h("section.card.stack.live", h("div.row.spread", h("h2", t("Slots")), key), shelves), draw };
}
