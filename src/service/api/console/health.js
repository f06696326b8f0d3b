// Follows the instance's status, for the badge in the header and the overview.

import { Failure, ask } from "./api.js";
import { find } from "./dom.js";
import { badge } from "./parts.js";
import { sentence } from "./words.js";

/** @import { InstanceStatus } from "./openapi.js" */

const KEPT = 60;
/** Two looks closer than this would give a rate that is mostly noise. */
const LEAST_GAP_MS = 1_000;

/**
 * The latest looks, oldest first.
 * @type {{at: number, events: number, lag: number, rate: number | null}[]}
 */
export const history = [];

/** @param {HTMLElement} latest */
function announce(latest) {
  const shown = find("#health");
  // A screen reader speaks at every change.
  if (shown.textContent !== latest.textContent) shown.replaceChildren(latest);
}

/** @param {InstanceStatus} status */
function remember({ events, lag_records: lag }) {
  const [at, last] = [performance.now(), history.at(-1)];
  if (last && at - last.at < LEAST_GAP_MS) return;
  const rate = last ? (1_000 * Math.max(0, events - last.events)) / (at - last.at) : null;
  history.push({ at, events, lag, rate });
  if (history.length > KEPT) history.shift();
}

export async function checkHealth() {
  try {
    /** @type {InstanceStatus} */
    const status = await ask("status");
    const isWell = status.ready && status.problems.length === 0;
    const state = isWell ? "ready" : status.ready ? "needs attention" : "not ready";
    announce(badge(`${sentence(status.role)}, ${state}`, isWell ? "good" : "warn"));
    remember(status);
    return status;
  } catch (failure) {
    const isLocked = failure instanceof Failure && failure.code === "unauthorized";
    announce(isLocked ? badge("Locked") : badge("Unreachable", "bad"));
    throw failure;
  }
}
