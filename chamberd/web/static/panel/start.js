// The last step of loading: what still prevents the start, and the start itself.

import { button, h, show } from "./dom.js";
import { t } from "./language.js";
import { act } from "./live.js";
import { startLater } from "./modes/delayed.js";
import { countUnits, duration, links } from "./words.js";

/** `askAgain` withdraws the operator's confirmation of the units that failed before. */
export function startControls(page, name, { lot, papers, doubts, picker }) {
  const accept = h("input", { type: "checkbox", onchange: draw });
  const acceptance = h("label.row", accept, t("I have checked them, and they are to be tested again."));
  const startButton = button(t("Start the run"), start, "primary");
  const laterButton = button(t("Start later…"), () => startLater(name, request(), leave));
  const [lacks, startProblem] = [h("p.quiet"), h("div", { role: "alert" })];
  let starting = false;

  const having = (doubt) => lot.entries.map((each) => each.serial).filter((serial) => doubts.of(serial)[doubt]);

  function obstacle() {
    const { run, alarms, delayed_start: waiting } = page.statusOf(name);
    return [
      [run, t("The chamber already has a run.")],
      [waiting, t("Another lot is waiting to start in this chamber.")],
      [
        alarms.some((alarm) => alarm.severity === "critical"),
        t("The chamber has tripped. Clear it on its page first."),
      ],
      [!lot.serials.size && !picker.choice?.rolling, t("Scan at least one unit. Only a rolling run may start empty.")],
      [lot.entries.some(({ serial }) => !doubts.known(serial)), t("Checking the serials…")],
      [having("chamber").length, t("Remove the units that are in another run.")],
      [having("malformed").length, t("Remove the labels that are not serials.")],
      [lot.entries.some(({ slot }) => lot.locked.has(slot)), t("Remove the units in slots that are locked out.")],
      [having("failed").length && !accept.checked, t("Remove the units that failed before, or confirm them.")],
      [!picker.choice, t("Choose a profile that suits the chamber.")],
    ].find(([holds]) => holds)?.[1];
  }

  function draw() {
    acceptance.hidden = !having("failed").length;
    const why = obstacle();
    startButton.disabled = laterButton.disabled = Boolean(why) || starting;
    if (why) return show(lacks, why);
    const { name: title, voltages, hours, rolling } = picker.choice;
    const profile = voltages ? h("span", `${title}, `, h("b", voltages)) : title;
    const plan = { units: countUnits(lot.serials.size), profile, time: duration(hours) };
    show(
      lacks,
      rolling
        ? t(
            "{units}, {profile}, about {time} for each unit. You can load more while it runs. Close the door first.",
            plan,
          )
        : t("{units}, {profile}, about {time}. Close the door first.", plan),
    );
  }

  const request = () => ({
    ...picker.choice.request,
    ...lot.papers,
    chamber: name,
    lot: lot.entries,
    repaired: having("failed"),
  });

  function leave() {
    starting = true;
    lot.clear();
    papers.clear();
    location.hash = links.chamber(name);
  }

  async function start() {
    starting = startButton.disabled = laterButton.disabled = true;
    try {
      await act("/runs", request());
      leave();
    } catch (error) {
      show(startProblem, h("p.notice.bad", error.message));
      starting = false;
      draw();
    }
  }

  return {
    nodes: [acceptance, lacks, startProblem, startButton, laterButton],
    draw,
    isStarting: () => starting,
    askAgain: () => (accept.checked = false),
  };
}
