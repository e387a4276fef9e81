// Whether to open the chamber, and which units go to which bin.

import { documentLink } from "./actions.js";
import { h } from "./dom.js";
import { nameOf, t } from "./language.js";
import { byReason } from "./parts.js";
import { brief, countUnits, fixed, links, outcome, tag } from "./words.js";

/** The daemon's advice on the door, in the operator's language. */
function advice({ kind, reason, temperature_c: measured, limit_c: limit, setpoint_c: target, safe_c: safe, button }) {
  const [now, setpoint, press] = [fixed(measured), brief(target), button && nameOf("button", button)];
  const words = {
    smoke: t("There is a smoke alarm."),
    running: t("A run is under way."),
    no_reading: t("There is no temperature reading."),
    powered: t("Unit power is on, or is not confirmed to be off."),
    cooling: t("It is still at {now} °C. Wait for {limit} °C or less.", { now, limit }),
    warming: t("It is still at {now} °C. Wait for {limit} °C or more.", { now, limit }),
    kept_hot: t(
      "It is at {now} °C, and is being kept hot, with a setpoint of {setpoint} °C. To cool it, press {press}.",
      { now, setpoint, press },
    ),
    kept_cold: t(
      "It is at {now} °C, and is being kept cold, with a setpoint of {setpoint} °C. To warm it, press {press}.",
      { now, setpoint, press },
    ),
    kept_safe: t(
      "It is at {now} °C. The site's safe temperature is {safe} °C, so it may never be fit to open. Ask an engineer.",
      { now, safe },
    ),
    uncontrolled: t(
      "It is at {now} °C, and chamberd does not control the temperature here. Change it at its own controls.",
      { now },
    ),
    not_following: t(
      "It is at {now} °C, and is not known to be heading for a temperature that is fit to open. Check the controller.",
      { now },
    ),
    fit: t("The warmest sensor reads {now} °C, and unit power is off.", { now }),
  };
  return words[kind] ?? reason;
}

export const openingNotice = (opening) =>
  h(
    `p.notice.${opening.allowed ? "" : "warn"}`,
    h("span.lead", opening.allowed ? `✓ ${t("Cool enough to open.")} ` : `▲ ${t("Do not open yet.")} `),
    advice(opening),
  );

export function unloadingCard(run, { slots, opening }) {
  const withVerdict = (verdict) => slots.map((each) => each.unit).filter((unit) => unit && outcome(unit) === verdict);
  const [failed, incomplete, untested, passed] = ["failed", "incomplete", "not_tested", "passed"].map(withVerdict);
  const bin = (kind, units) =>
    h(
      `div.bins.${kind}`,
      units.map(({ slot, serial, turn }) => h("a", { href: links.unit(run.id, slot, turn) }, h("b", slot), serial)),
    );
  const tally = (units) => (units.length ? countUnits(units.length) : t("none"));
  // One pile that holds all but the rejects needs no list.
  const pile = (title, units) =>
    units.length > 0 && [
      h("h3", `${title}: ${countUnits(units.length)}`),
      byReason(units).map((alike) =>
        alike.length === incomplete.length + untested.length + passed.length
          ? h("p", failed.length ? t("All other units.") : t("All units."), " ", alike[0].reason)
          : [h("p", alike[0].reason), bin("warn", alike)],
      ),
    ];
  const documents = h(
    "div.row",
    documentLink(t("Report"), run.id, "report"),
    h("a.button", { href: links.run(run.id) }, t("Record")),
  );
  return h(
    "section.card.stack",
    h("div.row.spread", h("h2", t("Unloading: {profile}", { profile: run.profile }), " ", tag(run.state)), documents),
    run.reason && h("p", run.reason),
    openingNotice(opening),
    run.mode === "rolling" && h("p", t("Only the units that are still in their slots are listed here.")),
    h("h3", `${t("Reject bin")}: ${tally(failed)}`),
    failed.length > 0 && bin("", failed),
    pile(
      t("Set aside, may have failed"),
      incomplete.filter((unit) => unit.suspect),
    ),
    pile(
      t("Test again"),
      incomplete.filter((unit) => !unit.suspect),
    ),
    pile(t("Stressed, not tested"), untested),
    h("h3", `${t("Passed")}: ${tally(passed)}`),
  );
}
