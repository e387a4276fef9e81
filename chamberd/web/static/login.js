// Logs in, then goes back to the front page, at the place that this page's own #fragment names.
// A browser whose session has lapsed can still stop a chamber from here.

import { ROOT, address } from "./panel/api.js";
import { button, h, show } from "./panel/dom.js";
import { translatePage } from "./panel/footer.js";
import { t } from "./panel/language.js";
import { stop } from "./panel/stop.js";

translatePage();
document.title = `${t("Log in")} · chamberd`;

const form = document.querySelector("form");
const problem = form.querySelector("[role=alert]");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    const response = await fetch(address("/session"), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(Object.fromEntries(new FormData(form))),
    });
    if (response.ok) return location.replace(`${ROOT}${location.hash}`);
    const { detail } = await response.json();
    problem.textContent =
      response.status === 401
        ? t("The name or the password is wrong.")
        : `${detail[0].toUpperCase()}${detail.slice(1)}.`;
  } catch {
    problem.textContent = t("The server does not answer. Try again in a moment.");
  }
  problem.hidden = false;
  form.elements.password.select();
});

// Until now, Enter would have sent the form past this script.
form.querySelector("button").disabled = false;

async function offerStops() {
  const { may_stop: chambers = [] } = await (await fetch(address("/session"))).json();
  const [place, outcome] = [document.querySelector("#stops"), h("p", { role: "status" })];
  const press = (name) => async () => {
    outcome.textContent = "";
    if (await stop(name))
      outcome.textContent = `✓ ${t("{name} is stopped, and its safe state is confirmed.", { name })}`;
  };
  show(
    place,
    h("h2", t("Stop without logging in")),
    chambers.map((name) => button(`${t("Stop to safe")}: ${name}`, press(name), "stop")),
    outcome,
  );
  place.hidden = chambers.length === 0;
}

offerStops().catch(() => {});
