// What decisions are called once they are made.

import { badge } from "./blocks.js";

/** @import { DecisionOutcome, StandingDecision } from "../openapi.js" */
/** @import { Tone } from "./blocks.js" */
/** @typedef {"account" | "post" | "group" | "rumor"} Kind */

/** @type {Record<DecisionOutcome, [string, Tone]>} */
const OUTCOMES = {
  confirm: ["Confirmed", "bad"],
  dismiss: ["Dismissed", "plain"],
  allow: ["Allowed", "good"],
  undo: ["Undone", "plain"],
  flag: ["Flagged as a rumor", "warn"],
  clear: ["Cleared", "good"],
};

/**
 * @param {Kind} kind
 * @param {Pick<StandingDecision, "outcome" | "by"> | null | undefined} decision
 */
export function decisionMark(kind, decision) {
  if (!decision) return null;
  const { outcome, by } = decision;
  const [word, tone] = OUTCOMES[outcome];
  const done = kind === "rumor" && outcome === "confirm" ? "Holds approved" : word;
  return badge(by ? `${done} by ${by}` : done, tone);
}

/**
 * A label of exactly 1 or 0 is a decision that was made elsewhere.
 * @param {number | null} prior
 */
export function labelMark(prior) {
  return prior === 1
    ? badge("Known abuser", "bad")
    : prior === 0
      ? badge("Known to be honest", "good")
      : null;
}
