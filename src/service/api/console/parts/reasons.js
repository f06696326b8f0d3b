// Findings in plain words, the same in a queue and on a page.

import { badge, note } from "./blocks.js";
import { html } from "./dom.js";
import { link } from "./names.js";
import {
  action,
  count,
  duration,
  listed,
  moment,
  secondsBetween,
  sentence,
  several,
} from "./words.js";

/** @import { Account, AccountScore, CollusionEvidence, Group, Post, Review, Rumor, Verdict } from "../openapi.js" */
/** @import { Tone } from "./blocks.js" */
/** @import { Child } from "./dom.js" */

/** @type {Record<CollusionEvidence["signal"], string>} */
const MANNERS = {
  lockstep: "within seconds of the same other accounts",
  market: "together with the same strangers",
};

/** @type {Record<Rumor["status"], [string, Tone]>} */
const RUMOR_STATES = {
  waiting: ["Not seen yet", "plain"],
  active: ["Spreading", "warn"],
  quiet: ["Gone quiet", "plain"],
};

/** @type {Partial<Record<Review["status"], [string, Tone]>>} */
const REVIEW_STATES = {
  waiting_for_reviewers: ["Too few reviewers", "warn"],
  open: ["Votes awaited", "plain"],
  abandoned: ["Abandoned", "warn"],
};

/** @param {CollusionEvidence} evidence */
export function collusionReason({ signal, supports }) {
  const { did, thing } = action("repost");
  return `${sentence(did)} ${several(supports, thing)} ${MANNERS[signal]}.`;
}

/** @param {AccountScore} account */
export function collusionSummary({ evidence }) {
  return evidence.map(collusionReason).join(" ");
}

/** @param {Group} group */
export function groupSummary({ signals }) {
  const haste = signals.includes("lockstep") ? ", often within seconds of each other" : "";
  return `They keep to the same ${listed([action("repost").many])}${haste}.`;
}

/** @param {Rumor} rumor */
export function rumorBadge({ status }) {
  return badge(...RUMOR_STATES[status]);
}

/** @param {Review} review */
export function reviewBadge({ status }) {
  return badge(...(REVIEW_STATES[status] ?? ["Decided", "plain"]));
}

/** @param {Verdict} verdict */
export function verdictBadge({ verdict }) {
  return badge(`Judged ${verdict} by peers`, verdict === "fake" ? "bad" : "good");
}

/** @param {Child[]} reasons */
function reasonList(reasons) {
  return html(
    "ul",
    { class: "reasons" },
    reasons.filter(Boolean).map((it) => html("li", {}, it)),
  );
}

/**
 * So that "off" is never read as "nothing found".
 * @param {Account["unavailable"]} unavailable
 */
function unasked(unavailable) {
  const names = Object.keys(unavailable);
  return names.length > 0 && note(`Not checked, as they are off or not ready: ${listed(names)}.`);
}

/** @param {Account} account */
export function accountReasons({ collusion, aberrant, unavailable }) {
  const fakes = aberrant?.evidence;
  const reasons = [
    ...(collusion?.evidence ?? []).map(collusionReason),
    collusion?.group && ["It is in the group ", link("group", collusion.group), "."],
    fakes &&
      `Of the ${several(fakes.following, "account")} that it follows, ${count(fakes.following_suspects)} are suspected fakes.`,
  ];
  return [
    reasonList(reasons.some(Boolean) ? reasons : ["Nothing stands out."]),
    unasked(unavailable),
  ];
}

/** @param {Post} post */
export function postReasons({ collusion, groups, rumors, verdict, unavailable }) {
  const reasons = [
    collusion?.flagged &&
      `Of its ${several(collusion.supporters, "supporter")}, ${count(collusion.suspect_supporters)} are suspect. Its author may not know of that.`,
    ...groups.map((group) => ["The group ", link("group", group), " boosted it."]),
    ...rumors.map((rumor) => ["It belongs to the rumor ", link("rumor", rumor), "."]),
    verdict?.verdict === "fake" && "A panel of members judged it fake. A panel can be wrong.",
  ];
  return [
    reasonList(reasons.some(Boolean) ? reasons : ["Nothing stands out."]),
    unasked(unavailable),
  ];
}

/** @param {Group} group */
export function groupReasons(group) {
  const { size, from, until } = group;
  return reasonList([
    `Each of its ${several(size, "account")} is flagged on evidence of its own.`,
    groupSummary(group),
    `That went on for ${duration(secondsBetween(from, until))}, until ${moment(until)}.`,
  ]);
}
