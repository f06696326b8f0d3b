// Draws the accounts around one.

import { svg } from "./dom.js";
import { address, legend, note } from "./parts.js";

/** @import { Neighbour, Neighbourhood } from "./openapi.js" */
/** @typedef {{x: number, y: number}} Point */

const [WIDTH, HEIGHT, MARGIN] = [660, 460, 34];
/** Between two accounts, so that their names can be read. */
const ROOM = 58;
const MOST_SPREAD = 2;
const STEPS = 300;
const NAME_LENGTH = 9;

/**
 * Ties pull and all accounts push. The first stays in the middle, and the start is a spiral, so
 * the same accounts always give the same picture.
 * @param {number} count
 * @param {[number, number][]} ties
 */
function arrange(count, ties) {
  const goldenAngle = Math.PI * (3 - Math.sqrt(5));
  const points = Array.from({ length: count }, (_, at) => ({
    x: 36 * Math.sqrt(at) * Math.cos(at * goldenAngle),
    y: 30 * Math.sqrt(at) * Math.sin(at * goldenAngle),
  }));
  const tied = new Set(ties.flatMap(([a, b]) => [a * count + b, b * count + a]));
  /** @type {(value: number, size: number) => number} */
  const within = (value, size) => Math.max(MARGIN - size / 2, Math.min(size / 2 - MARGIN, value));
  for (let step = 0; step < STEPS; step++) {
    const heat = 1 - step / STEPS;
    for (const [a, point] of [...points.entries()].slice(1)) {
      let [x, y] = [point.x * (1 - 0.004 * heat), point.y * (1 - 0.012 * heat)];
      for (const [b, other] of points.entries()) {
        const [dx, dy] = [point.x - other.x, point.y - other.y];
        const distance = Math.max(1, Math.hypot(dx, dy));
        const pull = tied.has(a * count + b) ? 0.03 * (distance - (b === 0 ? 150 : 80)) : 0;
        const crowding = Math.max(0, (b === 0 ? 1.4 : 1) * ROOM - distance) / 2;
        const push = crowding + heat * (1_500 / Math.max(distance, 20) ** 2 - pull);
        x += (push * dx) / distance;
        y += (push * dy) / distance;
      }
      Object.assign(point, { x: within(x, WIDTH), y: within(y, HEIGHT) });
    }
  }
  return points;
}

/**
 * Spreads a small picture over the room that there is.
 * @param {Point[]} points
 */
function spread(points) {
  /** @type {(side: "x" | "y", size: number) => (value: number) => number} */
  const scale = (side, size) => {
    const values = points.map((point) => point[side]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const factor = Math.min(MOST_SPREAD, (size - 2 * MARGIN) / (most - least));
    return (value) => factor * (value - (least + most) / 2);
  };
  const [x, y] = [scale("x", WIDTH), scale("y", HEIGHT)];
  return points.map((point) => ({ x: x(point.x), y: y(point.y) }));
}

/**
 * A flag changes the shape as well as the colour.
 * @param {Neighbour} account
 * @param {Point} point
 * @param {boolean} isCentre
 */
function drawAccount({ user, flagged_as_aberrant, flagged_for_collusion }, { x, y }, isCentre) {
  const size = isCentre ? 13 : 7;
  const square = { x: -size, y: -size, width: 2 * size, height: 2 * size, rx: 2 };
  const shape = flagged_as_aberrant
    ? svg("rect", { ...square, class: "aberrant" })
    : flagged_for_collusion
      ? svg("rect", { ...square, class: "colluding", transform: "rotate(45)" })
      : svg("circle", { r: size });
  const flags = [
    flagged_for_collusion && "flagged for collusion",
    flagged_as_aberrant && "flagged as aberrant",
  ];
  const letters = [...user];
  const name = letters.length > NAME_LENGTH ? `…${letters.slice(1 - NAME_LENGTH).join("")}` : user;
  return svg(
    "a",
    {
      href: address("account", user),
      class: isCentre ? "centre" : "",
      transform: `translate(${x} ${y})`,
    },
    svg("title", {}, [user, ...flags].filter(Boolean).join(", ")),
    shape,
    svg("text", { y: 1.4 * size + 12 }, name),
  );
}

/** @param {Neighbourhood} neighbourhood */
export function drawNeighbourhood({ accounts, follows, truncated }) {
  /** @type {[number, number][]} */
  const named = accounts.flatMap((account, at) => (account.in_evidence && at > 0 ? [[0, at]] : []));
  const points = spread(arrange(accounts.length, [...follows, ...named]));
  /** @type {(at: number) => Point} */
  const place = (at) => points[at] ?? { x: 0, y: 0 };

  /** @type {(ends: [number, number], style: string) => Element} */
  const line = ([a, b], style) => {
    const [from, to] = [place(a), place(b)];
    // The middle point is where a one-way follow gets its arrow.
    const course = [from.x, from.y, (from.x + to.x) / 2, (from.y + to.y) / 2, to.x, to.y];
    return svg("polyline", {
      points: course.join(" "),
      class: a === 0 || b === 0 ? `${style} own` : style,
    });
  };
  const made = new Set(follows.map(String));
  const lines = follows.map(([a, b]) =>
    made.has(`${b},${a}`) ? a < b && line([a, b], "mutual") : line([a, b], "one-way"),
  );
  const arrow = {
    id: "arrow",
    viewBox: "-4 -4 8 8",
    markerWidth: 8,
    markerHeight: 8,
    orient: "auto",
  };
  const drawing = svg(
    "svg",
    {
      class: "neighbourhood",
      viewBox: `${-WIDTH / 2} ${-HEIGHT / 2} ${WIDTH} ${HEIGHT}`,
      role: "group",
      "aria-label": "The accounts around this one",
    },
    svg("marker", arrow, svg("path", { d: "M-3 -3L3 0L-3 3z" })),
    lines,
    named.map((ends) => line(ends, "evidence")),
    accounts.map((account, at) => drawAccount(account, place(at), at === 0)),
  );
  return [
    drawing,
    legend([
      ["colluding", "Collusion flag"],
      ["aberrant", "Aberrant flag"],
      ["unflagged", "No flag"],
      ["follow", "Follows"],
      ["evidence", "Named in the evidence"],
    ]),
    truncated &&
      note("Only some neighbours are drawn, flagged ones first, so this is no fair sample."),
  ];
}
