// What a queue is.

import { ask } from "../api.js";

/** @import { Query } from "../api.js" */
/** @import { InstanceStatus } from "../openapi.js" */
/** @import { Kind } from "../parts/outcomes.js" */
/** @import { Column, List } from "../parts/table.js" */

/**
 * @template T
 * @typedef {object} Definition
 * @property {string} title
 * @property {string} meaning
 * @property {Query} [query]
 * @property {Kind} [kind] What its keys are the ids of, if those can be decided on.
 * @property {(row: T) => string} key
 * @property {Column<T>[]} columns The first two are enough for a glance.
 * @property {string} empty What it means that there is no row.
 * @property {(status: InstanceStatus) => string | false} [lacks] What the analysis needs and has not got.
 */

/**
 * @template T
 * @typedef {Definition<T> & List<T> & {address: string}} Queue
 */

/**
 * The result hides the type of its rows, so that queues can stand in one list.
 * @template T
 * @param {string} route
 * @param {Definition<T>} definition
 * @returns {Queue<any>}
 */
export function queue(route, definition) {
  return {
    ...definition,
    name: route,
    address: `#/queue/${route}`,
    step: 50,
    fetch: (more) => ask(route, { ...definition.query, ...more }),
  };
}

/**
 * Never "nothing was found" where nothing could have been.
 * @param {Queue<unknown>} queue
 * @param {InstanceStatus} status
 */
export function whyEmpty({ lacks, empty }, status) {
  const lack = lacks?.(status);
  return lack ? `Nothing to work from: ${lack}.` : empty;
}

/** Flagged, and not yet dealt with. */
export const WAITING = { flagged: "true", judged: "false" };

/** @param {InstanceStatus} status */
export function lacksActions({ graph }) {
  const { follows, reposts, quotes, items } = graph;
  return !(follows || reposts || quotes || items) && "no reposts, likes or other actions are known";
}
