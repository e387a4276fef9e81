// One chamber as it is now.

import { alarmList, loadButton, runButtons, stopButton } from "../actions.js";
import { at, get } from "../api.js";
import { chartCard } from "../chart.js";
import { card, figure, h, show, tile } from "../dom.js";
import { live } from "../live.js";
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
    "Temperature",
    now == null ? figure("–", "no reading") : figure(fixed(now), "°C"),
    small(
      controlled ? `Setpoint ${fixed(setpoint)}` : "Mean",
      band && ` · band ${brief(band[0])} to ${brief(band[1])}`,
    ),
    air.length > 0 &&
      small(
        known.length ? `Air ${fixed(least)} to ${fixed(greatest)}` : "No air reading",
        band && known.length > 0 && ` · ${inside ? "in" : "outside the"} band`,
      ),
  );
}

const failedTag = ({ units_failed: failed }) =>
  h("p", failed ? h("span.tag.bad", `✕ ${failed} failed`) : h("span.small.quiet", "None has failed"));

function rollingTiles({ at: now, run }) {
  const { units_in_test: testing, units_done: done, slots_free: free, next_done_hours: next, finishing } = run.rolling;
  const end = run.state === "running" && finishing && small(`Ends about ${ends(now, run.remaining_hours)}`);
  return [
    tile(
      "Done",
      figure(done, "to take out"),
      next != null && small(`The next in ${next ? duration(next) : "a moment"}`),
    ),
    tile("In test", figure(testing), small(`${run.units_powered} powered now`)),
    finishing
      ? tile("Finishing", figure(duration(run.remaining_hours), "to go"), end)
      : tile("Free", figure(free, free === 1 ? "slot" : "slots"), small(sentence(run.step))),
    tile("So far", figure(run.units_total, run.units_total === 1 ? "unit" : "units"), failedTag(run)),
  ];
}

function tiles(chamber) {
  const { run, humidity_pct: humidity } = chamber;
  return [
    temperatureTile(chamber),
    humidity != null && tile("Humidity", figure(fixed(humidity), "% RH")),
    run?.rolling && rollingTiles(chamber),
    run &&
      !run.rolling && [
        h(
          "section.card.tile.wide",
          h(
            "h2",
            run.step_number ? `Step ${run.step_number} of ${run.steps_total}` : "Starting",
            run.cycle && ` · cycle ${run.cycle} of ${run.cycles_total}`,
          ),
          figure(duration(run.remaining_hours), "to go"),
          h("p.small", sentence(run.step)),
          small(
            `${duration(run.elapsed_hours)} so far`,
            run.state === "running" && !run.prompt && ` · ends about ${ends(chamber.at, run.remaining_hours)}`,
          ),
        ),
        tile("Units", figure(run.units_powered, `of ${run.units_total} powered`), failedTag(run)),
        coverageTile(run),
      ],
  ];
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
  const ofRun = h("div.stack", chart.node, h("div.columns", card("Failures", failures), journal.node));
  page.root.append(head, alarms, prompt.node, door, figures, station.node, shelf.node, reasons, ofRun);
  let [news, limits, limitsOf, failed] = [null, [], null, []];

  function drawFailures() {
    const units = shownRun()?.mode === "rolling" ? failed : live.slots?.slots.map((each) => each.unit);
    const more = units === failed && failed.length === MOST_FAILURES && small(`The latest ${MOST_FAILURES}.`);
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
    const { run, last_run: last } = page.statusOf(name);
    prompt.draw(run, live.slots?.slots);
    station.draw();
    shelf.node.hidden = Boolean(run?.rolling);
    const paused = run && !run.rolling && (run.prompt || run.state !== "running");
    show(door, live.slots && (last ? unloadingCard(last, live.slots) : paused && openingNotice(live.slots.opening)));
  }

  page.on("status", ({ stale }) => {
    const [chamber, run] = [page.statusOf(name), shownRun()];
    const { level, text } = condition(chamber, stale);
    const about = chamber.run && h("a", { href: links.run(run.id) }, run.profile);
    show(
      head,
      h("div.row.live", h("h1", name), h(`p.condition.${level}`, text), about, simulatedTag(chamber)),
      h("div.row", h("div.row", runButtons(chamber), loadButton(chamber)), stopButton(chamber)),
    );
    const why = chamber.run?.reason && !chamber.alarms.some((alarm) => alarm.message === run.reason);
    show(alarms, alarmList(chamber), why && h("p.notice.warn", `${sentence(run.state)}: ${run.reason}`));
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
  page.on("slots", ({ slots }) => {
    const state = ({ activity, unit }) => (activity === "passed" ? outcome(unit) : (activity ?? "empty"));
    shelf.draw(slots.map((each) => ({ ...each, state: state(each), serial: each.unit?.serial })));
    const { run } = page.statusOf(name);
    const units = slots.map((each) => each.unit);
    show(reasons, run && reasonNotices(run.id, units));
    drawFailures();
    drawTasks();
  });
}
