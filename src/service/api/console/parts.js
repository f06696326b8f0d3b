// The pieces that pages are made of.

import { html } from "./dom.js";

/** @import { Child } from "./dom.js" */
/** @typedef {"account" | "post" | "group" | "rumor"} Kind */
/** @typedef {"good" | "warn" | "bad" | "plain"} Tone */

/**
 * @typedef {object} Screen
 * @property {string} title
 * @property {Child[]} content
 * @property {boolean} [isLive] Whether it is drawn again every few seconds.
 */

/**
 * A heading, a cell for each row, and whether the cells are figures.
 * @template T
 * @typedef {[heading: string, cell: (row: T) => Child, style?: "figure"]} Column
 */

/**
 * @param {Kind} kind
 * @param {string} id
 */
export function address(kind, id) {
  return `#/${kind}/${encodeURIComponent(id)}`;
}

/**
 * `bdi` keeps an id's right-to-left marks from reordering the text around it.
 * @param {Kind} kind
 * @param {string} id
 */
export function link(kind, id) {
  return html("a", { class: "id", href: address(kind, id), title: id }, html("bdi", {}, id));
}

/**
 * @param {Kind} kind
 * @param {string[]} ids
 */
export function links(kind, ids) {
  return html(
    "ul",
    { class: "chips" },
    ids.map((id) => html("li", {}, link(kind, id))),
  );
}

/**
 * @param {string} text
 * @param {Tone} [tone]
 */
export function badge(text, tone = "plain") {
  return html("span", { class: `badge ${tone}` }, text);
}

/**
 * @param {number} value From 0 to 1.
 * @param {Tone} [tone]
 * @param {string} [text]
 */
export function meter(value, tone = "plain", text = value.toFixed(2)) {
  const bar = html("span", {});
  bar.style.width = `${100 * value}%`;
  return html("span", { class: `meter ${tone}` }, html("span", { class: "track" }, bar), text);
}

/**
 * @param {string} kind
 * @param {Child} name
 * @param {...Child} beside
 */
export function heading(kind, name, ...beside) {
  const title = html("h1", {}, html("bdi", {}, name));
  return html("div", { class: "heading" }, html("p", {}, kind), title, ...beside);
}

/**
 * @param {Child} title
 * @param {...Child} content
 */
export function card(title, ...content) {
  return html("section", { class: "card" }, title && html("h2", {}, title), ...content);
}

/** @param {...Child} content */
export function note(...content) {
  return html("p", { class: "note" }, ...content);
}

/** @param {[name: string, value: Child, detail?: Child][]} figures */
export function tiles(figures) {
  const all = figures.map(([name, value, detail]) =>
    html(
      "div",
      {},
      html("dt", {}, name),
      html("dd", {}, value),
      detail && html("dd", { class: "detail" }, detail),
    ),
  );
  return html("dl", { class: "tiles" }, all);
}

/** @param {[name: string, value: Child][]} pairs */
export function facts(pairs) {
  const all = pairs.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  return html("dl", { class: "facts" }, all);
}

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T[]} items
 */
export function rows(columns, items) {
  return items.map((item) =>
    html(
      "tr",
      {},
      columns.map(([, cell, style]) => html("td", { class: style ?? "" }, cell(item))),
    ),
  );
}

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T[]} items
 */
export function table(columns, items) {
  const head = columns.map(([name, , style]) =>
    html("th", { scope: "col", class: style ?? "" }, name),
  );
  const parts = [html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows(columns, items))];
  return html("div", { class: "table" }, html("table", {}, parts));
}

/** @param {[style: string, meaning: string][]} entries */
export function legend(entries) {
  const all = entries.map(([style, meaning]) =>
    html("li", {}, html("i", { class: style }), meaning),
  );
  return html("ul", { class: "legend" }, all);
}

/**
 * Says why an analysis has nothing here, so that "off" is never read as "nothing found".
 * @param {string | undefined} code Why the analysis could not be asked, if it could not.
 * @param {string} otherwise
 */
export function absence(code, otherwise) {
  if (code === "analysis_off") return note("This analysis is off.");
  if (code === "standby") return note("Only the leader has findings.");
  return note(code ? "This analysis cannot answer yet." : otherwise);
}
