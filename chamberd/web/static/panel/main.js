// The frame around the pages: who is logged in, which page is shown, and what needs attention elsewhere.

import { at, get, may, remove, session, toLogin } from "./api.js";
import { guardScans } from "./barcodes.js";
import { button, complain, h, show } from "./dom.js";
import { translatePage } from "./footer.js";
import { nameOf, t } from "./language.js";
import { connect, disconnect, live, refresh, watch } from "./live.js";
import { chamberPage } from "./pages/chamber.js";
import { auditPage, searchPage } from "./pages/history.js";
import { loadPage } from "./pages/load.js";
import { overviewPage } from "./pages/overview.js";
import { reviewPage } from "./pages/review.js";
import { runPage } from "./pages/run.js";
import { runsPage } from "./pages/runs.js";
import { unitPage } from "./pages/unit.js";
import { watchAlarms } from "./siren.js";
import { condition, links } from "./words.js";

const ROUTES = [
  [/^\/?$/, overviewPage],
  [/^\/chambers\/([^/]+)$/, chamberPage],
  [/^\/chambers\/([^/]+)\/load$/, loadPage],
  [/^\/runs(?:\?.*)?$/, runsPage],
  [/^\/runs\/([^/]+)$/, runPage],
  [/^\/runs\/([^/]+)\/review$/, reviewPage],
  [/^\/runs\/([^/]+)\/units\/([^/]+)$/, unitPage],
  [/^\/runs\/([^/]+)\/units\/([^/]+)\/(\d+)$/, unitPage],
  [/^\/search\/([^/]+)$/, searchPage],
  [/^\/audit$/, auditPage],
];

const $ = (selector) => document.querySelector(selector);
const exists = (name) => live.status.chambers.some((each) => each.name === name);
let current = null;

/** What a page may use. Whatever it starts through this ends when the page is left. */
class Page {
  #left = new AbortController();
  signal = this.#left.signal;
  root = h("div.stack");
  title = "";
  chamber = null;
  /** Builds the page anew. */
  rebuild = route;

  /** The chamber's latest status, by a name from the address. */
  statusOf(name) {
    const found = live.status.chambers.find((each) => each.name === name);
    if (!found) throw new Error(t("There is no chamber “{name}”.", { name }));
    return found;
  }

  /** Calls `draw` now, if there is something to draw, and at each update. */
  on(kind, draw) {
    live.addEventListener(kind, () => draw(live[kind]), { signal: this.signal });
    if (live[kind]) draw(live[kind]);
  }

  /** Calls `load` after each action, and now and then while `wanted`. The returned function calls it at once. */
  poll(load, everyMs, wanted = () => true) {
    let [busy, again] = [false, false];
    const once = async () => {
      if (this.signal.aborted) return;
      if (busy) return void (again = true);
      busy = true;
      await load().catch((error) => error.unreachable || this.signal.aborted || complain(error));
      busy = false;
      if (again) {
        again = false;
        once();
      }
    };
    const timer = setInterval(
      () => !busy && wanted() && !document.hidden && !document.body.matches(".stale") && once(),
      everyMs,
    );
    this.signal.addEventListener("abort", () => clearInterval(timer));
    live.addEventListener("acted", once, { signal: this.signal });
    return once;
  }

  leave() {
    this.#left.abort();
  }
}

async function route() {
  current?.leave();
  const page = (current = new Page());
  const path = location.hash.slice(1);
  const [pattern, build] = ROUTES.find(([each]) => each.test(path)) ?? [];
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
  $("#message").replaceChildren();
  $("main").replaceChildren(page.root);
  $("main").focus({ preventScroll: true });
  scrollTo(0, 0);
  for (const link of document.querySelectorAll("nav a")) {
    const here = link.hash === "#/" ? /^\/?($|chambers)/.test(path) : location.hash.startsWith(link.hash);
    link.ariaCurrent = here ? "page" : null;
  }
  try {
    if (!build) throw new Error(t("There is no such page."));
    const names = path.match(pattern).slice(1).map(decodeURIComponent);
    page.chamber = build === chamberPage || build === loadPage ? names[0] : null;
    page.found = exists(page.chamber);
    watch(page.found ? page.chamber : null);
    if (page.chamber) page.statusOf(page.chamber);
    await build(page, ...names);
  } catch (error) {
    page.leave();
    page.root.replaceChildren(
      h("h1", t("This page cannot be shown")),
      h("p.notice.warn", error.message),
      h("div", button(t("Try again"), route)),
    );
  }
  frame();
}

function frame() {
  const { site, simulated, chambers, stale } = live.status;
  const troubled = chambers
    .map((each) => ({ name: each.name, ...condition(each, stale) }))
    .filter((each) => each.level);
  $("#site").textContent = site;
  $("#simulated").hidden = !simulated;
  document.title = `${troubled.length ? "▲ " : ""}${current?.title ? `${current.title} · ` : ""}${site}`;
  const shownHere = (name) => location.hash === links.chamber(name) || location.hash.length <= 2;
  const others = troubled.filter((each) => !shownHere(each.name));
  const href = others.length === 1 ? links.chamber(others[0].name) : "#/";
  const text =
    others
      .slice(0, 4)
      .map((each) => `${each.name}: ${each.text}`)
      .join("  ·  ") + (others.length > 4 ? " …" : "");
  show(
    $("#elsewhere"),
    others.length > 0 && h(others.some((each) => each.level === "bad") ? "a.bad" : "a", { href }, text),
  );
}

async function logOut() {
  disconnect();
  current.leave();
  try {
    await remove("/session");
    toLogin();
  } catch (error) {
    connect();
    await route();
    complain(error);
  }
}

async function start() {
  try {
    Object.assign(session, await get("/session"));
    if (!session.user) return toLogin();
  } finally {
    if (session.user || !session.login_required) await refresh();
    if (!live.status) setTimeout(() => location.reload(), 5000);
  }
  if (!live.status) return;
  $("#audit").hidden = !may("engineer");
  $("#user").hidden = !session.login_required;
  show($("#user span"), session.user.name, h("span.role", ` (${nameOf("role", session.user.role)})`));
  $("#user button").onclick = logOut;
  $("#search").onsubmit = (event) => {
    event.preventDefault();
    const text = event.target.serial.value.trim();
    event.target.reset();
    if (text) location.hash = at`#/search/${text}`;
  };
  const header = $("body > header");
  new ResizeObserver(() => document.body.style.setProperty("--header", `${header.offsetHeight}px`)).observe(header);
  // A reload of the site may add or remove the page's chamber. This comes before the page's own listeners.
  live.addEventListener("status", () =>
    current.chamber && current.found !== exists(current.chamber) ? route() : frame(),
  );
  watchAlarms();
  addEventListener("hashchange", route);
  connect();
  route();
}

translatePage();
$("#search input").placeholder = t("Find a serial");
$("#search input").setAttribute("aria-label", t("Find a serial"));
guardScans();
start().catch(complain);
