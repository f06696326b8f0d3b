// Tables, and lists that come a page at a time.

import { button, note } from "./blocks.js";
import { html } from "./dom.js";
import { count } from "./words.js";

/** @import { Query } from "../api.js" */
/** @import { Child } from "./dom.js" */
/** @import { Visit } from "./visit.js" */

/**
 * A heading, a cell for each row, and whether the cells are figures or running text.
 * @template T
 * @typedef {[heading: string, cell: (row: T) => Child, style?: "figure" | "text"]} Column
 */

/**
 * @template T
 * @typedef {{items: T[], total: number, next: string | null}} Rows
 */

/**
 * @template T
 * @typedef {object} List
 * @property {string} name Unique within its page.
 * @property {(query: Query) => Promise<Rows<T>>} fetch
 * @property {(row: T) => string} key
 * @property {Column<T>[]} columns
 * @property {number} [step] How many rows come at a time.
 */

const STEP = 10;
const MOST_IN_A_PAGE = 1_000;

/**
 * A row's key is often an id, and a masked one must not stand in the page's markup.
 * @param {string} key
 */
function digest(key) {
  return [...key].reduce((hash, letter) => Math.imul(hash ^ letter.charCodeAt(0), 16_777_619), 1);
}

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T[]} items
 * @param {(row: T) => string} key
 */
export function table(columns, items, key) {
  const head = columns.map(([name, , style]) => html("th", { scope: "col", class: style }, name));
  /** @type {(item: T) => Element[]} */
  const cells = (item) =>
    columns.map(([name, cell, style]) =>
      html("td", { class: style, "data-label": name }, cell(item)),
    );
  const rows = items.map((item) => html("tr", { "data-key": digest(key(item)) }, cells(item)));
  const parts = [html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows)];
  return html("div", { class: "table" }, html("table", {}, parts));
}

/**
 * The first `length` rows, or so many more after those that are `known`.
 * @template T
 * @param {List<T>["fetch"]} fetch
 * @param {number} length
 * @param {Rows<T>} [known]
 * @returns {Promise<Rows<T>>}
 */
export async function fetchRows(fetch, length, known) {
  const missing = length - (known?.items.length ?? 0);
  if (known && (missing <= 0 || known.next === null)) return known;
  const limit = `${Math.min(MOST_IN_A_PAGE, missing)}`;
  const page = await fetch({ limit, ...(known?.next && { after: known.next }) });
  return fetchRows(fetch, length, { ...page, items: [...(known?.items ?? []), ...page.items] });
}

/**
 * Pages rows that are already at hand.
 * @template T
 * @param {T[]} all
 * @returns {List<T>["fetch"]}
 */
export function pagesOf(all) {
  return async ({ limit, after = "0" }) => {
    const end = Number(after) + Number(limit);
    return {
      items: all.slice(Number(after), end),
      total: all.length,
      next: end < all.length ? `${end}` : null,
    };
  };
}

/**
 * How many of a list's rows the reader has asked for.
 * @param {Visit} visit
 * @param {{name: string, step?: number}} list
 */
export function lengthOf(visit, { name, step = STEP }) {
  return visit.lengths[name] ?? step;
}

/**
 * @template T
 * @param {Visit} visit
 * @param {List<T>} list
 * @param {Rows<T>} rows
 */
export function showRows(visit, { name, columns, key, step = STEP }, { items, total, next }) {
  const more = () => {
    // Each step is at least half of what is shown, so that a long list does not take many.
    visit.lengths[name] = items.length + Math.max(step, Math.ceil(items.length / 2));
    visit.redraw(`[data-key="${name}"] tr:nth-child(${items.length + 1}) :is(a, summary)`);
  };
  const shown = note(`${count(items.length)} of ${count(total)}`);
  const footer = next !== null && html("div", { class: "row" }, button("Show more", more), shown);
  return html("div", { class: "list", "data-key": name }, table(columns, items, key), footer);
}

/**
 * A list that is kept up to date. Null if it is empty.
 * @template T
 * @param {Visit} visit
 * @param {List<T>} list
 */
export async function pagedTable(visit, list) {
  const rows = await fetchRows(list.fetch, lengthOf(visit, list));
  return rows.items.length > 0 ? showRows(visit, list, rows) : null;
}
