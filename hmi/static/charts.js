// The charts, on uPlot. Data is grey; only an alert's mark has a colour.

import { h } from "./dom.js";
import { DAY, duration, HOUR, level, MINUTE, moment, YEAR } from "./words.js";

const HEIGHT = 244;
const [LABEL_ROW, PICK_WITHIN, SHORTEST_DRAG] = [13, 5, 20]; // pixels
export const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

const LIFE_TICKS = [
  [1, "1 s"], [10, "10 s"], [MINUTE, "1 min"], [10 * MINUTE, "10 min"], [HOUR, "1 hour"],
  [6 * HOUR, "6 hours"], [DAY, "1 day"], [7 * DAY, "1 week"], [YEAR / 12, "1 month"],
  [YEAR / 4, "3 months"], [YEAR, "1 year"], [10 * YEAR, "10 years"], [100 * YEAR, "100 years"],
];
// By the least step between ticks: the label, then what is added when the year or the day turns.
const TIME_LABELS = [
  [360 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [MINUTE, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
];

/** No observer hears of the change to a paper's width, which would cut off the latest readings. */
export function onResize(box, fit) {
  new ResizeObserver(fit).observe(box);
  matchMedia("print").addEventListener("change", fit);
}

/** A plot that follows its box's width, keeps a zoom over updates, and says why it is empty. */
class Chart {
  #box;
  #plot;
  #note = h("p", { class: "empty" });
  #marks = [];
  #shown = "";
  #zoomed = false;

  /** `onZoom` gets the span that was dragged over, or null. `onPick` gets the span around a click. */
  constructor(box, labelRows, { onZoom, onPick, height = HEIGHT, ...options }) {
    this.#box = box;
    charts.push(this);
    const hooks = {
      draw: [(plot) => drawMarks(plot, this.#marks, labelRows)],
      setSelect: [(plot) => {
        const { left, width } = plot.select;
        this.#zoomed ||= width > 0;
        if (width > 0) onZoom?.([left, left + width].map((x) => plot.posToVal(x, "x")));
      }],
    };
    const padding = [6 + labelRows * LABEL_ROW, 28, 0, 0];
    const all = { width: 400, height, padding, hooks, ...options };
    this.#plot = new uPlot(all, options.series.map(() => []), box);
    box.append(this.#note);
    box.title = "Drag to zoom, and double-click to see all again";
    box.addEventListener("dblclick", () => {
      this.#zoomed = false;
      onZoom?.(null);
    });
    const { over } = this.#plot;
    let downAt;
    over.addEventListener("pointerdown", ({ clientX }) => (downAt = clientX));
    over.addEventListener("pointerup", ({ clientX, pointerType }) => {
      const at = (shift) => this.#plot.posToVal(clientX - over.getBoundingClientRect().left + shift, "x");
      if (Math.abs(clientX - downAt) < 2) onPick?.(at(-PICK_WITHIN), at(PICK_WITHIN));
      if (pointerType === "touch" && Math.abs(clientX - downAt) > SHORTEST_DRAG) { // uPlot hears only a mouse
        const [min, max] = [at(0), at(downAt - clientX)].sort((one, other) => one - other);
        this.#zoomed = true;
        this.#plot.setScale("x", { min, max });
        onZoom?.([min, max]);
      }
    });
    onResize(box, () => this.#fit());
  }

  #fit() {
    const width = this.#box.clientWidth;
    if (width && width !== this.#plot.width) this.#plot.setSize({ width, height: this.#plot.height });
  }

  /** `marks` are `{at, text, colour, faint}`: upright lines, of which the first get the room for text. */
  show(data, marks) {
    const shown = JSON.stringify([data, marks]);
    this.#box.classList.remove("blank");
    if (shown === this.#shown) return;
    [this.#shown, this.#marks] = [shown, marks];
    this.#fit(); // first, or a long trend would be drawn twice
    this.#plot.setData(data, !this.#zoomed);
    if (this.#zoomed) this.#plot.redraw();
    // A legend names only what is drawn.
    const legend = this.#box.querySelectorAll(".u-series");
    data.forEach((values, index) => (legend[index].hidden = !values.some((value) => value != null)));
  }

  blank(why) {
    this.#box.classList.add("blank");
    this.#note.textContent = why;
    this.unzoom();
  }

  redrawNext() {
    this.#shown = "";
  }

  unzoom() {
    [this.#shown, this.#zoomed] = ["", false];
  }
}

function drawMarks(plot, marks, labelRows) {
  const { ctx, bbox } = plot;
  const pixel = devicePixelRatio;
  const taken = [];
  ctx.save();
  ctx.font = `600 ${11 * pixel}px ${css("font")}`;
  [ctx.textAlign, ctx.textBaseline] = ["center", "bottom"];
  for (const { at, text, colour = "quiet", faint } of marks) {
    const x = Math.round(plot.valToPos(at, "x", true));
    if (!(x >= bbox.left - 1 && x <= bbox.left + bbox.width + 1)) continue;
    ctx.globalAlpha = faint ? 0.3 : 0.9;
    ctx.strokeStyle = css(colour);
    ctx.lineWidth = (["quiet", "ahead"].includes(colour) ? 1 : 2) * pixel;
    ctx.setLineDash(colour === "quiet" ? [2 * pixel, 3 * pixel] : []);
    ctx.beginPath();
    ctx.moveTo(x, bbox.top - 3 * pixel);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    const half = ctx.measureText(text).width / 2 + 2 * pixel;
    const label = places(x, half, faint ? 1 : labelRows, !faint).find((place) =>
      place.centre + half <= ctx.canvas.width && taken.every((other) => apart(place, other)));
    if (!label) continue;
    taken.push(label);
    [ctx.globalAlpha, ctx.fillStyle] = [1, css(faint ? "quiet" : "ink")];
    ctx.fillText(text, label.centre, bbox.top - (5 + label.row * LABEL_ROW) * pixel);
  }
  ctx.restore();
}

/** Where a label may stand, the best first: over its line, higher up, or to one side of it. */
function places(x, half, rows, mayShift) {
  const centres = mayShift ? [x, x - 0.8 * half, x + 0.8 * half] : [x];
  return centres.flatMap((centre) => Array.from({ length: rows }, (_, row) => ({ centre, half, row })));
}

const apart = (one, other) =>
  one.row !== other.row || Math.abs(one.centre - other.centre) >= one.half + other.half;

function axis(more) {
  const line = { stroke: css("grid"), width: 1 };
  return { stroke: css("quiet"), font: `12px ${css("font")}`, grid: line, ticks: { ...line, size: 4 }, ...more };
}

const read = (say) => (plot, value) => (value == null ? "" : say(value));
const series = (label, say, more) => ({ label, value: read(say), points: { show: false }, ...more });
const timeAxis = () => axis({ values: TIME_LABELS, space: 55, size: 42 });
const levelAxis = (size) => axis({ size, values: (plot, ticks) => ticks.map(level) });
const fromZero = { range: (plot, low, high) => [Math.min(1.08 * low || 0, 0), Math.max(1.08 * high, 0) || 1] };
const upright = { y: false, points: { show: false }, drag: { dist: 3 } };
const pointing = (event) => event === "mousemove" || event === "mouseleave";
const sharedCursor = { ...upright, sync: { key: "time", filters: { pub: pointing } } };

const charts = [];

/** A zoom belongs to the life or the machine that it was made on. */
export const unzoomAll = () => charts.forEach((chart) => chart.unzoom());

export function fanChart(box) {
  const edge = (label) => series(label, duration, { stroke: css("band-edge"), width: 0.5, class: "edge" });
  const chart = new Chart(box, 2, {
    cursor: sharedCursor,
    scales: { y: { distr: 3, range: (plot, low, high) => [(low ?? 1) / 1.5, (high ?? 1) * 1.5] } },
    axes: [
      timeAxis(),
      axis({
        size: 68,
        splits: (plot, index, low, high) => LIFE_TICKS.map(([at]) => at).filter((at) => at >= low && at <= high),
        filter: (plot, ticks) => ticks,
        values: (plot, ticks) => ticks.map((tick) => LIFE_TICKS.find(([at]) => at === tick)[1]),
      }),
    ],
    series: [
      series("Time", moment),
      edge("5%"),
      { ...edge("25%"), class: "unlisted" },
      series("Median", duration, { stroke: css("data"), width: 2 }),
      { ...edge("75%"), class: "unlisted" },
      edge("95%"),
    ],
    bands: [{ series: [5, 1], fill: css("band") }, { series: [4, 2], fill: css("band") }],
  });
  return {
    blank: (why) => chart.blank(why),
    show(times, quantiles, marks) {
      // A logarithmic scale has no zero, and far less than one interval is as good as none.
      const floor = Math.max((times.at(-1) - (times.at(-2) ?? times[0])) / 4, 0.1);
      const lifted = quantiles.map((row) => row.map((seconds) => (seconds == null ? null : Math.max(seconds, floor))));
      chart.show([times, ...lifted], marks);
    },
  };
}

const greatest = (values) => values.reduce((one, other) => Math.max(one, Math.abs(other)), 0);

/** The level above which a scale closes up, lest a worn bearing's normal range be a hairline. Otherwise it is far out of sight. */
function kneeOf(curves, end) {
  const [normal, high] = [(curve) => curve.normal[2], (curve) => [...curve.level, end]].map((of) => greatest(curves.flatMap(of)));
  return normal > 0 && high > 5 * normal ? Math.max(normal, high / 1000) : 1000 * (high || 1);
}

function levelTicks(low, high, knee) {
  const round = (least) => [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((one) => one >= least);
  const step = round(Math.min((high - low) / 6, knee / 2));
  const ticks = [Math.ceil(low / step) * step];
  while (ticks.length < 30) ticks.push(ticks.at(-1) < Math.min(knee, 2 * step) || knee > high ? ticks.at(-1) + step : round(1.8 * ticks.at(-1)));
  return ticks.filter((tick) => tick <= high).map((tick) => Number(tick.toPrecision(9)));
}

/** An indicator over its normal range, and the fan that leads from it to the end level. */
export function trendChart(box, options) {
  const line = (label, colour, more) => series(label, level, { stroke: css(colour), width: 0, spanGaps: true, ...more });
  const unlisted = (label) => line(label, "band", { class: "unlisted" });
  let [top, knee, made] = [null, 1, {}];
  const chart = new Chart(box, 2, {
    ...options,
    cursor: sharedCursor,
    scales: { y: { distr: 100, fwd: (level) => Math.asinh(level / knee), bwd: (place) => knee * Math.sinh(place), range: (plot, low, high) => fromZero.range(plot, low, Math.max(high, top)) } },
    axes: [timeAxis(), { ...levelAxis(52), filter: (plot, ticks) => ticks, splits: (plot, index, low, high) => levelTicks(low, high, knee) }],
    series: [
      series("Time", moment),
      unlisted("Bottom of the normal range"),
      line("Normal range", "band", { class: "edge" }),
      unlisted("Least"),
      line("Least to most", "band", { class: "spread" }),
      line("Stopped or set aside", "band-edge", { paths: () => null, points: { show: true, size: 3, width: 0, fill: css("band-edge") } }),
      line("Level", "data", { width: 1, points: { show: (plot) => plot.data[0].length < 30, size: 4, fill: css("data") } }),
      line("Healthy level", "quiet", { width: 1.5, dash: [6, 4], class: "dashed" }),
      line("Projected, 5% to 95%", "band", { class: "ahead" }),
      unlisted("25%"),
      line("Median", "ahead", { width: 1.5, dash: [5, 3], class: "unlisted" }),
      unlisted("75%"),
      unlisted("95%"),
      line("End of life", "ahead", { width: 1.5 }),
    ],
    bands: [[2, 1, "band"], [4, 3, "spread"], [8, 12, "fan"], [9, 11, "fan"]].map(([high, low, colour]) =>
      ({ series: [high, low], fill: css(colour) })),
  });
  return {
    blank(why) {
      made = {};
      chart.blank(why);
    },
    /** `baseline` stands in where no range was kept. `atLeast`, `spanning` and `sharing` let charts share their scales. */
    show(curve, marks, { baseline = [[], []], fan = curve.fan, atLeast = null, spanning = [], sharing } = {}) {
      const ahead = fan
        ? [fan.time_s, ...fan.levels, fan.time_s.map(() => curve.projection.end)]
        : Array.from({ length: 7 }, () => []);
      const rest = JSON.stringify([marks, baseline, Boolean(fan), atLeast, spanning]);
      if (curve === made.curve && rest === made.rest) return;
      [top, made] = [atLeast, { curve, rest }];
      const ranged = curve.normal[2].some((value) => value != null);
      knee = kneeOf(sharing ?? [curve], fan && curve.projection.end);
      const past = [curve.time_s, ...curve.spread, curve.other, curve.level];
      chart.redrawNext();
      chart.show(joined([curve.normal, past, ranged ? [[], []] : baseline, ahead, [spanning]]), marks);
    },
  };
}

/** Tables of `[x, ...ys]` as one. */
export const joined = (tables) => uPlot.join(tables).map((values) => Array.from(values, (value) => value ?? null));

const hertzAxis = () =>
  axis({ size: 28, space: 64, values: (plot, ticks) => ticks.map((hz) => (hz < 1000 ? `${hz} Hz` : `${hz / 1000} kHz`)) });

export function spectrumChart(box, onPick) {
  return new Chart(box, 3, {
    onPick,
    cursor: upright,
    scales: { x: { time: false }, y: fromZero },
    axes: [hertzAxis(), levelAxis(52)],
    series: [
      series("Frequency", (hz) => `${hz.toFixed(1)} Hz`),
      series("Healthy", level, { stroke: css("band-edge"), fill: css("band"), width: 2.5, spanGaps: true }),
      series("Measured", level, { stroke: css("data"), width: 1.25, spanGaps: true }),
    ],
  });
}

export function waveformChart(box) {
  return new Chart(box, 3, {
    cursor: upright,
    scales: { x: { time: false } },
    axes: [axis({ size: 28, space: 64, values: (plot, ticks) => ticks.map((ms) => `${ms} ms`) }), levelAxis(52)],
    series: [series("Time", (ms) => `${ms.toFixed(2)} ms`), series("Acceleration", level, { stroke: css("data"), width: 1 })],
  });
}
