// A machine's points side by side, on one scale, the likeliest source of its trouble first.

import { get, seldom } from "./api.js";
import { trendChart } from "./charts.js";
import { byId, fill, h, offer, small } from "./dom.js";
import { badges, dueDate, isDoubtful, labels, linkTo, quality, remaining, task } from "./status.js";
import { sentence, word } from "./words.js";

const MOST_CHARTS = 16;

export function machineView(refresh) {
  const cards = []; // they are kept, since a chart is costly to make
  const card = (index) => (cards[index] ??= newCard());
  let indicator;
  byId("point-indicator").addEventListener("change", ({ target }) => {
    indicator = target.value;
    refresh();
  });

  return {
    element: byId("machine"),

    async load({ machine }) {
      const view = await get("machine", { machine });
      const curve = (name) => (point, index) => card(index).trend({ bearing: point.bearing, name }, point.time);
      const drawn = view.points.slice(0, MOST_CHARTS);
      const [first] = await Promise.all(drawn.slice(0, 1).map(curve(indicator)));
      const curves = await Promise.all(drawn.map((point, index) => (index ? curve(first?.name)(point, index) : first)));
      return { ...view, curves };
    },

    draw({ points, unheard, curves }, { machine }) {
      const all = [...points, ...unheard];
      fill(byId("machine-name"), h("h1", {}, machine), small(all.length ? "Its points, the likeliest source first" : "No bearing has this machine"));
      const names = [...new Set(curves[0]?.choices.map(([, name]) => name))].sort();
      const name = offer(byId("point-indicator"), names.map((name) => [name, name]), curves[0]?.name);
      const alike = curves.filter((curve) => curve?.name === name);
      const atLeast = Math.max(0, ...alike.map(({ level }) => level.reduce((one, other) => Math.max(one, other), 0)));
      all.forEach((point, index) => {
        const [{ element, head, foot, chart }, curve] = [card(index), curves[index]];
        element.className = isDoubtful(point) ? "panel doubtful" : "panel";
        fill(head, h("h2", {}, h("a", { href: linkTo(point.bearing) }, point.bearing)), small(labels({ labels: point.labels })), facts(point));
        fill(foot, point.reason && [task(point.action), sentence(point.reason)]);
        if (curve && curve.name === name) chart.show(curve, [], { fan: null, atLeast });
        else if (index >= MOST_CHARTS && point.quality) chart.blank("Open the bearing for its trend.");
        else chart.blank(point.quality ? "It has no such indicator." : "It is listed, but no measurement has come.");
      });
      cards.forEach(({ element }, index) => (element.hidden = index >= all.length));
      return machine;
    },
  };
}

function newCard() {
  const [head, box, foot] = [h("div"), h("div", { class: "chart" }), h("p", { class: "reason" })];
  const element = byId("points").appendChild(h("section", { hidden: true }, head, box, foot));
  return { element, head, foot, chart: trendChart(box, { height: 220 }), trend: seldom("trend") };
}

function facts(point) {
  if (!point.quality) return h("div", { class: "facts" }, quality(point));
  const parts = [badges(point), remaining(point), dueDate(point), point.diagnosis.fault && [small("Diagnosis"), word(point.diagnosis.fault)]];
  return h("div", { class: "facts" }, [...parts, isDoubtful(point) && quality(point)].map((part) => part && h("div", {}, part)));
}
