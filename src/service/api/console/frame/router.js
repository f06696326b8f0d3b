// Shows the page that the address names, keeps it up to date, and says so when it cannot.

import { Failure } from "../api.js";
import { find, html } from "../parts/dom.js";
import { morphChildren, paint } from "../parts/morph.js";
import { fillNames } from "../parts/names.js";
import { Visit } from "../parts/visit.js";
import { clock } from "../parts/words.js";
import { cause, isPassing, trouble } from "./trouble.js";

/** @import { Screen } from "../parts/visit.js" */

const PERIOD_MS = 3_000;
/** A page that is slow to make rests this many times as long before it is made again. */
const REST = 4;
const SLOW_MS = 4_000;
const KEPT_ENTRIES = 30;
const PLACE = "kithgraph.place";

/**
 * A visit, with its elements and the reader's place among them.
 * @typedef {object} Entry
 * @property {Visit} visit
 * @property {HTMLElement} page
 * @property {string} title
 * @property {Date} [drawn] When it last showed an answer.
 * @property {number} top
 * @property {Map<Element, number>} lefts
 * @property {Element | null} [focus]
 */

const main = find("main");
/** By the id in `history.state`. @type {Map<string, Entry>} */
const entries = new Map();
/** @type {Entry} */
let current;
/** @type {(visit: Visit) => Promise<Screen>} */
let load;
let [latest, timer] = [0, 0];

/** @param {string} text */
function notify(text) {
  if (find("#notice").textContent !== text) find("#notice").textContent = text;
}

/** @param {Element | null | undefined} element */
function focusOn(element, preventScroll = true) {
  const target = element?.isConnected && element instanceof HTMLElement ? element : main;
  target.focus({ preventScroll: preventScroll || target === main });
}

/** @param {Screen} screen */
async function build(screen) {
  const page = html("div", {}, ...screen.content);
  await fillNames(page);
  return { title: screen.title, page };
}

/** @param {string} [focus] */
async function draw(focus) {
  const [entry, turn, started] = [current, ++latest, performance.now()];
  const since = entry.drawn && `This page is as it was at ${clock(entry.drawn)}`;
  clearTimeout(timer);
  if (since) timer = setTimeout(() => notify(`${since}. The service is slow to answer.`), SLOW_MS);
  const made = await load(entry.visit).then(build).catch(Failure.from);
  if (turn !== latest) return;
  clearTimeout(timer);
  const took = Math.min(SLOW_MS, performance.now() - started);
  timer = setTimeout(renew, Math.max(PERIOD_MS, REST * took));
  if (made instanceof Failure && since && isPassing(made)) {
    return notify(`${since}. ${cause(made)}`);
  }
  notify("");

  const [isFirst, active] = [!entry.title, document.activeElement];
  const hadFocus = main.contains(active);
  const { title, page } = made instanceof Failure ? trouble(made, draw) : made;
  entry.drawn = made instanceof Failure ? undefined : new Date();
  morphChildren(entry.page, page);
  paint(entry.page);
  document.title = entry.title = `${title} · kithgraph`;
  if (isFirst) scrollTo(0, entry.top);
  const wanted = focus ?? (active === main || active === document.body ? "[autofocus]" : null);
  const target = wanted && main.querySelector(wanted);
  if (target) focusOn(target, false);
  else if (hadFocus && document.activeElement !== active) focusOn(active);
}

function renew() {
  if (!document.hidden) draw();
}

/** @returns {Entry} */
function newEntry() {
  const page = html(
    "div",
    { class: "stack" },
    html("p", { class: "loading", role: "status" }, "Loading…"),
  );
  /** @type {Visit} */
  const visit = new Visit(location.hash, async (focus) => {
    if (visit === current.visit) await draw(focus);
  });
  return { visit, page, title: "", top: 0, lefts: new Map() };
}

function leave() {
  current.top = scrollY;
  const tables = [...main.querySelectorAll(".table")];
  current.lefts = new Map(tables.map((table) => [table, table.scrollLeft]));
}

/** @param {Entry} [known] */
function enter(known) {
  const id = known ? history.state : `${Date.now()}.${Math.random()}`;
  history.replaceState(id, "");
  current = known ?? newEntry();
  entries.delete(id);
  entries.set(id, current);
  for (const old of [...entries.keys()].slice(0, -KEPT_ENTRIES)) entries.delete(old);

  const { page, title, top, lefts, focus } = current;
  notify("");
  main.replaceChildren(page);
  paint(page);
  document.title = title || "kithgraph";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === (location.hash || "#/") ? "page" : null;
  }
  for (const [table, left] of lefts) table.scrollLeft = left;
  scrollTo(0, top);
  focusOn(focus);
  draw();
}

/**
 * Opens an address afresh, even if it is the present one.
 * @param {string} address
 */
export function go(address) {
  if (address === location.hash) enter();
  else location.hash = address;
}

/** @param {typeof load} loader */
export function startRouter(loader) {
  load = loader;
  history.scrollRestoration = "manual";
  addEventListener("hashchange", () => {
    leave();
    const known = entries.get(history.state);
    enter(known?.visit.address === location.hash ? known : undefined);
  });
  main.addEventListener("focusin", () => (current.focus = document.activeElement));
  addEventListener("resize", () => paint(current.page));
  document.addEventListener("visibilitychange", renew);
  addEventListener("pagehide", () => {
    sessionStorage.setItem(PLACE, JSON.stringify([history.state, scrollY, current.visit.lengths]));
  });

  const [id, top, lengths] = JSON.parse(sessionStorage.getItem(PLACE) ?? "[]");
  if (!id || id !== history.state) return enter();
  const reloaded = { ...newEntry(), top };
  reloaded.visit.lengths = lengths;
  enter(reloaded);
}
