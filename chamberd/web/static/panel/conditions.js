// What a profile puts the units under, and where that differs from the profile's own values.

import { h } from "./dom.js";
import { t } from "./language.js";
import { brief } from "./words.js";

function amount({ kind, text, voltage_v: volts, current_limit_a: amperes }) {
  if (kind !== "rail" || volts == null || amperes == null) return text;
  return t("{volts} V, limited to {amperes} A", { volts: brief(volts), amperes: brief(amperes) });
}

/** For a list of facts. They are large, because a 12 V profile must not be taken for a 48 V one. */
export function conditionFacts(conditions) {
  const lines = (kind, usualName) =>
    conditions
      .filter((each) => each.kind === kind)
      .map((each) =>
        h(
          "p",
          each.name !== usualName && `${each.name}: `,
          h("b.lead", amount(each)),
          each.step && h("span.small.quiet", ` (${each.step})`),
        ),
      );
  const [rails, loads] = [lines("rail", "supply"), lines("load", "load")];
  return [
    [t("Supply"), rails.length ? rails : t("Not set by the profile")],
    [t("Electronic load"), loads.length ? loads : t("Not set by the profile")],
  ];
}

/** Such as "12 V", or "12 V / 5 V" for two rails. */
export const voltages = (conditions) =>
  [
    ...new Set(
      conditions
        .filter((each) => each.voltage_v != null && each.kind === "rail")
        .map((each) => `${brief(each.voltage_v)} V`),
    ),
  ].join(" / ");

/** A required parameter has only an example in the profile, so its value is no change. */
export const changeNotices = (changed) =>
  changed
    .filter((each) => !each.required)
    .map(({ name, value, profile_value: own }) =>
      h(
        "p.notice.warn",
        "▲ ",
        t("{name} is {value}, but the profile's own value is {own}. Each certificate says so.", { name, value, own }),
      ),
    );
