// What a moderator can decide about each kind of thing.

/** @import { DecisionOutcome } from "../openapi.js" */

/**
 * @typedef {object} Choice
 * @property {DecisionOutcome} outcome
 * @property {string} label
 * @property {string} meaning
 * @property {string} [shortcut]
 * @property {string} [caution] It is shown first, and must be accepted.
 * @property {Record<string, string>} [fields] Further fields of the request.
 */

/**
 * @param {[confirm: string, dismiss: string, allow: string]} meanings
 * @returns {Choice[]}
 */
function verdicts([confirm, dismiss, allow], label = "Confirm") {
  return [
    { outcome: "confirm", label, shortcut: "c", meaning: confirm },
    { outcome: "dismiss", label: "Dismiss", shortcut: "d", meaning: dismiss },
    { outcome: "allow", label: "Allow", shortcut: "a", meaning: allow },
  ];
}

export const ON_ACCOUNT = verdicts([
  "It is abuse.",
  "Harmless so far. New evidence brings it back.",
  "Harmless for good.",
]);

export const ON_GROUP = verdicts([
  "Every member is an abuser.",
  "Harmless so far. New evidence brings a member back.",
  "Every member is harmless for good.",
]).map((choice) => ({ ...choice, caution: choice.meaning }));

export const ON_POST = verdicts([
  "It is abuse. No account is marked.",
  "Harmless so far.",
  "Harmless for good.",
]);

/** @param {boolean} awaitsApproval */
export function onRumor(awaitsApproval) {
  const confirm = awaitsApproval
    ? "Puts its holds in force."
    : "It is harmful, and may have holds.";
  const others = /** @type {const} */ ([
    "Harmless so far. It is watched, with no holds.",
    "Harmless for good. It gets no holds.",
  ]);
  return [...verdicts([confirm, ...others], awaitsApproval ? "Approve holds" : "Confirm"), CLEAR];
}

/** @type {Choice} */
const CLEAR = {
  outcome: "clear",
  label: "Clear",
  shortcut: "x",
  meaning: "Closes the rumor.",
  caution:
    "This closes the rumor and ends its holds. It has no undo, but its post can be flagged again.",
};

/** @type {Choice} */
export const FLAG = {
  outcome: "flag",
  label: "Flag as rumor",
  shortcut: "f",
  meaning: "It is false, and may spread.",
  caution:
    "This opens a rumor, which may then be held back from some accounts. To take that back, clear the rumor.",
};

/**
 * @param {string} post
 * @returns {Choice}
 */
export function joining(post) {
  const caution =
    "This makes the post part of the rumor. Only clearing the whole rumor takes that back.";
  return { outcome: "flag", label: "Join", meaning: caution, caution, fields: { post } };
}

/** @type {Choice} */
export const UNDO = {
  outcome: "undo",
  label: "Undo",
  shortcut: "u",
  meaning: "Takes back the last decision.",
};
