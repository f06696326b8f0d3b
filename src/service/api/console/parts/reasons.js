// Findings in plain words, the same in a queue and on a page.

import { badge, bullets, note } from "./blocks.js";
import { link } from "./names.js";
import { surgeLink } from "./surges.js";
import {
  action,
  isKnown,
  count,
  duration,
  listed,
  moment,
  secondsBetween,
  sentence,
  several,
} from "./words.js";

/** @import { Account, AccountScore, CollusionEvidence, Group, Post, Review, TriageReason, Verdict } from "../openapi.js" */
/** @import { Tone } from "./blocks.js" */
/** @import { Child } from "./dom.js" */

/** @type {Record<CollusionEvidence["signal"], string>} */
const MANNERS = {
  lockstep: "within seconds of the same other accounts",
  market: "together with the same strangers",
  company: "with the same other accounts, far more often than chance explains",
};

/** @type {Record<string, string>} */
const ANALYSES = {
  trust: "friendships",
  collusion: "acting together",
  aberrant: "following fakes",
  triage: "the queue of accounts",
  review: "peer review",
  blocking: "rumors",
};

/** @type {Partial<Record<Review["status"], [string, Tone]>>} */
const REVIEW_STATES = {
  waiting_for_reviewers: ["Too few reviewers", "warn"],
  open: ["Votes awaited", "plain"],
  abandoned: ["Abandoned", "warn"],
};

/** @param {CollusionEvidence} evidence */
function collusionReason({ signal, kind, actions, supports }) {
  const { did, thing } = action(kind);
  return `${sentence(did)} ${several(actions || supports, thing)} ${MANNERS[signal]}.`;
}

/** @param {AccountScore} account */
export function collusionSummary({ evidence }) {
  return evidence.map(collusionReason).join(" ");
}

/** @param {Group} group */
export function groupSummary({ signals, kinds }) {
  const haste = signals.includes("lockstep") ? ", often within seconds of each other" : "";
  return `They act together in their ${listed(kinds.map((kind) => action(kind).many))}${haste}.`;
}

/** @param {Review} review */
export function reviewBadge({ status }) {
  return badge(...(REVIEW_STATES[status] ?? ["Decided", "plain"]));
}

/** @param {Verdict} verdict */
export function verdictBadge({ verdict }) {
  return badge(`Judged ${verdict} by peers`, verdict === "fake" ? "bad" : "good");
}

/**
 * So that "off" is never read as "nothing found".
 * @param {Account["unavailable"]} unavailable
 */
function unasked(unavailable) {
  const names = Object.keys(unavailable).map((name) => ANALYSES[name] ?? name);
  return names.length > 0 && note(`Turned off or not ready, and so not checked: ${listed(names)}.`);
}

/** @param {TriageReason} reason */
function triageReason({ text, group, surge }) {
  return [
    text,
    group && [" See its group, ", link("group", group), "."],
    surge && [" See the ", surgeLink(surge), "."],
  ];
}

/**
 * Triage's reasons, in its order. Where an analysis can say more exactly what it saw, that takes the
 * place of triage's sentence, and is also given if triage has no record.
 * @param {Account} account
 */
export function accountReasons({ triage, collusion, aberrant, unavailable }) {
  const [fakes, given] = [aberrant?.evidence, triage?.reasons ?? []];
  /** @type {Map<TriageReason["kind"], Child[]>} */
  const exact = new Map();
  if (collusion?.flagged) {
    const group = collusion.group && ["It is in the group ", link("group", collusion.group), "."];
    exact.set("collusion", [...collusion.evidence.map(collusionReason), group]);
  }
  if (fakes?.following_suspects) {
    exact.set("aberrant", [
      `It follows ${several(fakes.following_suspects, "suspected fake")}, among ${several(fakes.following, "account")}.`,
    ]);
  }
  const kinds = new Set([...given.map(({ kind }) => kind), ...exact.keys()]);
  const reasons = [...kinds].flatMap(
    (kind) => exact.get(kind) ?? given.filter((it) => it.kind === kind).map(triageReason),
  );
  const returned = triage?.returned && "It was dismissed, and is back on new evidence.";
  return [
    bullets(reasons.length > 0 ? [returned, ...reasons] : ["Nothing stands out."]),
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
  return [bullets(reasons.some(Boolean) ? reasons : ["Nothing stands out."]), unasked(unavailable)];
}

/** @param {Group} group */
export function groupReasons(group) {
  const { size, from, until } = group;
  return bullets([
    `Each of its ${several(size, "account")} is flagged on evidence of its own.`,
    groupSummary(group),
    isKnown(from) &&
      `That went on for ${duration(secondsBetween(from, until))}, until ${moment(until)}.`,
  ]);
}
