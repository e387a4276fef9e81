// One chamber as it is now.

import { alarmList, loadButton, runButtons, stopButton } from "../actions.js";
import { at, get } from "../api.js";
import { chartCard } from "../chart.js";
import { card, figure, h, show, tile } from "../dom.js";
import { nameOf, t } from "../language.js";
import { live } from "../live.js";
import { modesParts } from "../modes/index.js";
import { manualButton } from "../modes/manual.js";
import { coverageTile, failureTable, journalCard, reasonNotices } from "../parts.js";
import { promptCard } from "../prompt.js";
import { shelfCard } from "../shelf.js";
import { stationCard } from "../station.js";
import { openingNotice, unloadingCard } from "../unloading.js";
import { brief, condition, duration, ends, fixed, links, outcome, sentence, simulatedTag } from "../words.js";

const MOST_FAILURES = 50;

const small = (...text) => h("p.small.quiet", text);

function temperatureTile({ temperature_c: now, setpoint_c: setpoint, air_c: air, controlled, run }) {
  const known = air.filter((value) => value != null);
  const [least, greatest] = known.length ? [Math.min(...known), Math.max(...known)] : [now, now];
  const band = run?.band_c;
  const inside = band && least >= band[0] && greatest <= band[1];
  return tile(
    t("Temperature"),
    now == null ? figure("–", t("no reading")) : figure(fixed(now), "°C"),
    small(
      controlled ? t("Setpoint {setpoint}", { setpoint: fixed(setpoint) }) : t("Mean"),
      band && [" · ", t("band {low} to {high}", { low: brief(band[0]), high: brief(band[1]) })],
    ),
    air.length > 0 &&
      small(
        known.length ? t("Air {low} to {high}", { low: fixed(least), high: fixed(greatest) }) : t("No air reading"),
        band && known.length > 0 && [" · ", inside ? t("in band") : t("outside the band")],
      ),
  );
}

const failedTag = ({ units_failed: failed }) =>
  h(
    "p",
    failed
      ? h("span.tag.bad", "✕ ", t("{count} failed", { count: failed }))
      : h("span.small.quiet", t("None has failed")),
  );

function rollingTiles({ at: now, run }) {
  const { units_in_test: testing, units_done: done, slots_free: free, next_done_hours: next, finishing } = run.rolling;
  const end =
    run.state === "running" && finishing && small(t("Ends about {time}", { time: ends(now, run.remaining_hours) }));
  return [
    tile(
      t("Done"),
      figure(done, t("to take out")),
      next != null && small(next ? t("The next in {time}", { time: duration(next) }) : t("The next in a moment")),
    ),
    tile(t("In test"), figure(testing), small(t("{count} powered now", { count: run.units_powered }))),
    finishing
      ? tile(t("Finishing"), figure(duration(run.remaining_hours), t("to go")), end)
      : tile(t("Free"), figure(free, t("slots", { count: free })), small(sentence(run.step))),
    tile(t("So far"), figure(run.units_total, t("units", { count: run.units_total })), failedTag(run)),
  ];
}

function tiles(chamber) {
  const { run, humidity_pct: humidity } = chamber;
  return [
    temperatureTile(chamber),
    humidity != null && tile(t("Humidity"), figure(fixed(humidity), t("% RH"))),
    run?.rolling && rollingTiles(chamber),
    run &&
      !run.rolling && [
        h(
          "section.card.tile.wide",
          h(
            "h2",
            run.step_number
              ? t("Step {number} of {total}", { number: run.step_number, total: run.steps_total })
              : t("Starting"),
            run.cycle && [" · ", t("cycle {number} of {total}", { number: run.cycle, total: run.cycles_total })],
          ),
          figure(duration(run.remaining_hours), t("to go")),
          h("p.small", sentence(run.step)),
          small(
            t("{time} so far", { time: duration(run.elapsed_hours) }),
            run.state === "running" &&
              !run.prompt && [" · ", t("Ends about {time}", { time: ends(chamber.at, run.remaining_hours) })],
          ),
        ),
        tile(
          t("Units"),
          figure(run.units_powered, t("of {total} powered", { total: run.units_total })),
          failedTag(run),
        ),
        coverageTile(run),
      ],
  ];
}

function reasonOf({ state, reason }) {
  if (/^(Held|Paused) by an operator\.$/.test(reason)) return t("Paused by an operator.");
  if (reason === "Paused by an operator, to cool.") return t("Paused by an operator, to cool.");
  return state === "held" ? reason : `${nameOf("state", state)}: ${reason}`;
}

