// Loading a chamber: scan or list the units, choose the profile, start.

import { stopButton } from "../actions.js";
import { at, get, may, post } from "../api.js";
import { scanBox } from "../barcodes.js";
import { ask, button, card, field, h, show, table } from "../dom.js";
import { Doubts } from "../doubts.js";
import { t } from "../language.js";
import { live } from "../live.js";
import { listTools } from "../lists.js";
import { Lot, lockedOut } from "../lot.js";
import { paperFields } from "../papers.js";
import { profilePicker } from "../profiles.js";
import { shelfMap } from "../shelf.js";
import { buzz } from "../sound.js";
import { startControls } from "../start.js";
import { openingNotice } from "../unloading.js";
import { countUnits, links, simulatedTag } from "../words.js";

export async function loadPage(page, name) {
  page.title = t("Load {name}", { name });
  if (!may("operator")) throw new Error(t("Loading needs the operator role."));
  const [{ slots, rack }, { profiles }] = await Promise.all([get(at`/chambers/${name}/slots`), get("/profiles")]);
  if (page.signal.aborted) return;
  const lot = new Lot(name, slots);
  const papers = paperFields(lot);
  const doubts = new Doubts(() => ({ chamber: name, ...picker.lastRead }));
  const unchecked = new Set(); // serials that have just been scanned
  const map = shelfMap(({ slot }) => goTo(slot), { emptyToo: true });
  const picker = profilePicker(
    page.statusOf(name),
    profiles,
    () => [...lot.serials.keys()],
    () => {
      if (picker.choice) check();
      starter.draw();
    },
  );
  const [head, door, label, feedback, list, warnings] = [
    h("div.head.row.spread"),
    h("div.stack.live"),
    h("span"),
    h("div", { role: "status" }),
    h("div"),
    h("div.stack"),
  ];
  const listNotes = h("div.stack", { "aria-live": "polite" }); // they stay while more units are scanned
  const lists = listTools(addList, refuse);
  const { input: scanner, submit } = scanBox(page, scan, { onpaste: lists.pasted });
  const starter = startControls(page, name, { lot, papers, doubts, picker });

  function say(text, level = "") {
    show(feedback, h(`p.notice.${level}`, text));
    if (level) feedback.scrollIntoView({ block: "nearest" });
  }

  const doubtful = () => lot.entries.filter(({ slot, serial }) => doubts.any(serial) || lot.locked.has(slot));

  function refuse(error) {
    say(`✕ ${error.message}`, "bad");
    buzz();
  }

  function goTo(slot) {
    if (lot.locked.has(slot)) refuse(new Error(lockedOut(slot)));
    lot.current = slot;
    draw();
    scanner.focus({ preventScroll: true });
  }

  function changed(text) {
    say(text);
    goTo(lot.current);
    picker.review();
    check();
  }

  const check = page.poll(async () => {
    const news = await doubts.check([...lot.serials.values()]);
    if (news.length) {
      say(`▲ ${doubts.headline(news.at(-1))}`, "warn");
      if (news.some((serial) => doubts.of(serial).failed)) starter.askAgain();
      buzz();
    }
    for (const { slot, serial } of lot.entries)
      if (doubts.known(serial) && unchecked.delete(serial) && doubts.of(serial).malformed) takeBack(slot, serial);
    draw();
  }, 5000);

  /** The mark goes back to the slot, unless later scans have moved on. */
  function takeBack(slot, serial) {
    const [mark, wasLast] = [lot.current, [...lot.serials.keys()].at(-1) === slot];
    lot.remove(slot);
    if (!wasLast) lot.current = mark ?? slot;
    say(`✕ ${doubts.headline(serial)} ${t("{slot} is still empty.", { slot })}`, "bad");
    doubts.forget(serial);
    picker.review();
  }

  function scan(text, target) {
    if (starter.isStarting()) return refuse(new Error(t("The run is starting, so {serial} was not added.", { serial: text })));
    if (lot.slotNamed(text)) {
      say(t("The next serial goes into {slot}.", { slot: lot.slotNamed(text) }));
      return goTo(lot.slotNamed(text));
    }
    const listed = [...lot.serials.values()].some((serial) => serial.toLowerCase() === text.toLowerCase());
    const noted = !listed && papers.takeScan(text, target);
    if (noted) return (say(`✓ ${noted}`), goTo(lot.current));
    try {
      const slot = lot.current;
      lot.add([{ serial: text }]);
      unchecked.add(text);
      doubts.forget(text);
      changed(`✓ ${t("{serial} is in {slot}.", { serial: text, slot })}`);
    } catch (error) {
      refuse(error);
    }
  }

  async function addList(blob) {
    const { lot: entries, notes, ...stated } = await post(at`/chambers/${name}/lot`, blob);
    papers.checkTable(stated);
    lot.add(entries);
    papers.takeTable(stated);
    changed(`✓ ${t("Added {units}.", { units: countUnits(entries.length) })}`);
    show(
      listNotes,
      notes.map((note) => h("p.notice.warn", `▲ ${note}`)),
    );
  }

  function remove(slot) {
    const serial = lot.serials.get(slot);
    lot.remove(slot);
    if (serial) changed(t("Removed {serial} from {slot}.", { serial, slot }));
  }

  function askToClear() {
    ask(
      t("Remove every unit from the list?"),
      h("p", t("{count} serials will have to be scanned again.", { count: lot.serials.size })),
      t("Remove all"),
      () => (lot.clear(), papers.clear(), show(listNotes), changed(t("The list is empty."))),
      "danger",
    );
  }

  function draw() {
    const flagged = doubtful();
    const stateOf = (slot) =>
      flagged.some((each) => each.slot === slot)
        ? "doubtful"
        : lot.serials.has(slot)
          ? "loaded"
          : lot.locked.has(slot)
            ? "locked"
            : "empty";
    map.draw(
      slots.map(({ slot, bank }) => ({
        slot,
        bank,
        state: stateOf(slot),
        serial: lot.serials.get(slot),
        current: slot === lot.current,
      })),
      rack,
    );
    const held = lot.serials.get(lot.current);
    const prompt = held
      ? t("Serial for slot {slot}, which contains {serial}", { slot: lot.current, serial: held })
      : t("Serial for slot {slot}", { slot: lot.current });
    show(label, lot.current ? prompt : t("Every slot is filled"));
    const removal = (slot) =>
      h(
        "button",
        { type: "button", "aria-label": `${t("Remove")} ${slot}`, "data-key": slot, onclick: () => remove(slot) },
        t("Remove"),
      );
    const rows = lot.entries.map(({ slot, serial }) => [slot, h("span.text", serial), removal(slot)]);
    show(
      list,
      rows.length
        ? table(t("Loaded units"), [t("Slot"), t("Serial"), `>${t("Change")}`], rows, { tall: true })
        : h("p.quiet", t("None yet.")),
    );
    show(
      warnings,
      flagged.map(({ slot, serial }) => {
        const why = lot.locked.has(slot) ? ["– ", lockedOut(slot)] : doubts.detail(serial);
        return h("div.notice.warn.row.alarm", h("p", h("b", `▲ ${slot}: ${serial} `), why), removal(slot));
      }),
    );
    starter.draw();
  }

  const tools = h(
    "div.row",
    button(t("Skip this slot"), () => (lot.skip(), goTo(lot.current))),
    button(t("Undo"), () => lot.serials.size && remove([...lot.serials.keys()].at(-1))),
    lists.buttons,
    button(t("Remove all…"), askToClear),
  );
  page.root.append(
    head,
    door,
    h(
      "section.card.stack",
      h("div.row.spread", h("h2", t("1. Scan the units")), tools),
      h("form.row.scan", { onsubmit: submit }, field(label, scanner), h("button", t("Add"))),
      feedback,
      listNotes,
      map.shelves,
      map.key,
      papers.node,
    ),
    h(
      "div.columns",
      card(t("2. Choose the profile"), picker.nodes),
      h(
        "div.stack",
        card(t("3. Start"), warnings, starter.nodes),
        card(t("Loaded units"), list),
      ),
    ),
  );
  page.on("status", () => {
    const chamber = page.statusOf(name);
    show(
      head,
      h(
        "div.row",
        h("h1", t("Load {name}", { name: h("a", { href: links.chamber(name) }, name) })),
        simulatedTag(chamber),
      ),
      stopButton(chamber),
    );
    show(door, live.slots?.opening.allowed === false && openingNotice(live.slots.opening));
    starter.draw();
  });
  const layout = JSON.stringify([slots.map((each) => each.slot), rack]);
  page.on("slots", (now) => {
    if (JSON.stringify([now.slots.map((each) => each.slot), now.rack]) !== layout) page.rebuild();
    else if (lot.follow(now.slots)) draw();
  });
  if (lot.homeless.length)
    show(
      listNotes,
      h(
        "p.notice.warn",
        t("The chamber's slots have changed. Scan these again: {serials}", { serials: lot.homeless.join(", ") }),
      ),
    );
  say(
    lot.serials.size
      ? t("{count} units scanned earlier are still listed.", { count: lot.serials.size })
      : t("Scan a unit's label, or type its serial and press Enter. Scan or press a slot to go there."),
  );
  goTo(lot.current);
  check();
}
