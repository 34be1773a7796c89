// The fleet's alerts, the urgent and then the latest news first: those that stand, and those that came and went.

import { get } from "./api.js";
import { commandButton } from "./commands.js";
import { byId, cell, fill, h, small } from "./dom.js";
import { listControls } from "./lists.js";
import { alertName, badge, handling, linkTo, machineLink, stateOf, task } from "./status.js";
import { clock, count, date, moment, sentence } from "./words.js";

const FILTERS = { unacknowledged: "Unacknowledged", acknowledged: "Acknowledged", shelved: "Shelved", gone: "Came and went" };
const HELD_MS = 2500; // rows stay as they are for this long after a hand has been over them
const UNREAD_MS = 600; // a tap so soon after rows have moved by themselves was meant for another

export function alertsView(refresh) {
  const ids = { search: "alert-search", filters: "alert-states", more: "more-alerts", shown: "alerts-shown" };
  const controls = listControls(ids, "show", refresh);
  const [rows, held] = [byId("alert-rows"), byId("held")];
  let [touchedAt, movedAt, drawn] = [-Infinity, -Infinity, {}];
  byId("hours").addEventListener("change", ({ target }) => controls.want({ hours: target.value }));
  for (const event of ["pointermove", "pointerdown"]) rows.addEventListener(event, () => (touchedAt = performance.now()));
  rows.addEventListener("click", (event) => {
    if (performance.now() - movedAt < UNREAD_MS && JSON.parse(event.target.dataset.order ?? "{}").quick) event.stopPropagation();
  });
  held.addEventListener("click", () => {
    drawn = {};
    refresh();
  });
  addEventListener("hashchange", () => (drawn = {}));

  return {
    element: byId("alert-list"),
    load: ({ show, hours, search, limit }) => get("alerts", { show, hours, search, limit }),
    draw({ total, counts, matching, entries }, here) {
      const filters = Object.entries(FILTERS).map(([state, name]) => [state, name, counts[state]]);
      controls.draw(here, [["", "All", total], ...filters], entries.length, matching, "newest");
      if (byId("hours").value !== (here.hours ?? "")) byId("hours").value = here.hours ?? "";
      const [asked, order] = [here, entries.map(({ state, alerts }) => [state, alerts.map(({ bearing, id }) => [bearing, id])])].map((one) => JSON.stringify(one));
      const moves = asked === drawn.asked && order !== drawn.order;
      const holding = asked === drawn.asked && performance.now() - touchedAt < HELD_MS;
      held.hidden = !(holding && moves);
      if (holding) return "Alerts";
      if (moves) movedAt = performance.now();
      drawn = { asked, order };
      fill(rows, entries.map(row));
      byId("no-alerts").hidden = matching > 0;
      return "Alerts";
    },
  };
}

function row({ machine, state, alerts }) {
  const [first, ...others] = alerts;
  const { bearing, kind, steps, ended_by, standing, action, reason } = first;
  const [past, many] = [state === "gone", kind === "sensor" && others.length > 0];
  const raised_s = Math.min(...alerts.map((one) => one.raised_s));
  const link = (one) => h("a", { href: linkTo(one.bearing), "data-key": `open ${one.bearing} ${one.kind}` }, one.bearing);
  const changes = steps.slice(1).map(({ level, time }, at) => `${at ? "" : `${alertName(steps[0].level, kind)} at first. `}${alertName(level, kind)} from ${moment(time)}`);
  const also = others.map((one, at) => [at ? ", " : "Also: ", link(one), !many && ` (${alertName(one.level, one.kind)})`]);
  // What was done to them all at one stroke is told once.
  const acts = new Map(alerts.flatMap((one) => one.acts).map((act) => [JSON.stringify([act.command, act.by, act.note]), act]));
  const done = [...acts.values()].sort((one, other) => one.arrived_s - other.arrived_s);
  const stands = alerts.filter((one) => one.standing).map((one) => ({ bearing: one.bearing, life: one.life, ...one.standing }));
  return h(
    "tr",
    { class: past && "past" },
    cell([h("b", {}, clock(raised_s)), small(date(raised_s))], "raised"),
    cell(badge(first, { unacknowledged: "new", gone: "past" }[state] ?? state), "alert"),
    cell(many ? [h("b", {}, `${count(alerts.length)} sensors`), small(link(first))] : [link(first), small(machine && ["machine: ", machineLink(machine)])], "name"),
    cell([task(past ? "none" : action, reason), many && ". They failed together: check their gateway", small(changes.join(". ")), small(also)], "reason"),
    cell([
      handling(standing, done),
      past && done.at(-1)?.command !== "dismiss" && h("div", {}, ended_by ? "Cleared" : "Ended", small(ended_by && `${moment(ended_by.time)} · ${sentence(ended_by.reason)}`)),
      !past && alertButtons(stands, { quick: true }),
    ], "handled"),
  );
}

/** The commands for some alerts that stand, each of which has its `bearing` and `life`. */
export function alertButtons(alerts, { quick, dismiss }) {
  const button = (command, those, more, looks) =>
    those.length > 0 && commandButton({ command, bearing: those[0].bearing, life: those[0].life, alerts: those, ...more }, looks);
  const among = (...states) => alerts.filter((one) => states.includes(stateOf(one)));
  const [fresh, open] = [among("new"), among("new", "acknowledged")];
  return h(
    "div",
    { class: "actions" },
    quick && button("acknowledge", fresh, { quick }, { primary: true, text: fresh.length > 1 ? `Acknowledge ${count(fresh.length)}` : null }),
    button("acknowledge", fresh, {}, { text: quick ? "With a note" : "Acknowledge with a note" }),
    quick && (open.length ? button("shelve", open) : button("unshelve", alerts, { quick })),
    dismiss && button("dismiss", alerts.filter(({ kind }) => kind !== "sensor")),
  );
}
