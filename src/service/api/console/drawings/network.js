// Draws accounts and the ties among them.

import { svg } from "../parts/dom.js";
import { drawing } from "../parts/morph.js";
import { askNames } from "../parts/names.js";
import { shortened } from "../parts/words.js";
import { arrange, LABEL_DROP, placeLabels } from "./layout.js";

/** @import { Name } from "../parts/names.js" */

/**
 * @typedef {object} Network
 * @property {string} summary
 * @property {{user: string, style: string, remark?: string}[]} accounts The first get labels first.
 * @property {{ends: [number, number], style: string}[]} ties
 */

const RADIUS = 7;

/**
 * A handle's first part tells most, and an id's end.
 * @param {Name} name
 * @param {number} length
 */
export function label({ text }, length) {
  return shortened(text.replace(/^(@[^.]+)\..*/, "$1").replace(/^did:plc:/, ""), length);
}

/**
 * A flag changes the shape as well as the colour.
 * @param {string} style
 */
function shape(style) {
  const square = { x: -RADIUS, y: -RADIUS, width: 2 * RADIUS, height: 2 * RADIUS, rx: 2 };
  if (style.includes("aberrant")) return svg("rect", square);
  if (style.includes("colluding")) return svg("rect", { ...square, transform: "rotate(45)" });
  return svg("circle", { r: RADIUS });
}

/**
 * The accounts are left out of the order of Tab, so the page must list them too.
 * @param {Network} network
 */
export async function drawNetwork({ summary, accounts, ties }) {
  const nameOf = await askNames(accounts.map(({ user }) => ["account", user]));
  return drawing((width) => {
    const height = Math.round(Math.min(480, 140 + (6_000 * accounts.length) / width));
    const points = arrange(
      accounts.length,
      ties.map(({ ends }) => ends),
      { width, height },
    );
    /** @type {(at: number) => {x: number, y: number}} */
    const place = (at) => points[at] ?? { x: 0, y: 0 };
    const nodes = accounts.map((account, at) => {
      const name = nameOf("account", account.user);
      return { ...account, ...place(at), name, label: label(name, width < 500 ? 9 : 13) };
    });
    const labels = placeLabels(nodes, width);

    const lines = ties.map(({ ends, style }) => {
      const [from, to] = [place(ends[0]), place(ends[1])];
      // The middle point is where a one-way follow gets its arrow.
      const course = [from.x, from.y, (from.x + to.x) / 2, (from.y + to.y) / 2, to.x, to.y];
      return svg("polyline", { points: course.join(" "), class: style });
    });
    const marks = nodes.map(({ x, y, name, label, style, remark }, at) =>
      svg(
        "a",
        { href: name.address, class: style, transform: `translate(${x} ${y})`, tabindex: -1 },
        svg("title", {}, remark ? `${name.text}, ${remark}` : name.text),
        shape(style),
        svg(
          "text",
          { x: labels[at]?.shift, y: LABEL_DROP, class: !labels[at]?.fits && "crowded" },
          label,
        ),
      ),
    );
    const arrow = {
      id: "arrow",
      viewBox: "-4 -4 8 8",
      markerWidth: 8,
      markerHeight: 8,
      orient: "auto",
    };
    return svg(
      "svg",
      { class: "network", width, height, role: "group", "aria-label": summary },
      svg("marker", arrow, svg("path", { d: "M-3 -3L3 0L-3 3z" })),
      lines,
      marks,
    );
  });
}
