// The lot that is being loaded. It is kept in the browser, so that a reload or a log-in loses no scan.

import { ROOT } from "./api.js";
import { t } from "./language.js";

const KEEP_MS = 24 * 3.6e6;
export const slotKey = (name) =>
  name
    .replace(/\s/g, "")
    .toUpperCase()
    .replace(/(?<!\d)0+(?=\d)/g, "");

const lockedOf = (slots) => new Set(slots.filter((each) => each.locked_out != null).map((each) => each.slot));
export const lockedOut = (slot) => t("{slot} is locked out. Use another slot.", { slot });

export class Lot {
  serials = new Map();
  papers = {};
  /** The serials of the draft whose slots the chamber has lost. */
  homeless = [];
  /** Slots that are locked out. */
  locked;

  constructor(chamber, slots) {
    this.slots = slots.map((each) => each.slot);
    this.locked = lockedOf(slots);
    this.store = `lot of ${ROOT.slice(1)}${chamber}`;
    try {
      const { saved, entries, papers = {} } = JSON.parse(localStorage.getItem(this.store));
      if (Date.now() - saved < KEEP_MS) {
        this.serials = new Map(entries.filter(([slot]) => this.slots.includes(slot)));
        this.homeless = entries.filter(([slot]) => !this.serials.has(slot)).map(([, serial]) => serial);
        this.papers = papers;
      }
    } catch {
      // There is no draft.
    }
    this.current = this.#emptyFrom(0);
  }

  /** In the order of the slots. */
  get entries() {
    return this.slots
      .filter((slot) => this.serials.has(slot))
      .map((slot) => ({ slot, serial: this.serials.get(slot) }));
  }

  #emptyFrom(index) {
    return (
      [...this.slots.slice(index), ...this.slots].find((slot) => !this.serials.has(slot) && !this.locked.has(slot)) ??
      null
    );
  }

  #save() {
    try {
      localStorage.setItem(
        this.store,
        JSON.stringify({ saved: Date.now(), entries: [...this.serials], papers: this.papers }),
      );
    } catch {
      // A browser that keeps nothing can still load a lot.
    }
  }

  note(paper, text) {
    this.papers[paper] = text.trim() || null;
    this.#save();
  }

  /** Takes the latest lock-outs from the slots' status. Gives whether they have changed. */
  follow(slots) {
    const before = [...this.locked].join();
    this.locked = lockedOf(slots);
    if (before === [...this.locked].join()) return false;
    if (!this.current || this.locked.has(this.current)) this.skip();
    return true;
  }

  slotNamed(text) {
    return this.slots.find((slot) => slotKey(slot) === slotKey(text));
  }

  /** Adds all the entries or, with an error, none. One with no slot goes into the next empty one. */
  add(entries) {
    const [serials, current] = [new Map(this.serials), this.current];
    const slotOf = new Map([...serials].map(([slot, serial]) => [serial.toLowerCase(), slot]));
    try {
      for (const { slot: named, serial } of entries) {
        const [slot, other] = [named ?? this.current, slotOf.get(serial.toLowerCase())];
        if (other) throw new Error(t("{serial} is already in {slot}. Check the label.", { serial, slot: other }));
        if (serial.length > 100 || /\p{C}/u.test(serial))
          throw new Error(t("A serial is up to 100 printable characters. Scan it again."));
        if (!slot) throw new Error(t("There is no empty slot for {serial}.", { serial }));
        if (this.locked.has(slot)) throw new Error(lockedOut(slot));
        if (this.serials.has(slot))
          throw new Error(
            t("{slot} already contains {serial}. Remove that unit first.", { slot, serial: this.serials.get(slot) }),
          );
        this.serials.set(slot, serial);
        slotOf.set(serial.toLowerCase(), slot);
        this.current = this.#emptyFrom(this.slots.indexOf(slot));
      }
    } catch (error) {
      [this.serials, this.current] = [serials, current];
      throw error;
    }
    this.#save();
  }

  skip() {
    this.current = this.#emptyFrom(this.slots.indexOf(this.current) + 1);
  }

  remove(slot) {
    this.serials.delete(slot);
    this.current = slot;
    this.#save();
  }

  clear() {
    this.serials.clear();
    this.current = this.#emptyFrom(0);
    this.#save();
  }
}
