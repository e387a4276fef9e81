// Keeps the latest status from the stream, and says so loudly when it is no longer the latest.

import { address, at, get, post } from "./api.js";
import { h, show } from "./dom.js";
import { t } from "./language.js";
import { clock } from "./words.js";

const SILENT_MS = 5000;
const RETRY_MS = 2000;
const HIDDEN_MS = 4000;

export const live = Object.assign(new EventTarget(), { status: null, slots: null });

let source = null;
let watched = null;
let heardAt = Date.now();
let openedAt = 0;
let lost = false;
let checking = 0;
let askedAt = 0;

function take(kind, value) {
  if (!value) return; // the slots of a chamber that a reload has removed
  if (kind === "status") {
    if (live.status && live.status.version !== value.version) return location.reload();
    heardAt = Date.now();
    lost = false;
  }
  live[kind] = value;
  warn();
  live.dispatchEvent(new Event(kind));
}

function warn() {
  const stale = live.status?.stale ?? [];
  let text =
    stale.length > 0 &&
    t("STALE DATA. The daemon has stopped measuring {names}. Check the chamber itself.", { names: stale.join(", ") });
  if (lost)
    text = t("NO LINK to the daemon since {time}. Nothing on this page is live. Trying again…", {
      time: clock(heardAt),
    });
  show(document.querySelector("#link"), text && h("p.banner", text));
  document.body.classList.toggle("stale", lost || stale.includes(watched));
  if (lost) document.title = `${t("NO LINK")} · chamberd`;
}

/** Asks once. It also stands in for the stream while that is full, and notices a session that has ended. */
export async function refresh() {
  const chamber = !document.hidden && watched;
  askedAt = Date.now();
  try {
    const [status, slots] = await Promise.all([
      get("/status"),
      chamber && get(at`/chambers/${chamber}/slots`).catch(() => null),
    ]);
    take("status", status);
    if (slots && chamber === watched) take("slots", slots);
  } catch {
    lost = true;
    warn();
  }
}

function open() {
  source?.close();
  openedAt = Date.now();
  const own = (source = new EventSource(address("/stream", { chamber: watched })));
  for (const kind of ["status", "slots"]) own.addEventListener(kind, (event) => take(kind, JSON.parse(event.data)));
  own.onerror = () => {
    own.close();
    refresh();
  };
}

function check() {
  if (document.hidden) return void (Date.now() - askedAt > HIDDEN_MS && refresh()); // an alarm must still ring
  const silent = Date.now() - heardAt > SILENT_MS;
  if (silent) {
    lost = true;
    warn();
  }
  const waited = Date.now() - openedAt;
  if (source.readyState === EventSource.CLOSED ? waited > RETRY_MS : silent && waited > SILENT_MS) open();
}

/** Names the chamber whose slots are wanted, or none. */
export function watch(chamber) {
  if (chamber === watched) return;
  watched = chamber;
  live.slots = null;
  open();
}

export function disconnect() {
  clearInterval(checking);
  source.close();
}

export function connect() {
  open();
  checking = setInterval(check, 500);
  // A browser allows a server only six connections, so hidden tabs give theirs up.
  document.onvisibilitychange = () => (document.hidden ? source.close() : open());
}

/** Does something, and shows its effect at once, also if it is refused. */
export async function act(path, body, send = post) {
  try {
    return await send(path, body);
  } finally {
    await acted();
  }
}

export async function acted() {
  await refresh();
  live.dispatchEvent(new Event("acted"));
}
