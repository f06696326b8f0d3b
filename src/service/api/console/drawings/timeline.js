// Draws who acted on what, and when. Accounts that act together make columns of one colour.

import { note } from "../parts/blocks.js";
import { svg } from "../parts/dom.js";
import { drawing } from "../parts/morph.js";
import { askNames } from "../parts/names.js";
import { action, count, isKnown, moment, secondsBetween } from "../parts/words.js";
import { timeFrame } from "./axes.js";
import { LETTER_WIDTH } from "./layout.js";
import { label } from "./network.js";

/** @import { Rows } from "../parts/table.js" */

const MOST_ACCOUNTS = 25;
const ROW_HEIGHT = 16;
const COLOURS = 6;

/** @param {Rows<{user: string, kind: string, item: string, time: string}>} actions */
export async function drawTimeline({ items, total }) {
  const sorted = items
    .filter(({ time }) => isKnown(time))
    .toSorted((a, b) => secondsBetween(b.time, a.time));
  const [first, last] = [sorted[0], sorted.at(-1)];
  if (!first || !last) return [note("The times of their actions are not known.")];
  const byUser = [...Map.groupBy(sorted, ({ user }) => user)];
  const rows = byUser.toSorted((a, b) => b[1].length - a[1].length).slice(0, MOST_ACCOUNTS);
  const colours = new Map(
    [...new Set(sorted.map(({ item }) => item))].map((item, at) => [item, at % COLOURS]),
  );
  const nameOf = await askNames(rows.map(([user]) => ["account", user]));

  const picture = drawing((width) => {
    const labels = rows.map(([user]) => label(nameOf("account", user), width < 500 ? 10 : 16));
    const left = 18 + LETTER_WIDTH * Math.max(...labels.map((it) => it.length));
    const [height, seconds] = [
      ROW_HEIGHT * rows.length + 30,
      secondsBetween(first.time, last.time),
    ];
    const { chart, x, right } = timeFrame({
      width,
      height,
      left,
      seconds,
      summary: "When each member acted. The table below has the same.",
    });
    for (const [at, [, actions]] of rows.entries()) {
      const y = ROW_HEIGHT * at + 10;
      const dots = actions.map(({ kind, item, time }) =>
        svg(
          "circle",
          {
            cx: x(secondsBetween(first.time, time)),
            cy: y,
            r: 3.5,
            class: `item-${colours.get(item)}`,
          },
          svg("title", {}, `${action(kind).did} at ${moment(time, true)}`),
        ),
      );
      chart.append(
        svg(
          "g",
          {},
          svg("line", { x1: left, x2: right, y1: y, y2: y }),
          svg("text", { x: left - 10, y: y + 4, class: "level" }, labels[at]),
          dots,
        ),
      );
    }
    return chart;
  });
  const drawn = rows.reduce((sum, [, actions]) => sum + actions.length, 0);
  return [
    picture,
    note(
      `Each dot is an action, from ${moment(first.time)} on. A column of one colour is many members acting on one thing at once.`,
      drawn < total && ` It shows ${count(drawn)} of ${count(total)} actions.`,
    ),
  ];
}
