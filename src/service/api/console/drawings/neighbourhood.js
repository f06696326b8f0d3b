// Draws the accounts around one.

import { chips, disclosure, legend, note } from "../parts/blocks.js";
import { link } from "../parts/names.js";
import { drawNetwork } from "./network.js";

/** @import { Neighbour, Neighbourhood } from "../openapi.js" */
/** @import { Network } from "./network.js" */

/**
 * @param {Neighbour} account
 * @param {number} at
 */
function node({ user, flagged_as_aberrant, flagged_for_collusion }, at) {
  const style = flagged_as_aberrant
    ? "aberrant"
    : flagged_for_collusion
      ? "colluding"
      : "unflagged";
  const remarks = [
    flagged_for_collusion && "acts with others",
    flagged_as_aberrant && "follows fakes",
  ];
  return {
    user,
    style: at === 0 ? `${style} centre` : style,
    remark: remarks.filter(Boolean).join(", "),
  };
}

/** @param {Neighbourhood} neighbourhood */
export async function drawNeighbourhood({ accounts, follows, truncated }) {
  if (accounts.length < 2) return [note("No follows to or from it are known.")];
  const made = new Set(follows.map(String));
  /** @type {Network["ties"]} */
  const ties = follows.flatMap(([a, b]) => {
    const way = made.has(`${b},${a}`) ? "mutual" : "one-way";
    return way === "mutual" && a > b
      ? []
      : { ends: [a, b], style: a * b === 0 ? `${way} own` : way };
  });
  for (const [at, { in_evidence }] of accounts.entries()) {
    if (in_evidence && at > 0) ties.push({ ends: [0, at], style: "evidence" });
  }
  return [
    await drawNetwork({
      summary: "The accounts around this one",
      accounts: accounts.map(node),
      ties,
    }),
    legend([
      ["colluding", "Acts with others"],
      ["aberrant", "Follows fakes"],
      ["unflagged", "Neither"],
      ["follow", "Follows"],
      ["evidence", "Named in the evidence"],
    ]),
    truncated &&
      note("Only some neighbours are drawn, flagged ones first, so this is no fair sample."),
    disclosure(
      "List these accounts",
      chips(accounts.slice(1).map(({ user }) => link("account", user))),
    ),
  ];
}
