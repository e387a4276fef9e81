// Puts a page's fixed text into the operator's language, and offers the other languages.

import { dropdown, h } from "./dom.js";
import { LANGUAGES, chooseLanguage, language, t } from "./language.js";

export function translatePage() {
  document.documentElement.lang = language;
  for (const node of document.querySelectorAll("[data-message]")) node.textContent = t(node.textContent);
  const choices = Object.entries(LANGUAGES).map(([tag, name]) =>
    h("option", { value: tag, lang: tag, selected: tag === language }, name),
  );
  const onchange = ({ target }) => chooseLanguage(target.value);
  const origin = t(
    "This page was translated by an AI model, and no native speaker has checked it. If in doubt, use English.",
  );
  document
    .querySelector("footer")
    .prepend(h("label.row", t("Language"), dropdown({ onchange }, choices)), h("p", language !== "en" && origin));
}
