// A lot's number and its work order: typed, scanned, or read from the lot's table.

import { field, h } from "./dom.js";
import { t } from "./language.js";

const NAMES = { lot_number: t("Lot number"), work_order: t("Work order") };

/** For a list of facts about a run. */
export const papersOf = (run) => Object.entries(NAMES).map(([key, name]) => [name, run[key]]);

/** The values are kept with the `lot`. */
export function paperFields(lot) {
  const placeholder = t("Type it, or press here and scan");
  const inputs = Object.keys(NAMES).map((name) => {
    const oninput = ({ target }) => lot.note(name, target.value);
    return h("input", { name, placeholder, value: lot.papers[name], maxlength: 100, autocomplete: "off", oninput });
  });
  const write = (input, text) => lot.note(input.name, (input.value = text));
  return {
    node: h(
      "div.fields.papers",
      inputs.map((input) => field(NAMES[input.name], input)),
    ),

    /** Only an empty field takes a scan, so that a unit's label never replaces what is there. Gives what to say. */
    takeScan(text, target) {
      if (!inputs.includes(target) || target.value.trim()) return null;
      write(target, text);
      return t("{name}: {text}. It was not added as a unit.", { name: NAMES[target.name], text });
    },

    /** Throws if a table disagrees with what has been entered. */
    checkTable(table) {
      for (const { name, value } of inputs) {
        const [given, entered] = [table[name], value.trim()];
        if (given && entered && given.toLowerCase() !== entered.toLowerCase())
          throw new Error(
            t(
              "{name}: the list says {given}, but {entered} is entered here. Nothing was added. Empty the field, or use another list.",
              { name: NAMES[name], given, entered },
            ),
          );
      }
    },

    takeTable: (table) => inputs.forEach((input) => table[input.name] && write(input, table[input.name])),
    clear: () => inputs.forEach((input) => write(input, "")),
  };
}
