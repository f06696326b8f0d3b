// What is shown in place of a page that cannot be had.

import { hasToken } from "../api.js";
import { card, heading, note, problem } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { tokenForm } from "../parts/token.js";
import { sentence } from "../parts/words.js";

/** @import { Failure } from "../api.js" */

/**
 * A title, and plainer words than the API's where those are for operators.
 * @type {Record<string, [string, string?]>}
 */
const EXPLANATIONS = {
  not_found: ["Not known"],
  analysis_off: [
    "Turned off",
    "This analysis is turned off. Whoever runs kithgraph can turn it on.",
  ],
  standby: [
    "No findings here",
    "This is a spare copy of kithgraph. Ask whoever runs it for the address of the one at work.",
  ],
  sharded: [
    "No findings here",
    "This is one part of a cluster. Ask whoever runs kithgraph for the address of its coordinator.",
  ],
  process_missing: ["Not complete", "A part of kithgraph is away. It goes on once that is back."],
  starting: ["Not ready yet", "kithgraph is still working through the events."],
  busy: ["Busy", "kithgraph has too much to do just now."],
  unreachable: ["No answer", "The service does not answer."],
};

/** @param {Failure} failure */
export function isPassing({ code }) {
  return ["standby", "starting", "busy", "process_missing", "unreachable"].includes(code);
}

/** @param {Failure} failure */
export function cause({ code, message }) {
  return EXPLANATIONS[code]?.[1] ?? `${sentence(message)}.`;
}

/** @param {() => void} retry */
function signIn(retry) {
  const title = "This console needs a token";
  const advice = hasToken()
    ? problem("That token was not accepted.")
    : note("Whoever runs kithgraph can give you one. This tab keeps it until you close it.");
  return {
    title,
    page: html("div", {}, heading("Locked", title), card(null, advice, tokenForm(retry, true))),
  };
}

/**
 * @param {Failure} failure
 * @param {() => void} retry
 */
export function trouble(failure, retry) {
  if (failure.code === "unauthorized") return signIn(retry);
  const [title] = EXPLANATIONS[failure.code] ?? ["Something went wrong"];
  const explanation = card(
    null,
    html("p", {}, cause(failure)),
    note("This page keeps trying, and opens as soon as it can."),
  );
  return { title, page: html("div", {}, heading("Look-up", title), explanation) };
}
