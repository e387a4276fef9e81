// A run that starts later.

import { at, may, remove } from "../api.js";
import { ask, button, field, h } from "../dom.js";
import { t } from "../language.js";
import { act } from "../live.js";
import { countUnits, duration, ends } from "../words.js";

const pathOf = (name) => at`/chambers/${name}/delayed-start`;

/** `body` is that of a start. `booked` is called once the daemon has taken it. */
export function startLater(name, body, booked) {
  const time = h("input", { type: "datetime-local", name: "time", oninput: () => (hours.value = "") });
  const hours = h("input", { type: "number", step: "any", min: 0.01, name: "hours", oninput: () => (time.value = "") });
  const content = [
    h("p", t("The lot is checked now. The chamber stays in its safe state until the start.")),
    field(t("Start at this time"), time),
    field(t("Or after so many hours"), hours),
  ];
  async function submit(values) {
    if (!values.time && !values.hours) throw new Error(t("Give a time, or a number of hours."));
    const when = values.time
      ? { at: new Date(values.time).toISOString() }
      : { after: `${Math.round(values.hours * 3600)} s` };
    await act(pathOf(name), { ...body, ...when });
    booked();
  }
  ask(t("Start later in {name}", { name }), content, t("Set the start"), submit);
}

function outlook({ needs_person: held, reason, remaining_hours: left, starts_at: time }) {
  if (held) return t("It will not start by itself: {why}", { why: reason });
  if (reason) return t("It is due, and waits: {why}", { why: reason });
  return t("It starts by itself in {left}, at {time}.", { left: duration(left), time: ends(time, 0) });
}

export function delayedNotice({ name, delayed_start: start }) {
  if (!start) return null;
  const what = t("{profile}, {units}, set by {actor}.", { ...start, units: countUnits(start.units_total) });
  const startNow = () =>
    ask(t("Start the run in {name} now?", { name }), h("p", what), t("Start now"), () => act(`${pathOf(name)}/now`));
  const cancel = () =>
    ask(
      t("Give up the delayed start in {name}?", { name }),
      h("p", t("The lot must then be scanned again.")),
      t("Give it up"),
      () => act(pathOf(name), undefined, remove),
      "danger",
    );
  return h(
    `div.notice.row.alarm.${start.reason ? "warn" : ""}`,
    { "data-key": "delayed" },
    h("p", h("b", t("Delayed start"), ": "), what, " ", outlook(start)),
    may("operator") && [button(t("Start now…"), startNow), button(t("Give up…"), cancel)],
  );
}
