// A decision on its way: the note, the choice that waits to be accepted, and the request.

import { ask, Failure, lookUp } from "../api.js";
import { note, problem } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { morphChildren } from "../parts/morph.js";
import { fetchRows } from "../parts/table.js";
import { goToNext } from "../queues/trail.js";

/** @import { Subject } from "../parts/names.js" */
/** @import { Kind } from "../parts/outcomes.js" */
/** @import { Rows } from "../parts/table.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Choice } from "./choices.js" */

/**
 * The API's name for the field that holds such an id.
 * @param {Kind} kind
 */
export function fieldOf(kind) {
  return kind === "account" ? "user" : kind;
}

/** @param {Failure} failure */
function mishap({ code, message }) {
  const isUncertain = ["unreachable", "deciding_off", "busy", "process_missing", "fault"].includes(
    code,
  );
  if (isUncertain)
    return `That may not have been saved: ${message}. It is safe to choose it again.`;
  return `That was refused: ${message}.`;
}

export class Draft {
  note = "";
  /** With the members that it will touch, if it is on a group. @type {{choice: Choice, members?: string[]} | null} */
  pending = null;
  /** @type {Failure | null} */
  failure = null;
  /** Those that were stored from this page, in order. @type {Choice[]} */
  made = [];
  isBusy = false;
  #goesOn = false;
  /** A request that failed may have been stored. Sent again with its id, it counts once. */
  #unanswered = { json: "", id: "" };

  /**
   * @param {Visit} visit
   * @param {Subject} subject
   */
  constructor(visit, subject) {
    this.visit = visit;
    this.subject = subject;
  }

  /**
   * @param {Visit} visit
   * @param {Subject} subject
   */
  static of(visit, subject) {
    return visit.state("draft", new Draft(visit, subject));
  }

  /** @param {Choice} choice */
  choose(choice) {
    const [kind, id] = this.subject;
    if (!choice.caution) return this.#attempt(() => this.#send(choice));
    return this.#attempt(async () => {
      /** @type {Rows<{user: string}> | null} */
      const rows =
        kind === "group"
          ? await fetchRows((query) => lookUp(kind, id, "/members", query), Infinity)
          : null;
      this.pending = { choice, members: rows?.items.map(({ user }) => user) };
      return "[data-key=accept]";
    });
  }

  accept() {
    const { pending } = this;
    return pending && this.#attempt(() => this.#send(pending.choice, pending.members));
  }

  /** It waits for a decision that is on its way, and stays if that fails. No key decides meanwhile. */
  async goOn() {
    this.#goesOn = this.isBusy;
    if (this.isBusy) return;
    this.isBusy = true;
    await goToNext(this.subject);
    this.isBusy = false;
  }

  cancel() {
    const key = this.pending?.choice.outcome;
    this.pending = this.failure = null;
    return this.visit.redraw(`[data-key=${key}]`);
  }

  /** How the request is going, if that needs saying. */
  progress() {
    const { failure, isBusy } = this;
    const said = failure ? problem(mishap(failure)) : isBusy && note("One moment…");
    return html("div", { class: "progress" }, said);
  }

  /** It cannot wait for the page to be drawn again, which needs the service too. */
  #showProgress() {
    const shown = location.hash === this.visit.address && document.querySelector(".progress");
    if (shown) morphChildren(shown, this.progress());
  }

  /** @param {() => Promise<string>} step It tells where the focus goes next. */
  async #attempt(step) {
    if (this.isBusy) return;
    [this.isBusy, this.failure] = [true, null];
    this.#showProgress();
    const focus = await step().catch((error) => void (this.failure = Failure.from(error)));
    this.#showProgress();
    // Until the page shows the result, its buttons are out of date.
    await this.visit.redraw(focus);
    this.isBusy = false;
    this.#showProgress();
    if (this.#goesOn && !this.failure && !this.pending) await this.goOn();
    this.#goesOn = false;
  }

  /**
   * @param {Choice} choice
   * @param {string[]} [members]
   */
  async #send(choice, members) {
    const [kind, id] = this.subject;
    const remark = this.note.trim().toWellFormed() || undefined;
    const request = {
      [fieldOf(kind)]: id,
      ...choice.fields,
      outcome: choice.outcome,
      note: remark,
      members,
    };
    const json = JSON.stringify(request);
    if (this.#unanswered.json !== json)
      this.#unanswered = { json, id: crypto.getRandomValues(new Uint32Array(3)).join("-") };
    await ask("decisions", {}, { ...request, id: this.#unanswered.id });
    [this.note, this.pending, this.#unanswered.json] = ["", null, ""];
    this.made.push(choice);
    return choice.outcome === "undo" ? ".standing" : "[data-key=next]";
  }
}
