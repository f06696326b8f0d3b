// What a page is, and what it may remember between one drawing and the next.

/** @import { Child } from "./dom.js" */

/** @typedef {{title: string, content: Child[]}} Screen */

/**
 * It is called again every few seconds, and whenever it asks for that. `rest` is what follows
 * the page's name in the address.
 * @typedef {(visit: Visit, rest: string) => Promise<Screen>} Page
 */

/** One entry in the browser's history. Back returns to it as it was left. */
export class Visit {
  /** @type {Map<string, unknown>} */
  #memory = new Map();

  /**
   * How many rows each list is to show, by its name. Unlike the rest, this outlasts a reload.
   * @type {Record<string, number>}
   */
  lengths = {};

  /**
   * @param {string} address
   * @param {(focus?: string) => Promise<void>} redraw Then the focus goes to what the selector finds.
   */
  constructor(address, redraw) {
    this.address = address;
    this.redraw = redraw;
  }

  /**
   * The same object at each drawing, which starts as `first`.
   * @template {object} T
   * @param {string} name
   * @param {T} first
   */
  state(name, first) {
    if (!this.#memory.has(name)) this.#memory.set(name, first);
    return /** @type {T} */ (this.#memory.get(name));
  }
}
