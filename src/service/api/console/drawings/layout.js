// Finds places for the accounts of a network, and for their labels.

/** @typedef {{x: number, y: number}} Point */
/** @typedef {{width: number, height: number}} Size */

const MARGIN = 24;
/** Between two accounts, before the picture is fitted to its size. */
const ROOM = 60;
const STEPS = 200;
const MOST_SPREAD = 2;
/** Of a label's letters, which are all as wide. */
export const LETTER_WIDTH = 7.3;
const LINE_HEIGHT = 14;
export const LABEL_DROP = 22;

/**
 * Ties pull and all accounts push. The start is a spiral, so the same accounts always give the
 * same picture.
 * @param {number} count
 * @param {[number, number][]} ties
 * @param {Size} size
 */
export function arrange(count, ties, { width, height }) {
  const goldenAngle = Math.PI * (3 - Math.sqrt(5));
  const nodes = Array.from({ length: count }, (_, at) => ({
    x: 0.6 * ROOM * Math.sqrt(at) * Math.cos(at * goldenAngle),
    y: 0.6 * ROOM * Math.sqrt(at) * Math.sin(at * goldenAngle),
    tied: new Set(ties.flatMap(([a, b]) => (a === at ? b : b === at ? a : []))),
  }));
  // The middle pulls harder along the picture's shorter side.
  const aspect = Math.sqrt(width / height);
  for (let step = 0; step < STEPS; step++) {
    const heat = 1 - step / STEPS;
    for (const node of nodes) {
      let [x, y] = [node.x * (1 - (0.02 * heat) / aspect), node.y * (1 - 0.02 * heat * aspect)];
      for (const [at, other] of nodes.entries()) {
        const [dx, dy] = [node.x - other.x, node.y - other.y];
        const distance = Math.max(1, Math.hypot(dx, dy));
        const pull = node.tied.has(at) ? (0.2 * (distance - ROOM)) / node.tied.size : 0;
        const repulsion = (0.4 * ROOM ** 2) / count / Math.max(distance, ROOM);
        const push = Math.max(0, ROOM - distance) / 2 + heat * (repulsion - pull);
        x += (push * dx) / distance;
        y += (push * dy) / distance;
      }
      Object.assign(node, { x, y });
    }
  }
  return spread(nodes, { width, height });
}

/**
 * Fits the points to the picture, and counts them from the top left.
 * @param {Point[]} points
 * @param {Size} size
 */
function spread(points, { width, height }) {
  /** @type {(side: "x" | "y", size: number) => (value: number) => number} */
  const scale = (side, size) => {
    const values = points.map((point) => point[side]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const factor = Math.min(MOST_SPREAD, (size - 2 * MARGIN - 8) / (most - least));
    return (value) => Math.round(size / 2 + factor * (value - (least + most) / 2));
  };
  const [x, y] = [scale("x", width), scale("y", height)];
  return points.map((point) => ({ x: x(point.x), y: y(point.y) }));
}

/**
 * Each label goes below its point, and within the picture. One that would cover an earlier label
 * or another point does not fit.
 * @param {(Point & {label: string})[]} points
 * @param {number} width
 */
export function placeLabels(points, width) {
  const taken = points.map(({ x, y }) => ({ x, y, half: 6 }));
  return points.map((point, at) => {
    const half = (LETTER_WIDTH * [...point.label].length) / 2 + 2;
    const [x, y] = [Math.max(half, Math.min(width - half, point.x)), point.y + LABEL_DROP - 4];
    const fits =
      at === 0 ||
      taken.every(
        (it) => Math.abs(it.x - x) >= it.half + half || Math.abs(it.y - y) >= LINE_HEIGHT,
      );
    if (fits) taken.push({ x, y, half });
    return { shift: x - point.x, fits };
  });
}
