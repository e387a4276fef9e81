// Loading a chamber: scan or list the units, choose the profile, start.

import { stopButton } from "../actions.js";
import { at, get, may, post } from "../api.js";
import { ask, button, card, field, h, show, table } from "../dom.js";
import { act, live } from "../live.js";
import { Lot } from "../lot.js";
import { profilePicker } from "../profiles.js";
import { buzz, catchScans, scanBox } from "../scanner.js";
import { shelfMap } from "../shelf.js";
import { openingNotice } from "../unloading.js";
import { counted, duration, links, simulatedTag, when } from "../words.js";

export async function loadPage(page, name) {
  page.title = `Load ${name}`;
  if (!may("operator")) throw new Error("Loading needs the operator role.");
  const [{ slots }, { profiles }] = await Promise.all([get(at`/chambers/${name}/slots`), get("/profiles")]);
  if (page.signal.aborted) return;
  const lot = new Lot(
    name,
    slots.map((each) => each.slot),
  );
  const doubts = new Map(); // by serial: { failed, chamber }, once the daemon has been asked
  const map = shelfMap(({ slot }) => goTo(slot), { emptyToo: true });
  const picker = profilePicker(page.statusOf(name), profiles, () => [...lot.serials.keys()], drawStart);
  const [head, door, label, feedback, list, warnings, lacks] = [
    h("div.head.row.spread"),
    h("div.stack.live"),
    h("span"),
    h("div", { role: "status" }),
    h("div"),
    h("div.stack"),
    h("p.quiet"),
  ];
  const listNotes = h("div.stack", { "aria-live": "polite" }); // they stay while more units are scanned
  const { input: scanner, submit } = scanBox(scan, { onpaste: pasted });
  const upload = h("input", {
    type: "file",
    accept: ".csv,.tsv,.txt,.xlsx",
    hidden: true,
    onchange: () =>
      addList(upload.files[0])
        .catch(refuse)
        .finally(() => (upload.value = "")),
  });
  const accept = h("input", { type: "checkbox", onchange: drawStart });
  const acceptance = h("label.row", accept, "I have checked them, and they are to be tested again.");
  const startButton = button("Start the run", start, "primary");
  const startProblem = h("div", { role: "alert" });
  let starting = false;

  const say = (text, level = "") => show(feedback, h(`p.notice.${level}`, text));
  const doubtful = () => lot.entries.filter(({ serial }) => doubts.get(serial)?.failed || doubts.get(serial)?.chamber);

  function refuse(error) {
    say(`✕ ${error.message}`, "bad");
    buzz();
  }

  function goTo(slot) {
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
    const serials = lot.entries
      .map((each) => each.serial)
      .filter((serial) => !doubts.has(serial) || doubts.get(serial).chamber);
    if (!serials.length) return;
    const found = await post("/serials/check", { serials });
    let news = false;
    for (const serial of serials) {
      const failed = found.failed_before.find((each) => each.serial.toLowerCase() === serial.toLowerCase());
      const chamber = Object.hasOwn(found.in_runs, serial) && found.in_runs[serial];
      if ((failed || chamber) && !doubts.has(serial)) {
        say(`▲ ${serial} ${failed ? "has failed before" : `is in a run in ${chamber}`}. Check it.`, "warn");
        accept.checked = false;
        news = true;
      }
      doubts.set(serial, { failed, chamber });
    }
    if (news) buzz();
    draw();
  }, 5000);

  function scan(text) {
    if (lot.slotNamed(text)) {
      say(`The next scan goes into ${lot.slotNamed(text)}.`);
      return goTo(lot.slotNamed(text));
    }
    try {
      const slot = lot.current;
      lot.add([{ serial: text }]);
      changed(`✓ ${text} is in ${slot}.`);
    } catch (error) {
      refuse(error);
    }
  }

  async function addList(blob) {
    const { lot: entries, notes } = await post(at`/chambers/${name}/lot`, blob);
    lot.add(entries);
    changed(`✓ Added ${counted(entries.length, "unit")}.`);
    show(
      listNotes,
      notes.map((note) => h("p.notice.warn", `▲ ${note}`)),
    );
  }

  function pasted(event) {
    const text = event.clipboardData.getData("text"); // an empty first cell may be an empty slot
    if (!/[\r\n\t]/.test(text.trimEnd())) return;
    event.preventDefault();
    addList(new Blob([text])).catch(refuse);
  }

  function askForList() {
    const box = field(
      "One serial a line, or a slot and a serial on each",
      h("textarea", { name: "text", rows: 10, required: true }),
    );
    ask("Paste a list", box, "Add these units", ({ text }) => addList(new Blob([text])));
  }

  function remove(slot) {
    const serial = lot.serials.get(slot);
    lot.remove(slot);
    if (serial) changed(`Removed ${serial} from ${slot}.`);
  }

  function askToClear() {
    ask(
      "Remove every unit from the list?",
      h("p", `${counted(lot.serials.size, "serial")} will have to be scanned again.`),
      "Remove all",
      () => (lot.clear(), show(listNotes), changed("The list is empty.")),
      "danger",
    );
  }

  function obstacle() {
    const { run, alarms } = page.statusOf(name);
    return [
      [run, "The chamber already has a run."],
      [alarms.some((alarm) => alarm.severity === "critical"), "The chamber has tripped. Clear it on its page first."],
      [!lot.serials.size && !picker.choice?.rolling, "Scan at least one unit. Only a rolling run may start empty."],
      [lot.entries.some(({ serial }) => !doubts.has(serial)), "Checking the serials…"],
      [doubtful().some(({ serial }) => doubts.get(serial).chamber), "Remove the units that are in another run."],
      [doubtful().length && !accept.checked, "Remove the units that failed before, or confirm them."],
      [!picker.choice, "Choose a profile that suits the chamber."],
    ].find(([holds]) => holds)?.[1];
  }

  function drawStart() {
    const why = obstacle();
    startButton.disabled = Boolean(why) || starting;
    if (why) return show(lacks, why);
    const { name: profile, hours, rolling } = picker.choice;
    const rest = rolling ? " for each unit. You can load more while it runs" : "";
    show(
      lacks,
      `${counted(lot.serials.size, "unit")}, ${profile}, about ${duration(hours)}${rest}. Close the door first.`,
    );
  }

  function draw() {
    const flagged = doubtful();
    const stateOf = (slot) =>
      flagged.some((each) => each.slot === slot) ? "doubtful" : lot.serials.has(slot) ? "loaded" : "empty";
    map.draw(
      slots.map(({ slot, bank }) => ({
        slot,
        bank,
        state: stateOf(slot),
        serial: lot.serials.get(slot),
        current: slot === lot.current,
      })),
    );
    const held = lot.serials.get(lot.current);
    show(
      label,
      lot.current ? `Serial for slot ${lot.current}${held ? `, which holds ${held}` : ""}` : "Every slot is filled",
    );
    const removal = (slot) =>
      h(
        "button",
        { type: "button", "aria-label": `Remove ${slot}`, "data-key": slot, onclick: () => remove(slot) },
        "Remove",
      );
    const rows = lot.entries.map(({ slot, serial }) => [slot, h("span.text", serial), removal(slot)]);
    show(
      list,
      rows.length
        ? table("Loaded units", ["Slot", "Serial", ">Change"], rows, { tall: true })
        : h("p.quiet", "None yet."),
    );
    show(
      warnings,
      flagged.map(({ slot, serial }) => {
        const { failed, chamber } = doubts.get(serial);
        const why = chamber
          ? `is in a run in ${chamber}.`
          : [
              h("a", { href: links.unit(failed.run_id, failed.slot, failed.turn) }, "failed before"),
              ", in a run started ",
              when(failed.started_at),
              ".",
            ];
        return h("div.notice.warn.row.alarm", h("p", h("b", `▲ ${slot}: ${serial} `), why), removal(slot));
      }),
    );
    acceptance.hidden = !flagged.some(({ serial }) => doubts.get(serial).failed);
    drawStart();
  }

  async function start() {
    starting = startButton.disabled = true;
    try {
      await act("/runs", { ...picker.choice.request, chamber: name, lot: lot.entries });
      lot.clear();
      location.hash = links.chamber(name);
    } catch (error) {
      show(startProblem, h("p.notice.bad", error.message));
      starting = false;
      drawStart();
    }
  }

  const tools = h(
    "div.row",
    button("Skip this slot", () => (lot.skip(), goTo(lot.current))),
    button("Undo", () => lot.serials.size && remove([...lot.serials.keys()].at(-1))),
    button("Paste a list…", askForList),
    button("Upload a file…", () => upload.click()),
    button("Remove all…", askToClear),
    upload,
  );
  page.root.append(
    head,
    door,
    h(
      "section.card.stack",
      h("div.row.spread", h("h2", "1. Scan the units"), tools),
      h("form.row.scan", { onsubmit: submit }, field(label, scanner), h("button", "Add")),
      feedback,
      listNotes,
      map.shelves,
      map.key,
    ),
    h(
      "div.columns",
      card("2. Choose the profile", picker.nodes),
      h(
        "div.stack",
        card("3. Start", warnings, acceptance, lacks, startProblem, startButton),
        card("Loaded units", list),
      ),
    ),
  );
  page.on("status", () => {
    const chamber = page.statusOf(name);
    show(
      head,
      h("div.row", h("h1", "Load ", h("a", { href: links.chamber(name) }, name)), simulatedTag(chamber)),
      stopButton(chamber),
    );
    show(door, live.slots?.opening.allowed === false && openingNotice(live.slots.opening));
    drawStart();
  });
  catchScans(page, scanner);
  say(
    lot.serials.size
      ? `${counted(lot.serials.size, "unit")} scanned earlier are still listed.`
      : "Scan a unit's label, or type its serial and press Enter. Scan or press a slot to go there.",
  );
  goTo(lot.current);
  check();
}
