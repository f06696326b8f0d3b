// Remembers which queue the reader is working through, to say what comes next.

import { askName } from "../parts/names.js";
import { fetchRows } from "../parts/table.js";
import { MAIN_QUEUES } from "./all.js";

/** @import { Subject } from "../parts/names.js" */
/** @import { Queue } from "./queue.js" */

/** @type {{queue?: Queue<unknown>, shown: string[], passed: Set<string>}} */
let trail = { shown: [], passed: new Set() };

/**
 * @param {Queue<unknown>} [queue] Without one, each kind of thing has its main queue.
 * @param {unknown[]} [rows]
 */
export function startTrail(queue, rows = []) {
  trail = { queue, shown: queue ? rows.map(queue.key) : [], passed: new Set() };
}

/**
 * Opens the first in the queue that the reader has not gone past, or else the queue.
 * @param {Subject} subject
 */
export async function goToNext([kind, id]) {
  const queue = [trail.queue, ...MAIN_QUEUES].find((it) => it?.kind === kind);
  if (!queue) return;
  const [{ shown, passed }, from] = [trail, location.hash];
  for (const earlier of [...shown.slice(0, Math.max(0, shown.indexOf(id))), id])
    passed.add(earlier);
  // If this fails, the queue's page says why.
  const next = await fetchRows(queue.fetch, passed.size + 1)
    .then(({ items }) => items.map(queue.key).find((key) => !passed.has(key)))
    .then(async (key) => (key === undefined ? queue : await askName(kind, key)).address)
    .catch(() => queue.address);
  if (location.hash === from) location.hash = next;
}
