// Logs in, then goes back to the front page, at the place that this page's own #fragment names.

const form = document.querySelector("form");
const problem = form.querySelector("[role=alert]");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    const response = await fetch("/api/v1/session", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(Object.fromEntries(new FormData(form))),
    });
    if (response.ok) return location.replace(`/${location.hash}`);
    const { detail } = await response.json();
    problem.textContent = `${detail[0].toUpperCase()}${detail.slice(1)}.`;
  } catch {
    problem.textContent = "The server does not answer. Try again in a moment.";
  }
  problem.hidden = false;
  form.elements.password.select();
});
