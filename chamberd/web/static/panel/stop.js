// Stops a chamber, and says so loudly for as long as the safe state is not confirmed. The log-in page uses it too.

import { address, at } from "./api.js";
import { button, h, show } from "./dom.js";
import { t } from "./language.js";

const ANSWER_WITHIN_MS = 3500;
const LOOK_EVERY_MS = 1000;

const notices = new Map();
const latest = new Map();

function draw() {
  const rows = [...notices].map(([name, why]) =>
    h(
      "div.notice.bad.stack",
      { "data-key": name },
      h("h2", "▲ ", t("The stop of {name} is not confirmed. Its units may still be on.", { name })),
      h("p", why),
      h(
        "div.row.spread",
        h(
          "p",
          t("{stop}, or run {command} on the daemon's machine.", {
            stop: h("b", t("Use the chamber's own emergency stop")),
            command: h("code", `chamberd stop ${name} --site SITE`),
          }),
        ),
        button(t("Dismiss"), () => forget(name)),
      ),
    ),
  );
  show(document.querySelector("#unconfirmed"), rows);
}

function forget(name) {
  latest.delete(name);
  notices.delete(name);
  draw();
}

async function request(path, options) {
  const response = await fetch(address(path), options);
  return { status: response.status, ...(await response.json().catch(() => ({}))) };
}

const outstanding = ({ unconfirmed }) => t("The daemon keeps trying: {what}.", { what: unconfirmed.join("; ") });

/** Resolves to true once the safe state is confirmed, and to false if the stop has failed or is dismissed. */
export async function stop(name, onAnswer = () => {}) {
  const press = {};
  latest.set(name, press);
  const current = () => latest.get(name) === press;
  function tell(why) {
    if (!current()) return;
    const news = !notices.has(name);
    notices.set(name, why);
    draw();
    // On a small screen the header scrolls away.
    if (news) document.querySelector("#unconfirmed").scrollIntoView({ block: "nearest" });
  }
  const silent = () => tell(t("The daemon does not answer."));
  // The request stays open, so that a daemon that wakes up late still gets it.
  const timer = setTimeout(silent, ANSWER_WITHIN_MS);
  const answer = await request(at`/chambers/${name}/stop`, { method: "POST" }).catch(() => null);
  clearTimeout(timer);
  onAnswer();
  let confirmed = answer?.unconfirmed?.length === 0;
  if (!answer) silent();
  else if (answer.status === 401) tell(t("You are not logged in. Log in, and press Stop again."));
  else if (!answer.unconfirmed)
    tell(t("The answer was: {answer}.", { answer: answer.detail ?? `status ${answer.status}` }));
  else if (!confirmed) tell(outstanding(answer));
  // Only a daemon that has taken the stop can confirm it later. Status 503 says that only the record has failed.
  while (!confirmed && current() && [200, 503].includes(answer?.status)) {
    await new Promise((wake) => setTimeout(wake, LOOK_EVERY_MS));
    const signal = AbortSignal.timeout(ANSWER_WITHIN_MS);
    const state = await request(at`/chambers/${name}/safe-state`, { signal }).catch(() => null);
    if (!state) silent();
    else if (state.stopped && state.unconfirmed.length > 0) tell(outstanding(state));
    else confirmed = state.stopped === true;
  }
  if (confirmed && current()) forget(name);
  return confirmed;
}
