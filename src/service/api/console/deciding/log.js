// Who decided what and when, with the evidence as it stood.

import { ask } from "../api.js";
import { badge, disclosure, note } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { link } from "../parts/names.js";
import { decisionMark } from "../parts/outcomes.js";
import { accountReasons, groupReasons, postReasons } from "../parts/reasons.js";
import { rumorReasons } from "../parts/rumors.js";
import { moment, sentence, several } from "../parts/words.js";

/** @import { Query } from "../api.js" */
/** @import { LoggedDecision } from "../openapi.js" */
/** @import { Child } from "../parts/dom.js" */
/** @import { Subject } from "../parts/names.js" */
/** @import { Kind } from "../parts/outcomes.js" */
/** @import { List } from "../parts/table.js" */

/** @type {Record<Kind, (answer: any) => Child>} */
const REASONS = {
  account: accountReasons,
  post: postReasons,
  group: groupReasons,
  rumor: rumorReasons,
};

/**
 * A flag has a post and a rumor, and its evidence is the post's.
 * @param {LoggedDecision} entry
 * @returns {Subject}
 */
function subjectOf({ user, post, group, rumor }) {
  if (user !== null) return ["account", user];
  if (post !== null) return ["post", post];
  return group === null ? ["rumor", `${rumor}`] : ["group", group];
}

/** @param {LoggedDecision} entry */
function evidenceThen(entry) {
  if (!entry.evidence) return note("No evidence was kept.");
  try {
    return REASONS[subjectOf(entry)[0]](entry.evidence);
  } catch {
    // A decision that came as an event may bring evidence of any shape.
    return html("p", { class: "id" }, JSON.stringify(entry.evidence));
  }
}

/** @param {LoggedDecision} entry */
function details(entry) {
  const { note: remark, members, as_of } = entry;
  return [
    remark && html("q", { dir: "auto" }, remark),
    disclosure(
      "Evidence at the time",
      note(
        `With events up to ${moment(as_of)}.`,
        members && ` It touched ${several(members.length, "account")}.`,
      ),
      evidenceThen(entry),
    ),
  ];
}

/**
 * @param {Query} filter
 * @returns {List<LoggedDecision>}
 */
export function decisionLog(filter) {
  return {
    name: "decisions",
    fetch: (query) => ask("decisions", { ...filter, ...query }),
    key: (it) => it.key,
    columns: [
      [
        "Decision",
        (it) => [
          decisionMark(subjectOf(it)[0], it),
          it.undone && " ",
          it.undone && badge("Taken back"),
          html("small", { class: "when" }, moment(it.time)),
        ],
        "text",
      ],
      ["On", (it) => [`${sentence(subjectOf(it)[0])} `, plainLink(...subjectOf(it))], "text"],
      ["Note and evidence", details, "text"],
    ],
  };
}

/**
 * Without the mark of what stands now, which would be taken for the entry's.
 * @param {Subject} subject
 */
function plainLink(...subject) {
  return html("span", { class: "unmarked" }, link(...subject));
}
