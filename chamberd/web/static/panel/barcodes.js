// A barcode reader types like a keyboard, and ends each label with Enter or Tab. Wherever the focus is, a label goes
// to the page's scan box or is refused. It never presses a button, changes a choice or stays in another field.
// A field that is marked data-scans takes labels itself, as a person's typing.

import { complain, h } from "./dom.js";
import { t } from "./language.js";
import { buzz } from "./sound.js";

/** In a text field, only speed tells a reader from a person: the usual time from one key to the next. */
const READER_MS = 60;
/** A longer pause ends a burst of keys. A reader's may be long, because a radio link or a busy computer can falter. */
const [PERSON_PAUSE_MS, READER_PAUSE_MS] = [400, 4000];
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "Meta", "CapsLock", "NumLock", "Dead"];
const TEXT_FIELD = "textarea, input:not([type=checkbox], [type=radio], [type=file], [readonly])";

let box = null;
let burst = null;
let ended = { at: -Infinity };

function isQuick(times) {
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  return gaps.length > 1 && gaps.sort((a, b) => a - b)[gaps.length >> 1] < READER_MS;
}

/** Keys in quick succession, and what each field held before them. */
class Burst {
  text = "";
  times = [];
  before = new Map();
  /** Whether a key came where no person would type it. */
  astray = false;
  /** When the page saw the last key go up. Time for which the page itself was busy is no pause of the reader. */
  releasedAt = 0;

  add({ key, timeStamp }, target) {
    this.text += key;
    this.times.push(timeStamp);
    this.target = target;
    if (target.matches(TEXT_FIELD) && !this.before.has(target))
      this.before.set(target, [target.value, target.selectionStart, target.selectionEnd]);
  }

  goesOn({ timeStamp, target }) {
    const gap = timeStamp - Math.max(this.times.at(-1), this.releasedAt);
    if (this.astray || this.target === box?.input) return gap < READER_PAUSE_MS;
    if (target !== this.target) return gap < READER_MS;
    return gap < (isQuick(this.times) ? READER_PAUSE_MS : PERSON_PAUSE_MS);
  }

  isLabel({ timeStamp }) {
    return this.astray || isQuick([...this.times, timeStamp]);
  }

  undo() {
    for (const [field, [value, from, to]] of this.before) {
      field.value = field === box?.input ? "" : value;
      if (from != null) field.setSelectionRange(from, to);
      field.dispatchEvent(new Event("input", { bubbles: true }));
    }
  }
}

const openDialog = () => document.querySelector("dialog[open]");
const taker = () => (box?.wanted() && !openDialog() ? box : null);

function swallow(event) {
  event.preventDefault();
  event.stopPropagation();
}

function refuse(message) {
  const problem = openDialog()?.querySelector("[role=alert]");
  if (problem) Object.assign(problem, { textContent: `✕ ${message}`, hidden: false });
  else complain({ message });
  buzz();
}

function typed(event) {
  let { target } = event;
  const inField = target.matches(TEXT_FIELD);
  if (!inField && event.key === " " && !burst) return; // it presses the control
  burst ??= new Burst();
  if (!inField) {
    burst.astray = true;
    if (taker()) (target = box.input).focus();
    else swallow(event);
  }
  burst.add(event, target);
}

function finish(event) {
  const [keys, label, { target }] = [burst, burst.text.trim(), event];
  burst = null;
  if (!label || !keys.isLabel(event)) return;
  if (target.matches("[data-scans]") || (target.matches("[type=search]") && !taker())) return;
  swallow(event);
  keys.undo();
  ended = { at: event.timeStamp, target };
  const [held = "", from, to] = keys.before.get(box?.input) ?? [];
  if (openDialog()) refuse(t("The barcode {label} was not accepted. Close this window, and scan it again.", { label }));
  else if (!taker()) refuse(t("The barcode {label} was not accepted, because nothing here is waiting for a barcode.", { label }));
  else if (held.trim() && to - from < held.length)
    // it may be a stray key, or the start of this label
    refuse(t("The barcode {label} was not accepted, because the box already contained “{held}”. Scan it again.", { label, held }));
  else {
    document.querySelector("#message").replaceChildren();
    box.take(label, target);
  }
}

function pressed(event) {
  const { key = "", target, timeStamp } = event;
  if (MODIFIERS.includes(key)) return;
  if (burst && !burst.goesOn(event)) burst = null;
  const command = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  const suffix = key === "Enter" || (key === "Tab" && !event.shiftKey);
  if (suffix && burst) return finish(event);
  // Some readers send a second suffix, or a line feed as Ctrl+J.
  const trailing = !burst && timeStamp - ended.at < READER_MS && target === ended.target;
  if (trailing && (suffix || (command && key === "j"))) return swallow(event);
  if (key.length === 1 && !command && !event.repeat) return typed(event);
  // A reader sends a label's separators as Ctrl and a key, which would be the browser's shortcuts.
  if (command && event.ctrlKey && burst?.text.length > 1 && "]^6\\d".includes(key)) return swallow(event);
  burst = null;
}

export function guardScans() {
  addEventListener("keydown", pressed, { capture: true });
  addEventListener("keyup", ({ key }) => {
    if (burst?.text.endsWith(key)) burst.releasedAt = performance.now();
  });
  // A hand that presses something has ended its typing, but a reader may be in the middle of a label.
  addEventListener("pointerdown", ({ timeStamp }) => {
    if (burst && timeStamp - burst.times.at(-1) > PERSON_PAUSE_MS) burst = null;
  });
}

/** The page's box. While `wanted`, `take` gets each label, and the element that had the focus.
 *  `submit` belongs on the form around the `input`. */
export function scanBox(page, take, { wanted = () => true, ...more } = {}) {
  const plain = { autocomplete: "off", autocapitalize: "none", spellcheck: "false", enterkeyhint: "next" };
  const onkeydown = (event) => void (event.key === "Tab" && !event.shiftKey && input.value.trim() && submit(event));
  const input = h("input", { ...plain, onkeydown, ...more });
  function submit(event) {
    event.preventDefault();
    const text = input.value.trim();
    input.value = "";
    if (text) take(text, input);
  }
  box = { input, take, wanted: () => !page.signal.aborted && input.isConnected && wanted() };
  return { input, submit };
}
