// The fleet, most urgent first. The service searches and sorts, so the page holds only what it shows.

import { address, get } from "./api.js";
import { byId, fill, h } from "./dom.js";
import { listControls } from "./lists.js";
import { badges, dueDate, isDoubtful, labels, lastHeard, linkTo, mark, quality, remaining, task } from "./status.js";
import { DAY, HOUR, word, YEAR } from "./words.js";

const SCALE = [[HOUR, "hour"], [DAY, "day"], [YEAR / 12, "month"], [YEAR, "year"]];
const [SHORTEST, LONGEST] = [HOUR / 6, 4 * YEAR];

export function fleetView(refresh) {
  const controls = listControls({ search: "search", filters: "groups", more: "more", shown: "shown" }, "group", refresh);
  const names = SCALE.map(([seconds, name]) => h("span", { style: { left: place(seconds) } }, name));
  fill(byId("life-scale"), h("div", { class: "scale" }, names));

  return {
    element: byId("fleet"),
    load: ({ search, group, limit }) => get("fleet", { search, group, limit }),
    draw({ total, counts, matching, bearings, unheard }, here) {
      const level = (group) => [group, [mark(counts[group] ? group : `${group} idle`), word(group)], counts[group]];
      const filters = [
        ["", "All", total],
        ...(counts.urgent || here.group === "urgent" ? [level("urgent")] : []),
        ...["replace", "plan", "watch"].map(level),
        ["shelved", "Shelved", counts.shelved],
        ["none", "Normal", counts.none],
        ...(counts.unheard ? [["unheard", "Never heard", counts.unheard]] : []),
      ];
      controls.draw(here, filters, bearings.length + unheard.length, matching, "most urgent");
      fill(byId("rows"), bearings.map(row), unheard.map(unheardRow));
      byId("no-rows").hidden = matching > 0;
      fill(byId("no-rows"), total
        ? "No bearing matches."
        : "No bearing has been heard yet. Each appears here with its first measurement; " +
          "“spallcast check” shows what the broker delivers.");
      byId("fleet-csv").href = address("fleet.csv", { search: here.search, group: here.group });
      return "Fleet";
    },
  };
}

const name = (subject) =>
  h("td", { class: "name" }, h("a", { href: linkTo(subject.bearing) }, subject.bearing), h("small", {}, labels(subject)));

function row(status) {
  return h(
    "tr",
    { class: isDoubtful(status) && "doubtful" },
    h("td", { class: "alert" }, badges(status)),
    name(status),
    h("td", { class: "life" }, remaining(status, h("span", { class: "narrow" }, " left"))),
    h("td", { class: "range" }, rangeBar(status.rul_s)),
    h("td", { class: "due" }, dueDate(status)),
    h("td", { class: status.alerts.length ? "reason" : "reason calm" }, task(status.action, status.reason)),
    h("td", { class: "data" }, !status.doubt && h("span", { class: "narrow calm" }, "Data: "), quality(status), h("small", {}, lastHeard(status))),
  );
}

function unheardRow(listed) {
  return h(
    "tr",
    { class: "doubtful" },
    h("td", { class: "alert" }),
    name(listed),
    ["life", "range", "due"].map((kind) => h("td", { class: kind })),
    h("td", { class: "reason calm" }, "It is listed, but no measurement has come"),
    h("td", { class: "data" }, quality(listed)),
  );
}

function rangeBar({ p05, p25, p50, p75, p95 }) {
  const part = (name, from, to) =>
    h("i", { class: name, style: { left: place(from), right: `calc(100% - ${place(to)})` } });
  return h(
    "div",
    { class: "bar", "aria-hidden": "true" },
    SCALE.map(([seconds]) => part("tick", seconds, seconds)),
    p50 != null && [part("outer", p05, p95), part("inner", p25, p75), part("median", p50, p50)],
  );
}

function place(seconds) {
  const share = Math.log(seconds / SHORTEST) / Math.log(LONGEST / SHORTEST);
  return `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;
}
