// A box for a barcode reader that types like a keyboard, and ends each label with Enter or Tab.

import { h } from "./dom.js";

let audio = null;

/** Whoever scans looks at the units, and not at the screen. */
export function buzz() {
  audio ??= new AudioContext();
  const tone = new OscillatorNode(audio, { type: "square", frequency: 220 });
  tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.4);
}

/** `take` gets each label. `submit` belongs on the form around the `input`. */
export function scanBox(take, more = {}) {
  const plain = { autocomplete: "off", autocapitalize: "none", spellcheck: "false", enterkeyhint: "next" };
  const onkeydown = (event) => void (event.key === "Tab" && !event.shiftKey && input.value.trim() && submit(event));
  const input = h("input", { ...plain, onkeydown, ...more });
  function submit(event) {
    event.preventDefault();
    const text = input.value.trim();
    input.value = "";
    if (text) take(text);
  }
  return { input, submit };
}

/** A scan reaches its box wherever the focus has been left, and so never presses a button with its Enter. */
export function catchScans(page, input, wanted = () => true) {
  const typed = ({ key, target, ctrlKey, metaKey, altKey }) =>
    key?.length === 1 &&
    key !== " " &&
    !(ctrlKey || metaKey || altKey) &&
    !target.closest("input:not([type=checkbox]), select, textarea, dialog");
  document.addEventListener("keydown", (event) => typed(event) && wanted() && input.focus(), { signal: page.signal });
}
