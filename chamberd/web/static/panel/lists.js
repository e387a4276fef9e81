// The ways to give a whole list of units at once: pasted into the scan box or a window, or as a file.

import { ask, button, field, h } from "./dom.js";
import { t } from "./language.js";

/** `addList` gets the list as a blob, and `refuse` its error. `pasted` belongs on the scan box. */
export function listTools(addList, refuse) {
  const upload = h("input", {
    type: "file",
    accept: ".csv,.tsv,.txt,.xlsx",
    hidden: true,
    onchange: () =>
      addList(upload.files[0])
        .catch(refuse)
        .finally(() => (upload.value = "")),
  });

  function pasted(event) {
    const text = event.clipboardData.getData("text"); // an empty first cell may be an empty slot
    if (!/[\r\n\t]/.test(text.trimEnd())) return;
    event.preventDefault();
    addList(new Blob([text])).catch(refuse);
  }

  function askForList() {
    const box = field(
      t("One serial a line, or a slot and a serial on each"),
      h("textarea", { name: "text", rows: 10, required: true }),
    );
    ask(t("Paste a list"), box, t("Add these units"), ({ text }) => addList(new Blob([text])));
  }

  const buttons = [button(t("Paste a list…"), askForList), button(t("Upload a file…"), () => upload.click()), upload];
  return { buttons, pasted };
}
