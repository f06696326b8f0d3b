// Changes a page in place until it equals a new one. What is the same is not touched, so it keeps
// its focus, selection, scroll position and typed text.

import { html } from "./dom.js";

/** A page that is being printed or resized can have no width for a moment. */
const NARROWEST = 200;
const HANDLERS = /** @type {const} */ (["onclick", "oninput", "onsubmit"]);

/** @type {WeakMap<Node, (width: number) => Element>} */
const painters = new WeakMap();

/**
 * A drawing that is made for the width that it gets. Scaling one would shrink its labels.
 * @param {(width: number) => Element} painter
 */
export function drawing(painter) {
  const frame = html("div", { class: "drawing" });
  painters.set(frame, painter);
  return frame;
}

/** @param {Element} page It must be in the document. */
export function paint(page) {
  for (const frame of page.querySelectorAll(".drawing")) {
    morphChildren(
      frame,
      html("div", {}, painters.get(frame)?.(Math.max(NARROWEST, frame.clientWidth))),
    );
  }
}

/**
 * Nodes with one key stand for the same thing. A link's address is part of it, so that the focus
 * never stays on a link that now leads elsewhere.
 * @param {Node} node
 */
function keyOf(node) {
  if (!(node instanceof Element)) return node.nodeName;
  const name = node.getAttribute("data-key") ?? node.getAttribute("href");
  return `${node.nodeName} ${name ?? node.classList[0]}`;
}

/**
 * @param {Element} shown
 * @param {Element} wanted It is used up.
 */
export function morphChildren(shown, wanted) {
  const spare = Map.groupBy(shown.childNodes, keyOf);
  const children = [...wanted.childNodes].map((child) => {
    const like = spare.get(keyOf(child))?.shift();
    if (like instanceof Element && child instanceof Element) morph(like, child);
    else if (like && like.nodeValue !== child.nodeValue) like.nodeValue = child.nodeValue;
    return like ?? child;
  });
  for (const left of [...spare.values()].flat()) left.remove();
  let place = shown.firstChild;
  for (const child of children) {
    if (child === place) place = child.nextSibling;
    else shown.insertBefore(child, place);
  }
}

/**
 * @param {Element} shown
 * @param {Element} wanted
 */
function morph(shown, wanted) {
  for (const name of new Set([...shown.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    // The reader opens a disclosure, and the content policy allows no style from an attribute.
    if (name === "open" || name === "style" || value === shown.getAttribute(name)) continue;
    if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
  if (shown instanceof HTMLElement && wanted instanceof HTMLElement) {
    if (wanted.style.length > 0) shown.style.cssText = wanted.style.cssText;
    for (const name of HANDLERS) Object.assign(shown, { [name]: wanted[name] });
  }
  const painter = painters.get(wanted);
  if (painter) painters.set(shown, painter);
  else morphChildren(shown, wanted);
}
