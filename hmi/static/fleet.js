// The fleet, most urgent first. The service searches and sorts, so the page holds only what it shows.

import { address, get } from "./api.js";
import { byId, fill, h } from "./dom.js";
import { alertsOf, badges, isDoubtful, labels, limit, linkTo, mark, quality, whyNoForecast } from "./status.js";
import { clock, count, date, DAY, duration, HOUR, moment, sentence, span, word, YEAR } from "./words.js";

const PAGE = 100;
const GROUPS = ["replace", "plan", "watch", "shelved", "none"];
const SCALE = [[HOUR, "hour"], [DAY, "day"], [YEAR / 12, "month"], [YEAR, "year"]];
const [SHORTEST, LONGEST] = [HOUR / 6, 4 * YEAR];

export function fleetView(refresh) {
  const wanted = { search: "", group: "", limit: PAGE };
  const want = (changes) => {
    Object.assign(wanted, { limit: PAGE }, changes);
    refresh();
  };
  byId("search").addEventListener("input", ({ target }) => want({ search: target.value }));
  byId("more").addEventListener("click", () => want({ limit: wanted.limit + 4 * PAGE }));
  byId("groups").addEventListener("click", ({ target }) => {
    const group = target.closest("button")?.value;
    if (group != null) want({ group: group === wanted.group ? "" : group });
  });
  byId("rows").addEventListener("click", ({ target }) => {
    if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector("a").click();
  });
  const names = SCALE.map(([seconds, name]) => h("span", { style: { left: place(seconds) } }, name));
  fill(byId("life-scale"), h("div", { class: "scale" }, names));

  return {
    element: byId("fleet"),
    load: () => get("fleet", wanted),
    draw(fleet) {
      document.title = `${fleet.unacknowledged ? `(${fleet.unacknowledged}) ` : ""}Fleet · spallcast`;
      fill(
        byId("groups"),
        groupButton("", "All", fleet.total, wanted.group),
        GROUPS.map((group) => groupButton(group, word(group), fleet.counts[group] ?? 0, wanted.group)),
      );
      fill(byId("rows"), fleet.bearings.map(row));
      byId("no-rows").hidden = fleet.matching > 0;
      fill(byId("no-rows"), fleet.total
        ? "No bearing matches."
        : "No bearing has been heard yet. Each appears here with its first measurement; " +
          "“spallcast check” shows what the broker delivers.");
      const partial = fleet.bearings.length < fleet.matching;
      fill(byId("shown"), partial && `The ${count(fleet.bearings.length)} most urgent of ${count(fleet.matching)}`);
      byId("more").hidden = !partial;
      byId("fleet-csv").href = address("fleet.csv", { search: wanted.search, group: wanted.group });
    },
  };
}

function groupButton(group, name, number, chosen) {
  return h(
    "button",
    { value: group, "aria-pressed": String(group === chosen) },
    GROUPS.slice(0, 3).includes(group) && mark(number ? group : `${group} idle`),
    name,
    h("b", {}, count(number)),
  );
}

function row(status) {
  const { p05, p50, p95 } = status.rul_s;
  const due = status.replace_by;
  return h(
    "tr",
    { class: isDoubtful(status) && "doubtful" },
    h("td", { class: "alert" }, badges(status)),
    h("td", { class: "name" }, h("a", { href: linkTo(status.bearing) }, status.bearing), h("small", {}, labels(status))),
    h("td", { class: "life" }, p50 == null
      ? h("span", { class: "calm" }, whyNoForecast(status))
      : [h("b", {}, duration(p50)), h("small", {}, span(p05, p95)), limit(status)]),
    h("td", { class: "range" }, rangeBar(status.rul_s)),
    h("td", { class: "due" }, due && [date(due), h("small", {}, clock(due))]),
    h("td", { class: alertsOf(status).length ? "reason" : "reason calm" }, sentence(status.reason)),
    h("td", { class: "data" }, quality(status), h("small", {}, moment(status.time))),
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
