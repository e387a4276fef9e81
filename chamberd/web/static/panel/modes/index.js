// What a chamber does between runs: manual mode, a delayed start, lock-outs and its trend. Also the pause that cools.

import { at, may } from "../api.js";
import { button, complain, h, show } from "../dom.js";
import { t } from "../language.js";
import { act } from "../live.js";
import { delayedNotice } from "./delayed.js";
import { lockOutCard } from "./lockouts.js";
import { manualNotice } from "./manual.js";
import { trendCard } from "./trend.js";

/** A run that is paused at its temperature can still be told to cool. */
export const coolButton = (run) =>
  may("operator") &&
  !run.cooling &&
  button(t("Pause and cool"), () => act(at`/runs/${run.id}/cool`).catch(complain));

/** For the chamber's page: `notices` belong near its top, and the two cards further down. */
export function modesParts(page, name) {
  const notices = h("div.stack.live");
  page.on("status", () => {
    const chamber = page.statusOf(name);
    show(notices, manualNotice(chamber), delayedNotice(chamber));
  });
  return { notices, trend: trendCard(page, name), lockOuts: lockOutCard(page, name) };
}
