// A life's trend and its forecasts, marked with its alerts and what people did.

import { address, seldom } from "./api.js";
import { fanChart, trendChart, unzoomAll } from "./charts.js";
import { byId, fill, offer } from "./dom.js";
import { alertName, DONE, linkTo } from "./status.js";
import { instant, level, measured, word } from "./words.js";

const SLIGHT = ["acknowledge", "shelve", "unshelve", "undo"];

export function trendsPanel(refresh) {
  let [subject, chosen, zoom] = [null, null, null];
  const change = (made) => (value) => {
    made(value);
    refresh();
  };
  const [fan, curve] = [fanChart(byId("fan")), seldom("trend")];
  const trend = trendChart(byId("trend"), { height: 300, onZoom: change((span) => (zoom = span)) });
  byId("indicator").addEventListener("change", change(({ target }) => (chosen = target.value)));
  byId("project").addEventListener("change", refresh);

  return {
    load({ status, life, journal }) {
      if (subject !== linkTo(status.bearing, life)) {
        [subject, chosen, zoom] = [linkTo(status.bearing, life), null, null];
        unzoomAll();
      }
      const span = zoom && { from: String(Math.max(Math.floor(zoom[0]), 0)), to: Math.ceil(zoom[1]) };
      const wanted = { bearing: status.bearing, life, name: chosen, ...span };
      return curve(wanted, `${status.time} ${status.measurements} ${journal.at(-1)?.arrived_s}`);
    },

    draw(view, curve) {
      const [marks, { bearing }] = [events(view), view.status];
      const choices = (curve?.choices ?? []).toSorted((one, other) => one.localeCompare(other));
      offer(byId("indicator"), choices.map((name) => [name, name]), curve?.name);
      fill(byId("measured"), curve && measured(curve.measurements));
      byId("projecting").hidden = !curve?.fan;
      const { end_low, end_high } = curve?.projection ?? {};
      fill(byId("end-level"), end_low < end_high && `ends between ${level(end_low)} and ${level(end_high)}`);
      byId("history-csv").hidden = !curve;
      byId("history-csv").href = address("history.csv", { bearing, life: view.life, name: curve?.name });
      byId("trend-csv").hidden = !view.trend;
      byId("trend-csv").href = address("trend.csv", { bearing, life: view.life });
      if (!curve) trend.blank("No measurement of this life yet.");
      else {
        const healthy = view.trend?.indicators.find(({ name }) => name === curve.name);
        const baseline = healthy && [view.trend.time_s, healthy.baseline];
        trend.show(curve, marks, { baseline, fan: byId("project").checked ? curve.fan : null });
      }
      if (view.trend?.rul_s[0].some((seconds) => seconds != null)) fan.show(view.trend.time_s, view.trend.rul_s, marks);
      else fan.blank("No forecast in this life. Without a fitted model, forecasts begin when wear does.");
    },
  };
}

/** This life's alerts, commands and onsets. The latest is named first where room is short. */
function events({ alerts, commands, life, trend }) {
  const raised = alerts
    .filter((alert) => alert.life === life && alert.level !== "none" && alert.level !== alert.previous)
    .map(({ time, level, kind }) => ({ at: instant(time), text: alertName(level, kind), colour: level }));
  const done = commands.map(({ command, time_s }) =>
    ({ at: time_s, text: DONE[command] ?? word(command), colour: "ahead", faint: SLIGHT.includes(command) }));
  const earlier = commands.filter(({ command, onset_s }) => command === "rebaseline" && onset_s != null)
    .map(({ onset_s }) => ({ at: onset_s, text: "Earlier onset" }));
  const onset = trend?.onset_time_s == null ? [] : [{ at: trend.onset_time_s, text: "Onset" }];
  return [...raised.reverse(), ...done.reverse(), ...onset, ...earlier];
}
