// The operator's language, and the message catalogues in messages/LANGUAGE/AREA.json.
// A message's key is its English text, so the English catalogues hold only plurals and the names of codes.

export const LANGUAGES = { en: "English", es: "Español", "zh-Hans": "简体中文" };
const AREAS = ["names", "pages", "modes"];
const CHOICE = "chamberd language";
const PATIENCE_MS = 5000;

function chosen() {
  try {
    return localStorage.getItem(CHOICE);
  } catch {
    return null; // a browser that keeps nothing
  }
}

const offered = (tag) => Object.keys(LANGUAGES).find((each) => each.split("-")[0] === tag?.split("-")[0]);
export const language = [chosen(), ...navigator.languages].map(offered).find(Boolean) ?? "en";

export function chooseLanguage(tag) {
  localStorage.setItem(CHOICE, tag);
  location.reload();
}

/** A catalogue that does not come leaves its messages in English. The page must still offer its Stop. */
async function read(area) {
  try {
    const address = new URL(`../messages/${language}/${area}.json`, import.meta.url);
    const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return Object.entries((await response.json()).messages);
  } catch {
    return [];
  }
}

const messages = new Map((await Promise.all(AREAS.map(read))).flat());
const plurals = new Intl.PluralRules(language);

/** Translates a message and fills in its {placeholders}. `count` picks the plural form.
 *  The result is a string, or a list of children if a value is an element. */
export function t(key, values = {}) {
  const found = messages.get(key) ?? key;
  const text = typeof found === "string" ? found : (found[plurals.select(values.count)] ?? found.other);
  const parts = text.split(/\{(\w+)\}/).map((part, index) => (index % 2 ? values[part] : part));
  return parts.some((part) => part && typeof part === "object") ? parts : parts.join("");
}

/** The words for one of the daemon's codes: nameOf("alarm", "door_open"). An unknown code is shown as it is. */
export const nameOf = (kind, code) =>
  messages.get(`${kind}.${code}`) ?? code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");
