// The frame of a chart over time.

import { svg } from "../parts/dom.js";
import { count, duration } from "../parts/words.js";
import { LETTER_WIDTH } from "./layout.js";

const [TOP, AXIS_HEIGHT, RIGHT_MARGIN] = [10, 26, 28];
const PIXELS_PER_MARK = 70;
const ROUND_SECONDS = [1, 5, 15, 30, 60, 300, 900, 1_800, 3_600, 7_200, 21_600, 43_200];

/**
 * The least of 1, 2, 5, 10, 20 and so on that is at least `size`.
 * @param {number} size
 */
function roundUp(size) {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, size)));
  return power * ([1, 2, 5].find((factor) => factor * power >= size) ?? 10);
}

/**
 * The multiples of `step` from 0 to `end`.
 * @param {number} step
 * @param {number} end
 */
function multiples(step, end) {
  return Array.from({ length: 1 + Math.floor(end / step) }, (_, at) => at * step);
}

/**
 * An empty chart with seconds along its foot, and where a second lies in it.
 * @param {{width: number, height: number, left: number, seconds: number, summary: string}} extent
 */
export function timeFrame({ width, height, left, seconds, summary }) {
  const [span, right, bottom] = [Math.max(1, seconds), width - RIGHT_MARGIN, height - AXIS_HEIGHT];
  /** @type {(second: number) => number} */
  const x = (second) => left + ((right - left) * second) / span;
  const least = (span * PIXELS_PER_MARK) / (right - left);
  const step = ROUND_SECONDS.find((step) => step >= least) ?? 86_400 * roundUp(least / 86_400);
  const marks = multiples(step, span).map((second) =>
    svg("text", { x: x(second), y: bottom + 20 }, second > 0 ? `+${duration(second, true)}` : "0"),
  );
  const chart = svg(
    "svg",
    { class: "chart", width, height, role: "img", "aria-label": summary },
    marks,
  );
  return { chart, x, right, bottom };
}

/**
 * The same, with a number of accounts up its side.
 * @param {{width: number, seconds: number, highest: number, summary: string}} extent
 */
export function countFrame({ highest, ...extent }) {
  const top = 1.05 * Math.max(1, highest);
  const left = 12 + LETTER_WIDTH * count(top).length;
  const { chart, x, right, bottom } = timeFrame({ ...extent, height: 240, left });
  /** @type {(accounts: number) => number} */
  const y = (accounts) => bottom - ((bottom - TOP) * accounts) / top;
  for (const level of multiples(roundUp(top / 6), top)) {
    chart.append(
      svg("line", { x1: left, x2: right, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 8, y: y(level) + 4, class: "level" }, count(level)),
    );
  }
  return { chart, x, y };
}
