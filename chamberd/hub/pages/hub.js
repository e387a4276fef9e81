// Keeps the fleet page fresh without touching what is being typed, and says so when it cannot.

const REFRESH_MS = 5000;
const main = document.querySelector("main[data-live]");

async function refresh() {
  let fresh = null;
  try {
    const headers = { Accept: "text/html" };
    const response = await fetch(location.href, { headers, signal: AbortSignal.timeout(2 * REFRESH_MS) });
    if (response.redirected) return location.assign(response.url);
    fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
  } catch {
    // The banner says it.
  }
  if (fresh && fresh.innerHTML !== main.innerHTML) {
    const scrolled = main.querySelector(".scroll")?.scrollLeft ?? 0;
    main.replaceChildren(...fresh.childNodes);
    main.querySelector(".scroll")?.scrollTo(scrolled, 0);
  }
  document.querySelector("#lost").hidden = Boolean(fresh);
  setTimeout(refresh, REFRESH_MS);
}

if (main) setTimeout(refresh, REFRESH_MS);

document.querySelector("#log-out")?.addEventListener("click", async () => {
  await fetch(new URL("api/v1/session", import.meta.url), { method: "DELETE" });
  location.assign(new URL("login", import.meta.url));
});
