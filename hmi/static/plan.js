// The week's plan: a job for each machine, by its date.

import { get } from "./api.js";
import { byId, cell, fill, h, small } from "./dom.js";
import { alertName, badge, handling, isDoubtful, labels, linkTo, machineLink, overdue, remaining, stateOf, task, warning } from "./status.js";
import { count, date, moment, sentence, word } from "./words.js";

const MOST_ROWS = 300; // of a stop, or of what is off the plan

export function planView() {
  return {
    element: byId("plan"),
    load: () => get("plan", {}),
    draw({ periods, changed, closed, stops, track_record }) {
      const figure = (name, number) => h("div", {}, h("dt", {}, name), h("dd", {}, count(number)));
      fill(byId("figures"), periods.map(({ name, total }) => figure(name, total)), figure("Changed since last week", changed));
      const parts = [
        ...periods.map(({ period, name, jobs, total }) => section(period, name, jobs.map(row), total)),
        ...stops.map(stopSection),
        section("closed", "Off the plan since last week", closed.slice(0, MOST_ROWS).map(closedRow), closed.length),
      ].filter(Boolean);
      fill(byId("periods"), parts.length ? parts : h("p", { class: "panel empty" }, "No alert stands, so there is nothing to plan."));
      fill(byId("track-record"), track_record.length > 0 && h(
        "section",
        { class: "panel" },
        h("header", {}, h("h2", {}, "The forecasts' track record")),
        h("ul", {}, track_record.map((line) => h("li", {}, line))),
      ));
      return "Plan";
    },
  };
}

const section = (key, name, rows, total, remark) =>
  total > 0 && h(
    "section",
    { id: `plan-${key}`, class: "panel flush" },
    h("header", {}, h("h2", {}, name), small(remark), small(total > rows.length && `The first ${count(rows.length)} of ${count(total)}`)),
    h("table", { class: "list jobs" }, h("tbody", {}, rows)),
  );

function stopSection({ time, jobs, too_late_for, stock }) {
  const all = [...too_late_for, ...jobs];
  const needs = stock.map(([designation, number]) => `${count(number)} of ${designation}`).join(", ");
  const rows = all.slice(0, MOST_ROWS).map(([bearing, designation, due, chance]) =>
    h(
      "tr",
      {},
      cell(due === time ? "At the stop" : [h("b", {}, `Due ${date(due)}`), h("small", { class: "limit" }, "Before the stop")], "due"),
      cell(h("a", { href: linkTo(bearing) }, bearing), "name"),
      cell([designation && `Designation ${designation}`, small(due !== time && chance != null && `A ${Math.round(100 * chance)}% chance to last until the stop`)], "reason"),
    ));
  return section(`stop-${time}`, `The stop of ${date(time)}`, rows, all.length, needs && `To have in stock: ${needs}`);
}

function row({ machine, account: status, alert, others, level, due, period, change, level_before, due_before }) {
  const link = (bearing) => h("a", { href: linkTo(bearing) }, bearing);
  const news = {
    new: "New this week",
    risen: `Up from ${word(level_before)}`,
    fallen: `Down from ${word(level_before)}`,
    earlier: due_before && `Was due ${date(due_before)}`,
    later: due_before && `Was due ${date(due_before)}`,
  }[change];
  return h(
    "tr",
    { class: isDoubtful(status) && "doubtful" },
    cell([due ? h("b", {}, `Due ${(period === "urgent" ? moment : date)(due)}`) : h("span", { class: "calm" }, "No date"), period === "overdue" && overdue(),
      h("small", { class: news && "limit" }, news ?? "As last week")], "due"),
    cell([machine ? [machineLink(machine), small(link(status.bearing))] : link(status.bearing), small(labels({ labels: status.labels }))], "name"),
    cell(badge({ level, kind: alert.kind }, stateOf(alert)), "alert"),
    cell([alert.kind === "bearing" && remaining(status, " left"), warning(status)], "life"),
    cell([task(alert.action, alert.reason), handling(alert),
      small(others.map(([bearing, other], at) => [at ? ", " : "Also: ", link(bearing), ` (${alertName(other.level, other.kind)})`]))], "reason"),
  );
}

const closedRow = ({ time, bearing, machine, previous, kind, reason }) =>
  h(
    "tr",
    { class: "past" },
    cell(date(time), "due"),
    cell([h("a", { href: linkTo(bearing) }, bearing), small(machine && `machine: ${machine}`)], "name"),
    cell(badge({ level: previous, kind }, "past"), "alert"),
    cell(null, "life"),
    cell(sentence(reason), "reason"),
  );
