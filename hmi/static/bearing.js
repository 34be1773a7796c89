// One bearing: how it stands, how it came to that, and what happened before.

import { alertButtons } from "./alerts.js";
import { address, get } from "./api.js";
import { commandBar } from "./commands.js";
import { byId, cell, fill, h, small } from "./dom.js";
import { spectraPanel } from "./spectra.js";
import {
  alertName, badge, badges, DONE, handling, isDoubtful, labels, lastHeard, linkTo, machineLink, mark, overdue, quality, remaining, stateOf, task, urgency,
} from "./status.js";
import { trendsPanel } from "./trends.js";
import { date, duration, HOUR, level, measured, moment, sentence, word } from "./words.js";

export function bearingView(refresh) {
  const [trends, spectra] = [trendsPanel(refresh), spectraPanel(refresh)];

  return {
    element: byId("bearing"),

    async load({ bearing, life }) {
      const view = await get("bearing", { bearing, life });
      const [curve, evidence] = view.status ? await Promise.all([trends.load(view), spectra.load(view)]) : [];
      return { ...view, curve, evidence };
    },

    draw(view, { bearing }) {
      const { status, listed } = view;
      const { machine, labels: given = {} } = status ?? listed ?? {};
      const text = labels({ labels: given });
      fill(byId("identity"), h("h1", {}, bearing), small(machine && ["machine: ", machineLink(machine), text && " · "], text));
      fill(byId("commands"), status && commandBar(view));
      [byId("known").hidden, byId("unknown").hidden] = [!status, Boolean(status)];
      fill(byId("unknown"), listed
        ? "It is listed, but has never been heard. “spallcast check” shows which ids the broker delivers."
        : "There is no such bearing. It may have been forgotten.");
      if (!status) return bearing;
      const earlier = view.life !== status.life;
      byId("summary").classList.toggle("doubtful", isDoubtful(status));
      fill(byId("summary"), summary(status));
      byId("standing").hidden = earlier || !status.alerts.length;
      fill(byId("standing-rows"), status.alerts.map((alert) => standingRow(status, alert, view.commands)));
      byId("earlier").hidden = !earlier && !view.no_such_life;
      fill(byId("earlier"), earlier
        ? [`The charts show life ${view.life}. `, h("a", { href: linkTo(bearing) }, "Show the present one")]
        : `Nothing is kept of a life “${view.no_such_life}”. This is the present one.`);
      for (const record of ["alert", "command"]) byId(`${record}s-csv`).href = address("records.csv", { bearing, record });
      trends.draw(view, view.curve);
      spectra.draw(view, view.evidence);
      fill(byId("alerts"), orNone(view.alerts.map(alertRow).reverse(), 4));
      fill(byId("journal"), orNone(view.journal.map((entry, at) => journalRow(entry, view.journal.slice(0, at), view.alerts)).reverse(), 4));
      fill(byId("lives"), orNone(view.lives.map(lifeRow).reverse(), 6));
      fill(byId("indicators"), indicatorTable(status.indicators));
      return bearing;
    },
  };
}

function summary(status) {
  const { due, date: replace_by, next_stop, chance_to_next_stop: chance, diagnosis: { fault, confidence, order, machine_fault } } = status;
  const fact = (name, value, remark, kind) => h("div", { class: kind }, h("dt", {}, name), h("dd", {}, value, small(remark)));
  const calm = (text) => h("span", { class: "calm" }, text);
  const model = `the ${status.basis} ${status.model} model`;
  const evidence = [confidence != null && `${Math.round(100 * confidence)}% confidence`, order && `${level(order)}× shaft`];
  // Each alert's own row gives its reason.
  const told = status.alerts.flatMap(({ reason }) => reason.split("; "));
  const besides = status.reason.split("; ").filter((part) => !told.includes(part)).join("; ");
  const late = status.overdue && overdue();
  return [
    h(
      "dl",
      {},
      fact("Alert", badges(status), null, "alert"),
      status.action === "check_now"
        ? fact("Due", "At once", `since ${moment(due)}`)
        : due
          ? fact("Due", [date(due), late])
          : fact(replace_by ? "Replace by" : "Due", replace_by ? [moment(replace_by), late] : calm("No date"), replace_by && `by ${model}`),
      next_stop && fact("Next stop", date(next_stop), chance != null && `${Math.round(100 * chance)}% chance to reach it`),
      fact("Remaining life", remaining(status), null, "life"),
      fact("Diagnosis", fault ? word(fault) : calm("None"), fault && evidence.filter(Boolean).join(", ")),
      machine_fault && fact("Machine fault", word(machine_fault)),
      fact("Running time", duration(status.age_s), `life ${status.life}, ${measured(status.measurements)}`),
      fact("Data", quality(status), lastHeard(status), "data"),
    ),
    besides && h("p", { class: "reason" }, sentence(besides)),
  ];
}

