// What the daemon has against the serials of a lot that is being loaded.

import { post } from "./api.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { links, when } from "./words.js";

export class Doubts {
  /** By serial: { failed, chamber, malformed, asked }. `asked` is the context that the answer holds for. */
  #found = new Map();

  /** `context()` gives the chamber and, once chosen, the profile. Each may have a pattern for serials. */
  constructor(context) {
    this.context = context;
  }

  of = (serial) => this.#found.get(serial) ?? {};
  known = (serial) => this.of(serial).asked === JSON.stringify(this.context());
  any = (serial) => Boolean(this.of(serial).failed || this.of(serial).chamber || this.of(serial).malformed);
  forget = (serial) => this.#found.delete(serial);

  /** Resolves to the serials that have newly come into doubt. */
  async check(all) {
    const [serials, context] = [all.filter((each) => !this.known(each) || this.of(each).chamber), this.context()];
    if (!serials.length) return [];
    const found = await post("/serials/check", { serials, ...context });
    const trusted = serials.filter((serial) => !this.any(serial));
    for (const serial of serials) {
      const own = (answers) => Object.hasOwn(answers, serial) && answers[serial];
      this.#found.set(serial, {
        failed: found.failed_before.find((each) => each.serial.toLowerCase() === serial.toLowerCase()),
        chamber: own(found.in_runs),
        malformed: own(found.malformed),
        asked: JSON.stringify(context),
      });
    }
    return trusted.filter(this.any);
  }

  /** One sentence, for the moment of the scan. */
  headline(serial) {
    const { chamber, malformed } = this.of(serial);
    if (malformed) return t("{serial} does not look like a serial. Check the label.", { serial });
    if (chamber) return t("{serial} is in a run in {chamber}. Check it.", { serial, chamber });
    return t("{serial} has failed before. Check it.", { serial });
  }

  /** What follows the serial in the list of warnings. */
  detail(serial) {
    const { failed, chamber, malformed } = this.of(serial);
    if (malformed) return t("does not match the pattern for serials.");
    if (chamber) return t("is in a run in {chamber}.", { chamber });
    return t("{failed}, in a run started {time}.", {
      failed: h("a", { href: links.unit(failed.run_id, failed.slot, failed.turn) }, t("failed before")),
      time: when(failed.started_at),
    });
  }
}
