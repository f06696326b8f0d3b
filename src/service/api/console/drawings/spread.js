// Draws a rumor's curve so far, and its forecast. They are two charts, as the past is often
// minutes and dozens of accounts where the forecast is days and thousands.

import { legend, note } from "../parts/blocks.js";
import { svg } from "../parts/dom.js";
import { drawing } from "../parts/morph.js";
import { count, moment, secondsBetween, several } from "../parts/words.js";
import { countFrame } from "./axes.js";

/** @import { Rumor } from "../openapi.js" */

/** @param {Rumor} rumor */
export function drawCurve({ curve }) {
  const [first, last] = [curve[0], curve.at(-1)];
  if (!first || !last) return note("No one is known to have shared it.");
  const summary = `${several(last.carriers, "account")} had shared it by ${moment(last.time)}`;
  const seconds = secondsBetween(first.time, last.time);
  const picture = drawing((width) => {
    const { chart, x, y } = countFrame({ width, seconds, highest: last.carriers, summary });
    const points = `${curve.map((it) => [x(secondsBetween(first.time, it.time)), y(it.carriers)])}`;
    const end = svg("circle", { cx: x(seconds), cy: y(last.carriers), r: 4 });
    chart.append(svg("g", { class: "so-far" }, svg("polyline", { points }), end));
    return chart;
  });
  return [picture, note(`Accounts that have shared it, from the first on ${moment(first.time)}.`)];
}

/** @param {Rumor} rumor */
export function drawForecast({ band, reach_with_holds_median, reach_without_holds_median }) {
  const [first, last] = [band[0], band.at(-1)];
  if (!first || !last) return note("Only a rumor that is spreading has a forecast.");
  const highest = Math.max(last.without_holds[2], last.with_holds[2]);
  const summary = `About ${count(reach_without_holds_median)} accounts in the end without holds, and ${count(reach_with_holds_median)} with them`;
  const picture = drawing((width) => {
    const { chart, x, y } = countFrame({
      width,
      seconds: secondsBetween(first.time, last.time),
      highest,
      summary,
    });
    for (const name of /** @type {const} */ (["without_holds", "with_holds"])) {
      /** @type {(at: 0 | 1 | 2) => number[][]} */
      const course = (at) =>
        band.map((it) => [x(secondsBetween(first.time, it.time)), y(it[name][at])]);
      const interval = svg("polygon", { points: `${course(0)} ${course(2).reverse()}` });
      chart.append(
        svg("g", { class: name }, interval, svg("polyline", { points: `${course(1)}` })),
      );
    }
    return chart;
  });
  const meanings = legend([
    ["without_holds", "If nothing is done"],
    ["with_holds", "With the holds"],
  ]);
  return [
    picture,
    meanings,
    note("The line is the middle forecast. Nine forecasts in ten lie within its band."),
  ];
}