const standingRow = ({ bearing, life, alerts }, alert, commands) =>
  h(
    "tr",
    {},
    cell([badge(alert, stateOf(alert)), small(alert.id && `since ${moment(alert.since_s)}`)], "alert"),
    cell(task(alert.action, alert.reason), "reason"),
    cell([handling(alert, commands.filter((one) => one.alert && one.alert === alert.id)), alertButtons([{ bearing, life, ...alert }], { quick: alerts.length > 1, dismiss: alerts.length > 1 })], "handled"),
  );

const orNone = (rows, columns) =>
  rows.length ? rows : h("tr", {}, h("td", { colspan: columns, class: "calm" }, "None so far"));

function alertRow({ time, life, level, kind, due, shelved, reason }) {
  const name = level === "none" ? `Cleared: ${kind}` : [mark(urgency(level, kind)), alertName(level, kind)];
  return h("tr", {}, cell(moment(time), "whole"), cell(life, "wide"),
    cell([name, small(due && `due ${date(due)}`), shelved && small("while shelved")], "whole"), cell(sentence(reason), "text"));
}

/** What a command was about, and for an amendment, what it changed. */
function particulars(entry, earlier, alerts) {
  const { command, time_s, found, target, life, dated } = entry;
  const meant = alerts.find(({ id }) => id === entry.alert);
  const undone = command === "undo" && target && earlier.find(({ key }) => key === target);
  const about = (one) => one.applied && (target ? [one.key, one.target].includes(target) : one.life === life);
  const said = command === "amend" ? earlier.filter((one) => about(one) && ["replaced", "amend"].includes(one.command)) : [];
  const inForce = said.filter(({ key }) => !key || !earlier.some((one) => one.undone && one.target === key));
  const was = (gives, say) => ((one) => (one ? `, was ${say(one)}` : ""))(inForce.findLast(gives));
  const finding = (one) => word(one.found).toLowerCase();
  return [
    meant && `For the ${alertName(meant.level, meant.kind)} of ${moment(meant.time)}`,
    undone && `Of ${moment(undone.arrived_s ?? undone.time_s)}${undone.by ? `, by ${undone.by}` : ""}`,
    found && `Found: ${finding(entry)}${was((one) => one.found, finding)}`,
    command === "amend" && dated && `Ended: ${moment(time_s)}${was((one) => one.dated || one.command === "replaced", (one) => moment(one.time_s))}`,
  ].filter(Boolean);
}

function journalRow(entry, earlier, alerts) {
  const { command, arrived_s, time_s, applied, reason, by, note } = entry;
  const late = applied && ["greased", "note"].includes(command) && arrived_s - time_s > HOUR;
  const name = applied ? (DONE[command] ?? word(command)) : [word(command), small("refused")];
  return h("tr", { class: !applied && "past" }, cell(moment(arrived_s ?? time_s), "whole"), cell(name, "whole"),
    cell(by), cell([note && h("q", {}, note), small([sentence(reason), ...particulars(entry, earlier, alerts)].join(". "), late && `. Dated ${moment(time_s)}`)], "text"));
}

function lifeRow({ bearing, life, started_s, ended_s, age_s, found, by, note }) {
  const open = ended_s == null;
  return h(
    "tr",
    {},
    cell(h("a", { href: linkTo(bearing, open ? null : life) }, `Life ${life}`), "whole"),
    cell(date(started_s), "whole"),
    cell(open ? "In service" : date(ended_s), "whole"),
    cell(duration(age_s), "whole"),
    cell(found && word(found), "whole"),
    cell([note, small(by)], note && "text"),
  );
}

function indicatorTable(byChannel) {
  const channels = Object.entries(byChannel).map(([channel, levels]) => [channel, new Map(Object.entries(levels))]);
  const names = [...new Set(channels.flatMap(([, levels]) => [...levels.keys()]))];
  return [
    h("thead", {}, h("tr", {}, h("th", {}, "Indicator"), channels.map(([channel]) => h("th", { class: "number" }, channel)))),
    h("tbody", {}, names.map((name) =>
      h("tr", {}, cell(name), channels.map(([, levels]) => cell(level(levels.get(name)), "number"))))),
  ];
}
