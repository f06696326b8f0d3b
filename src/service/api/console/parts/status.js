// How the service is, and what about that should worry a moderator.

import { ask } from "../api.js";
import { duration, isKnown, moment, secondsBetween } from "./words.js";

/** @import { InstanceStatus, ProcessStatus } from "../openapi.js" */

const KEPT = 60;
/** Two looks closer than this would give a rate that is mostly noise. */
const LEAST_GAP_MS = 1_000;
/** The service notices silence only from its own start, so the events' own times count too. */
const OLD_SECONDS = 6 * 3_600;

/**
 * The latest looks, oldest first.
 * @type {{at: number, events: number, lag: number, rate: number | null}[]}
 */
export const looks = [];

/**
 * Over all the processes of a cluster.
 * @param {InstanceStatus} status
 * @param {(process: ProcessStatus) => number} figure
 */
export function inAll(status, figure) {
  const processes = status.processes.length > 0 ? status.processes : [status];
  return processes.reduce((sum, process) => sum + figure(process), 0);
}

export async function askStatus() {
  /** @type {InstanceStatus} */
  const status = await ask("status");
  const [events, lag] = [inAll(status, (it) => it.events), status.lag_records];
  const [at, last] = [performance.now(), looks.at(-1)];
  if (!last || at - last.at >= LEAST_GAP_MS) {
    const rate = last ? (1_000 * Math.max(0, events - last.events)) / (at - last.at) : null;
    looks.push({ at, events, lag, rate });
    looks.splice(0, looks.length - KEPT);
  }
  return status;
}

/**
 * Each with a title of a few words.
 * @param {InstanceStatus} status
 * @returns {{title: string, detail: string}[]}
 */
export function worries(status) {
  const { role, ready, problems, processes, as_of } = status;
  const age = secondsBetween(as_of, new Date().toISOString());
  /** @type {{title: string, detail: string}[]} */
  const all = [];
  /** @type {(title: string, detail: string) => unknown} */
  const add = (title, detail) => all.push({ title, detail });
  if (role === "standby") {
    add("Spare copy", "This copy of kithgraph has no findings until the one at work stops.");
  } else if (role === "shard") {
    add("Part of a cluster", "The findings are at the address of the cluster's coordinator.");
  } else if (!ready && problems.length === 0) {
    add("Catching up", "Findings come once the events so far have been read.");
  } else if (inAll(status, ({ events, graph }) => events + (graph.accounts ?? 0)) === 0) {
    add("No events yet", "Nothing has been sent to kithgraph, so empty queues mean nothing.");
  } else if (role !== "explore" && isKnown(as_of) && age > OLD_SECONDS) {
    add(
      "No recent events",
      `The latest is ${duration(age)} old, from ${moment(as_of)}. Nothing since then is known.`,
    );
  }
  const elsewhere = processes.flatMap(({ problems }, at) =>
    at === 0 ? [] : problems.map((it) => ({ ...it, message: `process ${at}: ${it.message}` })),
  );
  for (const { kind, message } of [...problems, ...elsewhere]) {
    add("Needs attention", `Tell whoever runs kithgraph: ${message} (${kind}).`);
  }
  return all;
}
