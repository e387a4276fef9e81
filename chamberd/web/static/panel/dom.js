// Builds and updates elements. Text only ever becomes text nodes, so nothing that a user typed can become markup.

import { t } from "./language.js";

const SVG = new Set(["svg", "polyline", "line", "circle", "text"]);
const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);

/** h("button.primary", { onclick }, "Start"). The attributes may be left out; false and null children are. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  if (classes.some(Boolean)) node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(rest[0]?.constructor === Object ? rest.shift() : {})) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(rest));
  return node;
}

/** Makes `parent` hold `children`, keeping the elements that it has, so that focus and a finger stay where they are. */
export function show(parent, ...children) {
  const old = [...parent.childNodes];
  const fresh = present(children).map((each) => (each instanceof Node ? each : new Text(each)));
  fresh.forEach((node, index) => (old[index] ? patch(old[index], node) : parent.append(node)));
  old.slice(fresh.length).forEach((node) => node.remove());
}

function patch(old, fresh) {
  // A button with a new meaning is a new button, so that a press meant for the old one does nothing.
  if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) return old.replaceWith(fresh);
  if (old instanceof Text) return void (old.data !== fresh.data && (old.data = fresh.data));
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  old.onclick = fresh.onclick;
  show(old, [...fresh.childNodes]);
}

/** A heading that starts with > is that of a column of numbers. */
export function table(label, headings, rows, { tall = false } = {}) {
  const kind = (index) => (headings[index].startsWith(">") ? ".number" : "");
  const head = h(
    "tr",
    headings.map((each, index) => h(`th${kind(index)}`, each.replace(/^>/, ""))),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((cell, index) => h(`td${kind(index)}`, cell)),
    ),
  );
  const frame = { tabindex: 0, role: "group", "aria-label": label };
  return h(`div.scroll${tall ? ".tall" : ""}`, frame, h("table", h("thead", head), h("tbody", body)));
}

export const card = (title, ...children) => h("section.card.stack", h("h2", title), children);
export const tile = (title, ...children) => h("section.card.tile", h("h2", title), children);
export const figure = (value, unit) => h("p.figure", value, unit && [" ", h("small", unit)]);
export const field = (label, control) => h("label", label, control);
/** A browser's own pop-up list hides a barcode reader's keys from the page, and takes them for a search.
 *  So where the page cannot draw the pop-up itself, the list is always open. */
export const dropdown = (attributes, ...options) =>
  h("select", { size: !CSS.supports("appearance", "base-select") && 4, ...attributes }, options);
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter((pair) => pair?.[1]).map(([name, value]) => [h("dt", name), h("dd", value)]),
  );
export const button = (label, onclick, kind = "") =>
  h(`button.${kind}`, { type: "button", "data-key": label, onclick }, label);

/** An error stays until it is dismissed. */
export function complain(error) {
  const place = document.querySelector("#message");
  place.replaceChildren(
    h(
      "div.notice.bad.row",
      h("p", error.message),
      button(t("Dismiss"), () => place.replaceChildren()),
    ),
  );
}

/** Shows a form in a dialog, which stays open with the error if `submit` throws. */
export function ask(title, content, verb, submit, kind = "primary") {
  const problem = h("p.notice.bad", { role: "alert", hidden: true });
  const confirm = h(`button.${kind}`, verb);
  const cancel = button(t("Cancel"), () => dialog.close());
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
      problem.hidden = confirm.disabled = false;
    }
  }
  const form = h("form.stack", { onsubmit }, h("h2", title), content, problem, h("div.row.end", cancel, confirm));
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
  if (kind === "danger") cancel.focus(); // so that a stray Enter confirms nothing
}