export function chamberPage(page, name) {
  page.title = name;
  const shownRun = () => page.statusOf(name).run ?? page.statusOf(name).last_run;
  const [head, alarms, door, figures, failures, reasons] = [
    h("div.head.row.spread"),
    h("div.stack", { "aria-live": "polite" }),
    h("div.stack.live"),
    h("div.tiles.live"),
    h("div"),
    h("div.stack.live"),
  ];
  const [prompt, shelf, chart, journal] = [
    promptCard(),
    shelfCard(() => shownRun().id),
    chartCard(page, shownRun),
    journalCard(page, shownRun),
  ];
  const station = stationCard(page, () => page.statusOf(name).run);
  const ofRun = h("div.stack", chart.node, h("div.columns", card(t("Failures"), failures), journal.node));
  const modes = modesParts(page, name);
  page.root.append(head, alarms, modes.notices, prompt.node, door, figures, station.node, shelf.node, reasons);
  page.root.append(modes.trend, ofRun, modes.lockOuts);
  let [news, limits, limitsOf, failed] = [null, [], null, []];

  function drawFailures() {
    const units = shownRun()?.mode === "rolling" ? failed : live.slots?.slots.map((each) => each.unit);
    const more =
      units === failed && failed.length === MOST_FAILURES && small(t("The latest {count}.", { count: MOST_FAILURES }));
    show(failures, shownRun() && units && [failureTable(shownRun().id, units, limits), more]);
  }
  const readFailures = page.poll(async () => {
    if (shownRun()?.mode !== "rolling") return;
    const latest = { outcome: "failed", newest_first: true, limit: MOST_FAILURES };
    failed = (await get(at`/runs/${shownRun().id}/units`, latest)).units;
    drawFailures();
  }, 60_000);
  const readLimits = page.poll(async () => {
    const id = shownRun()?.id;
    if (!id || id === limitsOf) return;
    [{ limits }, limitsOf] = [await get(at`/runs/${id}/limits`), id];
    drawFailures();
  }, 15_000);

  function drawTasks() {
    const { run, last_run: last, manual, delayed_start: start } = page.statusOf(name);
    prompt.draw(run, live.slots?.slots);
    station.draw();
    shelf.node.hidden = Boolean(run?.rolling);
    const paused = manual || (run && !run.rolling && (run.prompt || run.state !== "running"));
    show(
      door,
      live.slots &&
        (last && !manual && !start ? unloadingCard(last, live.slots) : paused && openingNotice(live.slots.opening)),
    );
  }

  page.on("status", ({ stale }) => {
    const [chamber, run] = [page.statusOf(name), shownRun()];
    const { level, text } = condition(chamber, stale);
    const about =
      chamber.run && h("a", { href: links.run(run.id) }, run.profile, run.lot_number && ` · ${run.lot_number}`);
    show(
      head,
      h("div.row.live", h("h1", name), h(`p.condition.${level}`, text), about, simulatedTag(chamber)),
      h("div.row.actions", runButtons(chamber), manualButton(chamber), loadButton(chamber)),
      stopButton(chamber),
    );
    const why = chamber.run?.reason && !chamber.alarms.some((alarm) => alarm.message === run.reason);
    show(alarms, alarmList(chamber), why && h("p.notice.warn", reasonOf(run)));
    figures.classList.toggle("many", Boolean(chamber.run?.rolling));
    show(figures, tiles(chamber));
    drawTasks();
    ofRun.hidden = !run;
    const latest = JSON.stringify([
      run?.id,
      run?.state,
      run?.step_number,
      run?.units_failed,
      chamber.alarms,
      run?.rolling?.slots_free,
      run?.rolling?.units_done,
    ]);
    if (latest !== news) [chart.update, journal.update, readLimits, readFailures].forEach((update) => update());
    news = latest;
  });
  page.on("slots", ({ slots, rack }) => {
    const state = ({ activity, unit, locked_out: locked }) =>
      activity === "passed" ? outcome(unit) : (activity ?? (locked == null ? "empty" : "locked"));
    shelf.draw(
      slots.map((each) => ({ ...each, state: state(each), serial: each.unit?.serial })),
      rack,
    );
    const { run } = page.statusOf(name);
    const units = (done) => slots.filter((each) => each.done === done).map((each) => each.unit);
    show(
      reasons,
      run && reasonNotices(run.id, units(true)),
      run && reasonNotices(run.id, units(false), { inTest: true }),
    );
    drawFailures();
    drawTasks();
  });
}
