// One bearing: how it stands, how it came to that, and what happened before.

import { address, get } from "./api.js";
import { fanChart, trendChart, unzoomAll } from "./charts.js";
import { commandBar } from "./commands.js";
import { byId, fill, h, offer } from "./dom.js";
import { spectraPanel } from "./spectra.js";
import { alertName, badges, isDoubtful, labels, limit, linkTo, mark, quality, whyNoForecast } from "./status.js";
import { clock, count, date, duration, instant, level, moment, sentence, span, word } from "./words.js";

const MOST_ALERTS = 100;

export function bearingView(refresh) {
  const [fan, trend] = [fanChart(byId("fan")), trendChart(byId("trend"))];
  const [spectra, commands] = [spectraPanel(refresh), commandBar(refresh)];
  let [subject, indicator] = [null, null];
  byId("indicator").addEventListener("change", ({ target }) => {
    indicator = target.value;
    refresh();
  });

  function drawTrends(view) {
    const indicators = view.trend?.indicators ?? [];
    const names = indicators.map(({ name }) => name);
    indicator ??= names.find((name) => view.status.reason.includes(name)); // until one is chosen
    const name = offer(byId("indicator"), names.map((name) => [name, name]), indicator);
    byId("trend-csv").hidden = !view.trend;
    byId("trend-csv").href = address("trend.csv", { bearing: view.status.bearing, life: view.life });
    if (!name) trend.blank("No measurement of this life yet, with the machine running.");
    else {
      const { levels, baseline } = indicators[names.indexOf(name)];
      trend.show([view.trend.time_s, levels, baseline], events(view));
    }
    if (view.trend?.rul_s[0].some((seconds) => seconds != null)) {
      fan.show(view.trend.time_s, view.trend.rul_s, events(view));
    } else fan.blank("No forecast in this life. Without a fitted model, forecasts begin when wear does.");
  }

  return {
    element: byId("bearing"),

    async load({ bearing, life }) {
      const view = await get("bearing", { bearing, life });
      return { ...view, bearing, spectra: view.status && (await spectra.load(view)) };
    },

    draw(view) {
      const { status, bearing } = view;
      document.title = `${bearing} · spallcast`;
      fill(byId("identity"), h("h1", {}, bearing), status && h("small", {}, labels(status)));
      commands.draw(status);
      [byId("known").hidden, byId("unknown").hidden] = [!status, Boolean(status)];
      if (!status) return;
      byId("summary").classList.toggle("doubtful", isDoubtful(status));
      fill(byId("summary"), summary(status));
      byId("earlier").hidden = view.life === status.life;
      fill(byId("earlier"), `The charts show life ${view.life}. `, h("a", { href: linkTo(bearing) }, "Show the present one"));
      if (subject !== linkTo(bearing, view.life)) {
        [subject, indicator] = [linkTo(bearing, view.life), null];
        unzoomAll();
      }
      drawTrends(view);
      spectra.draw(view, view.spectra);
      fill(byId("alerts"), orNone(view.alerts.slice(-MOST_ALERTS).reverse().map(alertRow), 4));
      fill(byId("lives"), orNone(view.lives.map(lifeRow).reverse(), 6));
      fill(byId("indicators"), indicatorTable(status.indicators));
    },
  };
}

function summary(status) {
  const { rul_s: { p05, p50, p95 }, replace_by: due, diagnosis: { fault, confidence } } = status;
  const fact = (name, value, remark, kind) =>
    h("div", { class: kind }, h("dt", {}, name), h("dd", {}, value, remark && h("small", {}, remark)));
  const calm = (text) => h("span", { class: "calm" }, text);
  const model = `${status.basis} ${status.model} model`;
  return [
    h(
      "dl",
      {},
      fact("Alert", badges(status), null, "alert"),
      p50 == null
        ? fact("Remaining life", calm(whyNoForecast(status)))
        : fact("Remaining life", [duration(p50), h("small", {}, span(p05, p95)), limit(status)], null, "life"),
      fact("Replace by", due ? `${date(due)} ${clock(due)}` : calm("No date"), due && `by the ${model}`),
      fact("Diagnosis", fault ? word(fault) : calm("None"), fault && confidence != null && `${Math.round(100 * confidence)}% confidence`),
      fact("Running time", duration(status.age_s), `life ${status.life}, ${count(status.measurements)} measurements`),
      fact("Data", quality(status), moment(status.time), "data"),
    ),
    h("p", { class: "reason" }, sentence(status.reason)),
  ];
}

/** This life's alerts and its onset, for the charts. The latest is named first where room is short. */
function events({ alerts, life, trend }) {
  const raised = alerts
    .filter((alert) => alert.life === life && alert.level !== "none")
    .map(({ time, level, kind }) => ({ at: instant(time), text: alertName(level, kind), colour: level }));
  const onset = trend.onset_time_s == null ? [] : [{ at: trend.onset_time_s, text: "Onset" }];
  return [...raised.reverse(), ...onset];
}

const cell = (content, kind) => h("td", { class: kind }, content);

const orNone = (rows, columns) =>
  rows.length ? rows : h("tr", {}, h("td", { colspan: columns, class: "calm" }, "None so far"));

function alertRow({ time, life, level, kind, shelved, reason }) {
  const name = level === "none" ? `Cleared: ${kind}` : [mark(level), alertName(level, kind)];
  return h("tr", {}, cell(moment(time), "whole"), cell(life),
    cell([name, shelved && h("small", {}, "while shelved")], "whole"), cell(sentence(reason)));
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
    cell(found && word(found)),
    cell([note, by && h("small", {}, by)]),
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
