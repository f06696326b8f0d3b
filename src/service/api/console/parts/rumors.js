// A rumor's state and advice in plain words.

import { badge, bullets, tiles } from "./blocks.js";
import { count, moment, several } from "./words.js";

/** @import { Rumor, RumorInFull, RumorOutcome } from "../openapi.js" */
/** @import { Tone } from "./blocks.js" */

/** @type {Record<Rumor["status"], [string, Tone]>} */
const STATES = {
  waiting: ["Not seen yet", "plain"],
  active: ["Spreading", "warn"],
  quiet: ["Gone quiet", "plain"],
  cleared: ["Cleared", "good"],
};

/** @type {Record<Rumor["advice"], [string, Tone]>} */
const ADVICE = {
  hold: ["Hold it back", "warn"],
  remove: ["Remove it", "bad"],
  watch: ["Watch it", "plain"],
};

/** @param {Rumor} rumor */
export function rumorBadge({ status }) {
  return badge(...STATES[status]);
}

/** @param {Rumor} rumor */
export function adviceBadge({ advice, approval, holds }) {
  return approval === "waiting" && holds > 0
    ? badge("Holds await approval", "warn")
    : badge(...ADVICE[advice]);
}

/** @param {Rumor} rumor */
export function adviceTitle({ status, advice }) {
  return status === "cleared"
    ? "This rumor was cleared"
    : `Advice: ${ADVICE[advice][0].toLowerCase()}`;
}

/**
 * @param {number} low
 * @param {number} high
 */
function likely(low, high) {
  return `likely ${count(low)} to ${count(high)}`;
}

/** @param {Rumor} it */
export function reachFigures(it) {
  const reach = `${it.reach_is_capped ? "≥ " : ""}${count(it.reach_without_holds_median)}`;
  const saving = it.holds > 0 ? likely(it.saved_low, it.saved_high) : "it has no holds";
  return tiles([
    ["Shared so far by", count(it.carriers), "accounts"],
    ["If nothing is done", reach, likely(it.reach_without_holds_low, it.reach_without_holds_high)],
    ["The holds spare", count(it.saved), saving],
  ]);
}

/** @param {RumorOutcome} outcome */
export function forecastOf({ forecast, holds_enforced }) {
  if (!forecast) return null;
  const [low, middle, high] = holds_enforced > 0 ? forecast.with_holds : forecast.without_holds;
  return `${count(middle)} (${likely(low, high)})`;
}

/** @param {RumorOutcome} outcome */
function aftermath(outcome) {
  const { ended, carriers, holds, holds_enforced } = outcome;
  return [
    `By its end on ${moment(ended)}, ${several(carriers, "account")} had shared it.`,
    outcome.forecast && `The first forecast was ${forecastOf(outcome)}.`,
    holds > 0 && `It had ${several(holds, "hold")}, with ${count(holds_enforced)} in force.`,
  ];
}

/** @param {RumorInFull} rumor */
export function rumorReasons({ rumor, holds, outcome }) {
  const idle = holds.length > 0 && holds.every(({ enforce }) => !enforce);
  const waits =
    rumor.approval === "waiting"
      ? "They wait for a moderator's approval."
      : "kithgraph is set not to enforce them.";
  return bullets([
    rumor.status !== "cleared" && rumor.reason,
    idle && `Its holds are only proposed, and nothing is held back. ${waits}`,
    rumor.holds_withheld > 0 &&
      `Not issued, as they would not help: ${several(rumor.holds_withheld, "hold")}.`,
    ...(outcome ? aftermath(outcome) : []),
  ]);
}
