// What the pages of an account, a post, a group and a rumor share: the name, then the reason for
// looking at it, the decision, and the evidence.

import { Failure, lookUp, tolerating } from "../api.js";
import { Draft, fieldOf } from "../deciding/draft.js";
import { decisionLog } from "../deciding/log.js";
import { decisionPanel } from "../deciding/panel.js";
import { button, card, heading } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { askName, idIn, platformLink } from "../parts/names.js";
import { fetchRows, pagedTable, pagesOf } from "../parts/table.js";
import { sentence } from "../parts/words.js";

/** @import { Choice } from "../deciding/choices.js" */
/** @import { LoggedDecision } from "../openapi.js" */
/** @import { Rows } from "../parts/table.js" */
/** @import { Child } from "../parts/dom.js" */
/** @import { Name, Subject } from "../parts/names.js" */
/** @import { Kind } from "../parts/outcomes.js" */
/** @import { Page, Visit } from "../parts/visit.js" */

/**
 * @typedef {object} Body
 * @property {Child} [marks]
 * @property {Child} reason
 * @property {Choice[]} choices
 * @property {Child[]} evidence
 */

/**
 * @param {Visit} visit
 * @param {Subject} subject
 * @param {Name} name
 */
function particulars(visit, [kind, id], { text, age, url, isMasked }) {
  const mask = visit.state("mask", { isLifted: false });
  const lift = () => {
    mask.isLifted = true;
    visit.redraw();
  };
  if (isMasked && !mask.isLifted)
    return button("Show the whole id, which names the author", lift, { class: "quiet" });
  return [
    text !== id && html("bdi", { class: "id" }, id),
    age && html("span", {}, `${sentence(age)} old`),
    kind !== "rumor" && platformLink(url),
  ];
}

/**
 * @template T
 * @param {Kind} kind
 * @param {(visit: Visit, answer: T) => Promise<Body>} describe
 * @returns {Page}
 */
export function subjectPage(kind, describe) {
  return async (visit, rest) => {
    const id = await idIn(rest);
    const [draft, log] = [Draft.of(visit, [kind, id]), decisionLog({ [fieldOf(kind)]: id })];
    /** @type {[T | Failure, Name, Rows<LoggedDecision>]} */
    const [answer, name, decided] = await Promise.all([
      tolerating(lookUp(kind, id), "not_found"),
      askName(kind, id),
      fetchRows(log.fetch, Infinity),
    ]);
    if (answer instanceof Failure && !answer.hasEnded) throw answer;
    const standing = decided.items.find(({ stands }) => stands);
    const { marks, reason, choices, evidence } =
      answer instanceof Failure ? ended(answer) : await describe(visit, answer);
    const [panel, history] = await Promise.all([
      decisionPanel(draft, choices, standing),
      pagedTable(visit, { ...log, fetch: pagesOf(decided.items) }),
    ]);
    const about = html("p", { class: "row particulars" }, particulars(visit, [kind, id], name));
    const body = [
      html("div", { class: "reason stack" }, reason),
      panel,
      html(
        "div",
        { class: "evidence stack" },
        history && card("Decisions so far", history),
        ...evidence,
      ),
    ];
    const content = [
      heading(sentence(kind), name.text, name.mark, marks, about),
      name.excerpt && html("blockquote", { dir: "auto" }, name.excerpt),
      html("div", { class: "subject" }, body),
    ];
    return { title: name.text, content };
  };
}

/**
 * What was decided about it can still be seen and undone.
 * @param {Failure} failure
 * @returns {Body}
 */
function ended({ message }) {
  return { reason: card(null, html("p", {}, `${sentence(message)}.`)), choices: [], evidence: [] };
}
