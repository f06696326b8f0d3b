// Draws how a surge's accounts arrived.

import { legend, note } from "../parts/blocks.js";
import { svg } from "../parts/dom.js";
import { drawing } from "../parts/morph.js";
import { duration, moment, several } from "../parts/words.js";
import { countFrame } from "./axes.js";

/** @import { SurgeAnswer } from "../openapi.js" */

/** @param {SurgeAnswer["timeline"]} timeline */
export function drawArrivals({ from, step_seconds: step, actors, suspects }) {
  const highest = Math.max(0, ...actors);
  const summary = `At the peak, ${several(highest, "account")} came within ${duration(step)}`;
  const picture = drawing((width) => {
    const { chart, x, y } = countFrame({ width, seconds: step * actors.length, highest, summary });
    /** @type {(counts: number[], style: string) => Element} */
    const bars = (counts, style) =>
      svg(
        "g",
        { class: style },
        counts.map((count, at) =>
          svg("rect", {
            x: x(at * step),
            y: y(count),
            width: 0.85 * (x(step) - x(0)),
            height: y(0) - y(count),
          }),
        ),
      );
    chart.append(bars(actors, "others"), bars(suspects, "suspects"));
    return chart;
  });
  const meanings = legend([
    ["suspects", "Suspect accounts"],
    ["others", "Others"],
  ]);
  return [picture, meanings, note(`Each bar is ${duration(step)}, from ${moment(from)} on.`)];
}
