// Talks to the daemon, and knows who is logged in.

import { t } from "./language.js";

const ROLES = ["viewer", "operator", "engineer"];
const PATIENCE_MS = 60_000;
// A run then lists only the units that are in their slots. Pages ask for the others a few at a time.
const BRIEF = { Prefer: "return=minimal" };

/** The front page's path, which is longer than "/" behind a reverse proxy. */
export const ROOT = new URL("../../", import.meta.url).pathname;
export const session = { login_required: false, user: null };
export const may = (role) => ROLES.indexOf(session.user?.role) >= ROLES.indexOf(role);

/** A template tag that encodes each value: at`/runs/${id}`. */
export const at = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

export function address(path, query = {}) {
  const given = new URLSearchParams(
    Object.entries(query).filter(([, value]) => value != null && value !== ""),
  ).toString();
  return `${ROOT}api/v1${path}${given && "?"}${given}`;
}

export const toLogin = () => location.replace(`${ROOT}login${location.hash}`);

async function call(url, options = {}) {
  let response, answer;
  try {
    response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS), headers: BRIEF, ...options });
    answer =
      response.status !== 204 && response.headers.get("content-type")?.includes("json") ? await response.json() : null;
  } catch {
    const doubt = options.method ? ` ${t("Check whether the action took effect.")}` : "";
    throw Object.assign(new Error(t("The daemon does not answer.") + doubt), { unreachable: true });
  }
  if (response.ok) return answer;
  if (response.status === 401) toLogin();
  // A refused file is named by its path on the daemon's machine, which means nothing to an operator.
  const lines = answer?.errors?.map(({ source, place, message }) =>
    [source.split("/").pop(), place, message].filter(Boolean).join(": "),
  );
  const detail = lines?.join("\n") ?? answer?.detail?.replace(/^./, (first) => first.toUpperCase());
  throw new Error(detail ?? t("The daemon answered with status {status}.", { status: response.status }));
}

export const get = (path, query) => call(address(path, query));
export const remove = (path, body) => send("DELETE", path, body);
export const post = (path, body) => send("POST", path, body);

function send(method, path, body) {
  const raw = body instanceof Blob;
  const headers = { ...BRIEF, "Content-Type": raw ? "application/octet-stream" : "application/json" };
  return call(address(path), { method, headers, body: raw ? body : JSON.stringify(body) });
}
