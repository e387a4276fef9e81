// Every chamber, in letters large enough to read in passing.

import { abortButton, loadButton, stopButton } from "../actions.js";
import { get } from "../api.js";
import { figure, h, show } from "../dom.js";
import { nameOf, t } from "../language.js";
import { live } from "../live.js";
import { meters } from "../parts.js";
import {
  condition,
  countPassed,
  countUnits,
  duration,
  fixed,
  links,
  sentence,
  simulatedTag,
  worstFirst,
} from "../words.js";

function outlook({ rolling, remaining_hours: hours }) {
  if (hours != null) return [duration(hours), t("to go")];
  if (rolling.units_done) return [t("{count} done", { count: rolling.units_done }), t("to take out")];
  return rolling.units_in_test
    ? [duration(rolling.next_done_hours), t("to the next unit")]
    : [t("Empty"), t("ready to load")];
}

const census = ({ rolling, units_powered: powered, units_total: total }) =>
  rolling
    ? t("{testing} in test, {free} free; {units} so far", {
        testing: rolling.units_in_test,
        free: rolling.slots_free,
        units: countUnits(total),
      })
    : t("{powered} of {total} units powered", { powered, total });

function chamberCard(chamber, stale) {
  const { name, run, last_run: last, alarms } = chamber;
  const { level, text } = condition(chamber, stale);
  const failed = (each) =>
    each.units_failed > 0 && h("span.tag.bad", "✕ ", t("{count} failed", { count: each.units_failed }));
  const humidity = chamber.humidity_pct != null && `, ${fixed(chamber.humidity_pct, 0)} % RH`;
  const [worst] = worstFirst(alarms);
  const news = worst ? [h("b", `${nameOf("alarm", worst.kind)}: `), worst.message] : run?.prompt?.text;
  return h(
    `section.card.stack.live.${level}.${stale.includes(name) ? "stale" : ""}`,
    { "data-key": name },
    h("div.row.spread", h("h2", h("a", { href: links.chamber(name) }, name)), h(`p.condition.${level}`, text)),
    h(
      "div.row.spread",
      h(
        "div",
        figure(fixed(chamber.temperature_c), `°C${humidity || ""}`),
        h(
          "p.quiet",
          chamber.controlled
            ? t("Setpoint {setpoint}", { setpoint: `${fixed(chamber.setpoint_c)} °C` })
            : t("Mean of the air"),
        ),
      ),
      run &&
        h(
          "div.number",
          outlook(run).map((text, index) => h(index ? "p.quiet" : "p.lead", text)),
        ),
    ),
    news &&
      h(
        `p.notice.${level}`,
        news,
        alarms.length > 1 && [" ", t("And {count} more alarms.", { count: alarms.length - 1 })],
      ),
    run && [
      h("div", h("p.row", h("b", run.profile), simulatedTag(run)), h("p.quiet", sentence(run.step))),
      h("p.row", census(run), failed(run)),
      !run.rolling && h("div", meters(run.mechanisms, run.lagging)),
    ],
    last && [
      h("p.row", h("b", last.profile), simulatedTag(last)),
      h("p.row", `${nameOf("state", last.state)}: ${countPassed(last)}`, failed(last)),
    ],
    h(
      "div.row.spread.foot",
      h(
        "div.row",
        h("a.button", { href: links.chamber(name), "aria-label": t("Details of {name}", { name }) }, t("Details")),
        loadButton(chamber),
      ),
      stopButton(chamber),
    ),
  );
}

/** An interrupted run whose chamber has been renamed or removed has no card. */
const strandedNotice = (run) =>
  h(
    "div.notice.warn.row.alarm",
    { "data-key": run.id },
    h(
      "p",
      h("a", { href: links.run(run.id) }, run.profile),
      ": ",
      t("The site has no chamber “{name}”, so this run cannot go on. Abort it to close its record.", {
        name: run.chamber,
      }),
    ),
    abortButton(run),
  );

export function overviewPage(page) {
  page.title = t("Chambers");
  let [interrupted, names] = [[], null];
  const readInterrupted = page.poll(async () => {
    interrupted = (await get("/runs", { state: "interrupted" })).runs;
    draw(live.status);
  }, 60_000);
  page.on("status", (status) => {
    const now = status.chambers.map((each) => each.name).join();
    if (now !== names) readInterrupted();
    names = now;
    draw(status);
  });

  function draw({ chambers, stale }) {
    const troubled = chambers.filter((each) => condition(each, stale).level);
    const level = troubled.some((each) => condition(each, stale).level === "bad")
      ? "bad"
      : troubled.length
        ? "warn"
        : "";
    const who =
      troubled.length === 1
        ? t("{name} needs attention", troubled[0])
        : t("{count} chambers need attention", { count: troubled.length });
    show(
      page.root,
      h(
        "div.live",
        h(`h1.condition.headline.${level}`, { "aria-live": "polite" }, level ? `▲ ${who}` : `✓ ${t("All is well")}`),
      ),
      interrupted.filter((run) => !chambers.some((each) => each.name === run.chamber)).map(strandedNotice),
      h(
        "div.chambers",
        chambers.map((each) => chamberCard(each, stale)),
      ),
    );
  }
}
