// The parts of a status that both views show. A level is always a shape and a word, as well as a colour.

import { query } from "./api.js";
import { h } from "./dom.js";
import { moment, word } from "./words.js";

export const LEVELS = ["none", "watch", "plan", "replace"];

export const linkTo = (bearing, life) => `#/?${query({ bearing, life })}`;

export const mark = (level) => h("i", { class: `mark ${level}`, "aria-hidden": "true" });

export const alertName = (level, kind) =>
  kind === "bearing" ? word(level) : `${word(level)}: ${kind}`;

/** The alerts that stand, as `[level, kind]`, the highest first. */
export function alertsOf(status) {
  return [[status.alert, "bearing"], [status.machine_alert, "machine"], [status.sensor_alert, "sensor"]]
    .filter(([level]) => level !== "none")
    .sort(([one], [other]) => LEVELS.indexOf(other) - LEVELS.indexOf(one));
}

/** Filled while it waits for a person, outlined once acknowledged, and grey while shelved. */
export function badges(status) {
  const alerts = alertsOf(status);
  const handling = status.shelved_until ? "shelved" : status.acknowledged ? "acknowledged" : "new";
  const remark = status.shelved_until
    ? `Shelved until ${moment(status.shelved_until)}`
    : alerts.length > 0 && (status.acknowledged ? "Acknowledged" : "Unacknowledged");
  return [
    alerts.map(([level, kind]) =>
      h("span", { class: `badge ${level} ${handling}` }, mark(level), alertName(level, kind))),
    !alerts.length && h("span", { class: "calm" }, word(status.state)),
    remark && h("small", {}, remark),
  ];
}

export const isDoubtful = (status) => ["stale", "sensor_fault"].includes(status.quality);

export const quality = (status) =>
  isDoubtful(status)
    ? h("span", { class: "badge doubt" }, mark("doubt"), word(status.quality))
    : h("span", { class: "calm" }, word(status.quality));

export const labels = (status) =>
  Object.entries(status.labels).map(([name, text]) => `${name}: ${text}`).join(" · ");

export const limit = (status) =>
  status.state === "limit_reached" && h("small", { class: "limit" }, word(status.state));

export function whyNoForecast(status) {
  return { learning: "Learning its baseline", healthy: "No sign of wear" }[status.state] ?? "No forecast";
}
