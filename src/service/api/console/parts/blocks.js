// The pieces that pages are made of.

import { html } from "./dom.js";

/** @import { Attributes, Child } from "./dom.js" */
/** @typedef {"good" | "warn" | "bad" | "plain"} Tone */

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
  bar.style.width = `${100 * Math.min(1, value)}%`;
  return html("span", { class: `meter ${tone}` }, html("span", { class: "track" }, bar), text);
}

/**
 * @param {string} text It is also the button's key, unless the attributes give one.
 * @param {() => unknown} onclick
 * @param {Attributes} [attributes]
 */
export function button(text, onclick, attributes = {}) {
  const shortcut = attributes["aria-keyshortcuts"];
  const hint = shortcut && html("kbd", { "aria-hidden": "true" }, `${shortcut}`);
  return html(
    "button",
    { type: "button", "data-key": text, onclick, ...attributes },
    text,
    hint || null,
  );
}

/**
 * @param {string} kind
 * @param {string} name
 * @param {...Child} beside
 */
export function heading(kind, name, ...beside) {
  const title = html("h1", { class: name.length > 40 && "long" }, html("bdi", {}, name));
  return html("div", { class: "heading" }, html("p", { class: "kind" }, kind), title, ...beside);
}

/**
 * @param {string | [title: string | Element, ...beside: Child[]] | null} top
 * @param {...Child} content
 */
export function card(top, ...content) {
  const [title, ...beside] = typeof top === "string" ? [top] : (top ?? [""]);
  const key = typeof title === "string" ? title : title.textContent;
  const head = title && html("div", { class: "top" }, html("h2", {}, title), ...beside);
  return html("section", { class: "card", "data-key": key }, head, ...content);
}

/** @param {...Child} content */
export function note(...content) {
  return html("p", { class: "note" }, ...content);
}

/** @param {...Child} content */
export function problem(...content) {
  return html("p", { class: "problem", role: "alert" }, ...content);
}

/**
 * @param {string} summary
 * @param {...Child} content
 */
export function disclosure(summary, ...content) {
  return html("details", { "data-key": summary }, html("summary", {}, summary), ...content);
}

/** @param {Child[]} items */
export function chips(items) {
  return html(
    "ul",
    { class: "chips" },
    items.map((item) => html("li", {}, item)),
  );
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
  if (code === "analysis_off") return note("This analysis is turned off.");
  if (code === "sharded") return note("Only the coordinator of a cluster has its findings.");
  if (code === "standby") return note("A spare copy has no findings.");
  return note(code ? "This analysis cannot answer yet." : otherwise);
}

/** @param {Child[]} reasons Those that are null or false are left out. */
export function bullets(reasons) {
  return html(
    "ul",
    { class: "reasons" },
    reasons.filter(Boolean).map((it) => html("li", {}, it)),
  );
}
