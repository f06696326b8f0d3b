// What the pages of an account, a post, a group and a rumor share: the name, then the reason for
// looking at it, and then the evidence.

import { Failure, lookUp, tolerating } from "../api.js";
import { button, card, heading } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { askName, platformLink } from "../parts/names.js";
import { sentence } from "../parts/words.js";

/** @import { Child } from "../parts/dom.js" */
/** @import { Name, Subject } from "../parts/names.js" */
/** @import { Kind } from "../parts/outcomes.js" */
/** @import { Page, Visit } from "../parts/visit.js" */

/**
 * @typedef {object} Body
 * @property {Child} [marks]
 * @property {Child} reason
 * @property {Child[]} [evidence]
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
  return async (visit, id) => {
    /** @type {[T | Failure, Name]} */
    const [answer, name] = await Promise.all([
      tolerating(lookUp(kind, id), "not_found"),
      askName(kind, id),
    ]);
    if (answer instanceof Failure && !answer.hasEnded) throw answer;
    const { marks, reason, evidence } =
      answer instanceof Failure
        ? { reason: card(null, html("p", {}, `${sentence(answer.message)}.`)) }
        : await describe(visit, answer);
    const about = html("p", { class: "row particulars" }, particulars(visit, [kind, id], name));
    const content = [
      heading(sentence(kind), name.text, name.mark, marks, about),
      name.excerpt && html("blockquote", { dir: "auto" }, name.excerpt),
      html(
        "div",
        { class: "subject" },
        html("div", { class: "reason stack" }, reason),
        html("div", { class: "evidence stack" }, ...(evidence ?? [])),
      ),
    ];
    return { title: name.text, content };
  };
}
