// A machine's points side by side, on one scale, through all their lives.

import { get, seldom } from "./api.js";
import { trendChart, unzoomAll } from "./charts.js";
import { byId, fill, h, offer, small } from "./dom.js";
import { badges, dueDate, isDoubtful, labels, linkTo, quality, remaining, task, warning } from "./status.js";
import { word } from "./words.js";

const MOST_CHARTS = 16;

export function machineView(refresh) {
  const cards = []; // they are kept, since a chart is costly to make
  const card = (index) => (cards[index] ??= newCard());
  let [subject, indicator] = [null, null];
  byId("point-indicator").addEventListener("change", ({ target }) => {
    indicator = target.value;
    refresh();
  });

  return {
    element: byId("machine"),

    async load({ machine }) {
      const view = await get("machine", { machine });
      if (machine !== subject) {
        [subject, indicator] = [machine, null];
        unzoomAll();
      }
      const curve = (name) => (point, index) => card(index).trend({ bearing: point.bearing, life: "all", name }, `${point.time} ${point.life}`);
      const drawn = view.points.slice(0, MOST_CHARTS);
      return { ...view, curves: await Promise.all(drawn.map(curve(indicator ?? shared(drawn)))) };
    },

    draw({ points, unheard, curves }, { machine }) {
      const all = [...points, ...unheard];
      fill(byId("machine-name"), h("h1", {}, machine), small(all.length ? "Its bearings. The one to go to comes first." : "No bearing has this machine"));
      const names = [...new Set(curves.flatMap((curve) => curve?.choices ?? []))].sort();
      const name = offer(byId("point-indicator"), names.map((name) => [name, name]), indicator ?? shared(points.slice(0, MOST_CHARTS)));
      const alike = curves.filter((curve) => curve && curve.name === name);
      const atLeast = Math.max(0, ...alike.map(({ level }) => level.reduce((one, other) => Math.max(one, other), 0)));
      const ends = alike.flatMap(({ time_s }) => (time_s.length ? [time_s[0], time_s.at(-1)] : []));
      const spanning = ends.length ? [Math.min(...ends), Math.max(...ends)] : [];
      all.forEach((point, index) => {
        const [{ element, head, foot, chart }, curve] = [card(index), curves[index]];
        element.className = isDoubtful(point) ? "panel doubtful" : "panel";
        fill(head, h("h2", {}, h("a", { href: linkTo(point.bearing) }, point.bearing)), small(labels({ labels: point.labels })), facts(point));
        fill(foot, point.reason && task(point.action, point.reason));
        if (curve && curve.name === name) chart.show(curve, curve.ends_s.map((at) => ({ at, text: "Replaced", colour: "ahead" })).reverse(), { fan: null, atLeast, spanning, sharing: alike });
        else if (index >= MOST_CHARTS && point.quality) chart.blank("Open the bearing for its trend.");
        else chart.blank(point.quality ? "It has no such indicator." : "It is listed, but no measurement has come.");
      });
      cards.forEach(({ element }, index) => (element.hidden = index >= all.length));
      return machine;
    },
  };
}

/** The indicator that most points have: the one that the first point's reason names, or else an overall level. */
function shared(points) {
  const names = points.flatMap(({ indicators }) =>
    Object.entries(indicators).flatMap(([channel, levels]) => Object.keys(levels).map((name) => `${channel}.${name}`)));
  const fit = (name) =>
    4 * names.filter((other) => other === name).length + 2 * points[0].reason.includes(name) + name.endsWith(".rms_g");
  return [...new Set(names)].sort((one, other) => fit(other) - fit(one))[0];
}

function newCard() {
  const [head, box, foot] = [h("div"), h("div", { class: "chart" }), h("p", { class: "reason" })];
  const element = byId("points").appendChild(h("section", { hidden: true }, head, box, foot));
  return { element, head, foot, chart: trendChart(box, { height: 220 }), trend: seldom("trend") };
}

function facts(point) {
  if (!point.quality) return h("div", { class: "facts" }, quality(point));
  const faults = [point.diagnosis.fault, point.diagnosis.machine_fault].filter(Boolean).map(word).join(", ");
  const parts = [badges(point), remaining(point, " left"), dueDate(point), faults && [small("Diagnosis"), faults]];
  return h("div", { class: "facts" }, [...parts, warning(point)].map((part) => part && h("div", {}, part)));
}
