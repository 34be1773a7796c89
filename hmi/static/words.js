// Numbers, times and codes as people say them.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;
export const YEAR = 365.25 * DAY;

const UNITS = [
  [YEAR, "years"],
  [YEAR / 12, "months", 3],
  [DAY, "days"],
  [HOUR, "hours"],
  [MINUTE, "min"],
];
const LONGEST = 30 * YEAR; // no forecast means more than this

const WORDS = {
  none: "Normal",
  good: "Good",
  sensor_fault: "Sensor fault",
  element: "Rolling element",
};

function split(seconds) {
  const [length, unit] = UNITS.find(([length, , least = 2]) => seconds >= least * length) ?? [1, "s"];
  const count = seconds / length;
  return [String(Number(count.toFixed(count < 10 && length >= HOUR ? 1 : 0))), unit];
}

export function duration(seconds) {
  return seconds > LONGEST ? "over 30 years" : split(seconds).join("\u00a0");
}

/** "3 to 12 days", or "40 hours to 12 days". */
export function span(low, high) {
  const [from, to] = [duration(low), duration(high)];
  if (from === to) return from;
  const shared = high <= LONGEST && split(low)[1] === split(high)[1];
  return `${shared ? split(low)[0] : from} to ${to}`;
}

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { day: "numeric", month: "short", year: "numeric" };
const [DATES, CLOCKS] = [DATE, CLOCK].map((parts) => new Intl.DateTimeFormat(undefined, parts));

/** Unix seconds, from those or from ISO 8601. */
export const instant = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);
export const date = (time) => DATES.format(instant(time) * 1000);
export const clock = (time) => CLOCKS.format(instant(time) * 1000);
export const moment = (time) => `${date(time)} ${clock(time)}`;

export const level = (value) => (value == null ? "–" : String(Number(value.toPrecision(3))));
export const count = (number) => number.toLocaleString();
export const sentence = (text) => text.replace(/^[a-z]+(?=[ :;,]|$)/, capital).replaceAll("`", "");
export const word = (code) => (Object.hasOwn(WORDS, code) ? WORDS[code] : capital(code.replaceAll("_", " ")));

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
