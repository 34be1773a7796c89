// A life's spectra one behind another, the latest in front, all on one scale.

import { css, onResize } from "./charts.js";
import { h } from "./dom.js";
import { clock, date, DAY, level } from "./words.js";

const [HEIGHT, TOP, LEFT, RIGHT, BOTTOM, TALLEST] = [290, 18, 84, 16, 24, 90]; // pixels

export function waterfallChart(box) {
  const canvas = h("canvas", { role: "img", "aria-label": "Spectra over the life" });
  box.append(canvas, h("p", { class: "empty" }, "It needs spectra from several times in this life."));
  let [slices, cursor] = [[], 0];
  const redraw = () => box.clientWidth && slices.length > 1 && draw(canvas, box.clientWidth, slices, cursor);
  onResize(box, () => canvas.clientWidth !== box.clientWidth && redraw());
  return {
    show(...wanted) {
      if (wanted[0] === slices && wanted[1] === cursor) return;
      [slices, cursor] = wanted;
      box.classList.toggle("blank", slices.length < 2);
      redraw();
    },
  };
}

function draw(canvas, width, slices, cursor) {
  [canvas.width, canvas.height] = [width * devicePixelRatio, HEIGHT * devicePixelRatio];
  Object.assign(canvas.style, { width: `${width}px`, height: `${HEIGHT}px` });
  const ctx = canvas.getContext("2d");
  ctx.scale(devicePixelRatio, devicePixelRatio);
  ctx.font = `12px ${css("font")}`;
  const topHz = Math.max(...slices.map(({ step_hz, amplitudes }) => step_hz * amplitudes.length));
  const peaks = slices.map(({ amplitudes }) => Math.max(...amplitudes));
  const highest = Math.max(...peaks) || 1;
  const x = (hz) => LEFT + ((width - LEFT - RIGHT) * hz) / topHz;
  const [back, front] = [TALLEST / 2, HEIGHT - BOTTOM];
  const foot = (index) => back + ((front - back) * index) / (slices.length - 1);
  const gain = Math.min(TALLEST / highest, ...peaks.map((peak, index) => (foot(index) - TOP) / peak));
  const when = slices.at(-1).time_s - slices[0].time_s < 2 * DAY ? clock : date;
  const text = (words, at, y, align) => {
    [ctx.fillStyle, ctx.textAlign] = [css("quiet"), align];
    ctx.fillText(words, at, y);
  };

  let labelled = -Infinity;
  slices.forEach(({ time_s, step_hz, amplitudes }, index) => {
    const [y, last] = [foot(index), index === slices.length - 1];
    const ridge = new Path2D();
    amplitudes.forEach((amplitude, bin) => ridge.lineTo(x(bin * step_hz), y - gain * amplitude));
    const under = new Path2D(ridge);
    under.lineTo(x((amplitudes.length - 1) * step_hz), y);
    under.lineTo(x(0), y);
    [ctx.fillStyle, ctx.strokeStyle, ctx.lineWidth] = [css("panel"), css("data"), last ? 1.25 : 0.75];
    ctx.fill(under);
    ctx.globalAlpha = 0.45 + (0.55 * index) / (slices.length - 1);
    ctx.stroke(ridge);
    ctx.globalAlpha = 1;
    if (last || (y - labelled > 34 && front - y > 20)) text(when(time_s), LEFT - 8, (labelled = y) + 3, "right");
  });

  const rough = topHz / Math.max((width - LEFT) / 110, 2);
  const stepHz = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
  for (let hz = 0; hz < 0.98 * topHz; hz += stepHz) text(hz < 1000 ? `${level(hz)} Hz` : `${hz / 1000} kHz`, x(hz), HEIGHT - 6, "center");
  text(`The tallest line is ${level(highest)}`, width - RIGHT, 12, "right");
  [ctx.fillStyle, ctx.globalAlpha] = [css("ahead"), 0.45];
  for (let order = 1; cursor && order <= 20 && order * cursor < topHz; order++) ctx.fillRect(x(order * cursor), TOP, 1, front - TOP);
}
