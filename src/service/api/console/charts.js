// Draws a rumor's curve so far, and its forecast. They are two charts, as the past is often
// minutes and dozens of accounts where the forecast is days and thousands.

import { svg } from "./dom.js";
import { legend, note } from "./parts.js";
import { count, duration, moment, secondsBetween } from "./words.js";

/** @import { Rumor } from "./openapi.js" */

const HEIGHT = 300;
const [LEFT, RIGHT_MARGIN, TOP, BOTTOM] = [56, 20, 10, HEIGHT - 26];
const PIXELS_PER_MARK = 80;
const ROUND_SECONDS = [1, 5, 15, 60, 300, 900, 1_800, 3_600, 7_200, 21_600, 43_200];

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
 * An empty chart of accounts over time, and where a point lies in it.
 * @param {{width: number, from: string, until: string, highest: number, summary: string}} extent
 */
function frame({ width, from, until, highest, summary }) {
  const [span, top, right] = [
    Math.max(1, secondsBetween(from, until)),
    1.05 * Math.max(1, highest),
    width - RIGHT_MARGIN,
  ];
  /** @type {(seconds: number) => number} */
  const x = (seconds) => LEFT + ((right - LEFT) * seconds) / span;
  /** @type {(accounts: number) => number} */
  const y = (accounts) => BOTTOM - ((BOTTOM - TOP) * accounts) / top;

  const levels = multiples(roundUp(top / 7), top).flatMap((level) => [
    svg("line", { x1: LEFT, x2: right, y1: y(level), y2: y(level) }),
    svg("text", { x: LEFT - 8, y: y(level) + 4, class: "level" }, count(level)),
  ]);
  const least = (span * PIXELS_PER_MARK) / width;
  const step = ROUND_SECONDS.find((step) => step >= least) ?? 86_400 * roundUp(least / 86_400);
  const times = multiples(step, span).map((seconds) =>
    svg("text", { x: x(seconds), y: BOTTOM + 20 }, seconds > 0 ? `+${duration(seconds)}` : "0"),
  );
  const attributes = {
    class: "chart",
    viewBox: `0 0 ${width} ${HEIGHT}`,
    role: "img",
    "aria-label": summary,
  };
  /** @type {(time: string, accounts: number) => [number, number]} */
  const point = (time, accounts) => [x(secondsBetween(from, time)), y(accounts)];
  return { chart: svg("svg", attributes, levels, times), point };
}

/** @param {Rumor} rumor */
export function drawCurve({ curve }) {
  const [first, last] = [curve[0], curve.at(-1)];
  if (!first || !last) return note("No one is known to have shared it.");
  const summary = `${count(last.carriers)} carriers by ${moment(last.time)}`;
  const { chart, point } = frame({
    width: 408,
    from: first.time,
    until: last.time,
    highest: last.carriers,
    summary,
  });
  const [cx, cy] = point(last.time, last.carriers);
  const points = `${curve.map(({ time, carriers }) => point(time, carriers))}`;
  chart.append(
    svg("g", { class: "so-far" }, svg("polyline", { points }), svg("circle", { cx, cy, r: 4 })),
  );
  return [chart, note(`Carriers, from the first on ${moment(first.time)}.`)];
}

/** @param {Rumor} rumor */
export function drawForecast({ band, reach_with_holds, reach_without_holds }) {
  const [first, last] = [band[0], band.at(-1)];
  if (!first || !last) return note("Only an active rumor has a forecast.");
  const highest = Math.max(last.without_holds[2], last.with_holds[2]);
  const summary = `About ${count(reach_without_holds)} carriers in the end without holds, and ${count(reach_with_holds)} with them`;
  const { chart, point } = frame({
    width: 630,
    from: first.time,
    until: last.time,
    highest,
    summary,
  });
  for (const name of /** @type {const} */ (["without_holds", "with_holds"])) {
    /** @type {(at: 0 | 1 | 2) => [number, number][]} */
    const course = (at) => band.map((it) => point(it.time, it[name][at]));
    const interval = svg("polygon", { points: `${course(0)} ${course(2).reverse()}` });
    chart.append(svg("g", { class: name }, interval, svg("polyline", { points: `${course(1)}` })));
  }
  const meanings = legend([
    ["without_holds", "Without holds"],
    ["with_holds", "With holds"],
  ]);
  return [chart, meanings];
}
