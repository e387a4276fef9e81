// Rings while an alarm is neither acknowledged nor silenced, and says so when the browser blocks the sound.

import { ROOT } from "./api.js";
import { button, h, show } from "./dom.js";
import { nameOf, t } from "./language.js";
import { live } from "./live.js";
import { audio, ring } from "./sound.js";
import { worstFirst } from "./words.js";

const RING_EVERY_MS = 2000;
const STORE = `silenced alarms of ${ROOT}`;

/** An alarm that becomes more severe rings again. */
const keyOf = ({ id, severity }) => `${id} ${severity}`;
const alarms = () => live.status.chambers.flatMap((each) => each.alarms);
const ringing = () => alarms().filter((each) => !each.acknowledged_at && !silenced.includes(keyOf(each)));
let silenced = [];

/** The browser keeps them, so that a reload or a second tab stays silent too. */
function recall() {
  try {
    silenced = JSON.parse(localStorage.getItem(STORE)) ?? [];
  } catch {
    // A browser that keeps nothing can still be silenced.
  }
}

function silence() {
  silenced = alarms().map(keyOf);
  draw();
  try {
    localStorage.setItem(STORE, JSON.stringify(silenced));
  } catch {
    // As above.
  }
}

function draw() {
  const [[worst], blocked] = [worstFirst(ringing()), audio.state !== "running"];
  document.querySelector("#blocked").hidden = !blocked;
  show(
    document.querySelector("#siren"),
    worst &&
      h(
        "div.row.spread",
        h(
          "p",
          h("b", `▲ ${worst.chamber}: ${nameOf("alarm", worst.kind)}`),
          blocked && [" · ", t("The browser blocks the alarm sound. Press anywhere to allow it.")],
        ),
        button(t("Silence"), silence),
      ),
  );
}

export function watchAlarms() {
  recall();
  addEventListener("storage", recall);
  live.addEventListener("status", draw);
  audio.addEventListener("statechange", draw);
  setInterval(() => audio.state === "running" && ringing().length > 0 && ring(), RING_EVERY_MS);
}
