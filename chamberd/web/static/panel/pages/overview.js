// Every chamber, in letters large enough to read in passing.

import { loadButton, stopButton } from "../actions.js";
import { figure, h, show } from "../dom.js";
import { meters } from "../parts.js";
import {
  condition,
  countPassed,
  counted,
  duration,
  fixed,
  links,
  sentence,
  simulatedTag,
  worstFirst,
} from "../words.js";

function outlook({ rolling, remaining_hours: hours }) {
  if (hours != null) return [duration(hours), "to go"];
  if (rolling.units_done) return [`${rolling.units_done} done`, "to take out"];
  return rolling.units_in_test ? [duration(rolling.next_done_hours), "to the next unit"] : ["Empty", "ready to load"];
}

const census = ({ rolling, units_powered: powered, units_total: total }) =>
  rolling
    ? `${rolling.units_in_test} in test, ${rolling.slots_free} free; ${counted(total, "unit")} so far`
    : `${powered} of ${total} units powered`;

function chamberCard(chamber, stale) {
  const { name, run, last_run: last, alarms } = chamber;
  const { level, text } = condition(chamber, stale);
  const failed = (each) => each.units_failed > 0 && h("span.tag.bad", `✕ ${each.units_failed} failed`);
  const humidity = chamber.humidity_pct != null && `, ${fixed(chamber.humidity_pct, 0)} % RH`;
  const news = worstFirst(alarms)[0]?.message ?? run?.prompt?.text;
  return h(
    `section.card.stack.live.${level}.${stale.includes(name) ? "stale" : ""}`,
    { "data-key": name },
    h("div.row.spread", h("h2", h("a", { href: links.chamber(name) }, name)), h(`p.condition.${level}`, text)),
    h(
      "div.row.spread",
      h(
        "div",
        figure(fixed(chamber.temperature_c), `°C${humidity || ""}`),
        h("p.quiet", chamber.controlled ? `Setpoint ${fixed(chamber.setpoint_c)} °C` : "Mean of the air"),
      ),
      run &&
        h(
          "div.number",
          outlook(run).map((text, index) => h(index ? "p.quiet" : "p.lead", text)),
        ),
    ),
    news && h(`p.notice.${level}`, news, alarms.length > 1 && ` And ${counted(alarms.length - 1, "more alarm")}.`),
    run && [
      h("div", h("p.row", h("b", run.profile), simulatedTag(run)), h("p.quiet", sentence(run.step))),
      h("p.row", census(run), failed(run)),
      !run.rolling && h("div", meters(run.mechanisms, run.lagging)),
    ],
    last && [
      h("p.row", h("b", last.profile), simulatedTag(last)),
      h("p.row", `${sentence(last.state)}: ${countPassed(last)}`, failed(last)),
    ],
    h(
      "div.row.spread.foot",
      h(
        "div.row",
        h("a.button", { href: links.chamber(name), "aria-label": `Details of ${name}` }, "Details"),
        loadButton(chamber),
      ),
      stopButton(chamber),
    ),
  );
}

export function overviewPage(page) {
  page.title = "Chambers";
  page.on("status", ({ chambers, stale }) => {
    const troubled = chambers.filter((each) => condition(each, stale).level);
    const level = troubled.some((each) => condition(each, stale).level === "bad")
      ? "bad"
      : troubled.length
        ? "warn"
        : "";
    const who = troubled.length === 1 ? `${troubled[0].name} needs` : `${troubled.length} chambers need`;
    show(
      page.root,
      h(
        "div.live",
        h(`h1.condition.headline.${level}`, { "aria-live": "polite" }, level ? `▲ ${who} attention` : "✓ All is well"),
      ),
      h(
        "div.chambers",
        chambers.map((each) => chamberCard(each, stale)),
      ),
    );
  });
}
