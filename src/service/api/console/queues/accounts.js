// The queues of accounts.

import { badge, meter } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { age, link } from "../parts/names.js";
import { collusionSummary } from "../parts/reasons.js";
import { count, several } from "../parts/words.js";
import { lacksActions, queue, WAITING } from "./queue.js";

/** @import { AccountRisk, AccountScore, Suspect } from "../openapi.js" */
/** @import { Definition } from "./queue.js" */

/** @param {Suspect} account */
function firstReason({ reasons: [first, ...others], returned }) {
  return [
    returned && [badge("Back on new evidence", "warn"), " "],
    first?.text,
    others.length > 0 && html("small", {}, ` And ${several(others.length, "more reason")}.`),
  ];
}

export const triage = queue(
  "triage",
  /** @type {Definition<Suspect>} */ ({
    title: "Accounts",
    meaning:
      "Every account that is worth a look, the most pressing first. The order learns from your decisions. Priority runs from 0 to 1, and is no probability.",
    kind: "account",
    key: (it) => it.user,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["Why", firstReason, "text"],
      ["Priority", (it) => meter(it.priority, it.flagged ? "warn" : "plain")],
      ["Age", (it) => age(it.user)],
    ],
    empty: "No account is waiting.",
    lacks: lacksActions,
  }),
);

export const collusion = queue(
  "collusion",
  /** @type {Definition<AccountScore>} */ ({
    title: "Acting together",
    meaning:
      "Accounts that act with the same others more than chance explains. Fans and colleagues can look the same. The score runs from 0 to 1, and more is worse.",
    query: WAITING,
    kind: "account",
    key: (it) => it.user,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["Why", collusionSummary, "text"],
      ["Score", (it) => meter(it.score, "warn")],
      ["Age", (it) => age(it.user)],
    ],
    empty: "No account is waiting.",
    lacks: lacksActions,
  }),
);

export const aberrant = queue(
  "aberrant",
  /** @type {Definition<AccountRisk>} */ ({
    title: "Following fakes",
    meaning:
      "Accounts whose follows lead to known fakes, which real people seldom follow. Risk runs from 0 to 1. It gives the order, and is no probability.",
    query: WAITING,
    kind: "account",
    key: (it) => it.user,
    columns: [
      ["Account", (it) => link("account", it.user)],
      [
        "Suspects followed",
        (it) => `${count(it.evidence?.following_suspects)} of ${count(it.evidence?.following)}`,
        "figure",
      ],
      ["Risk", (it) => meter(it.risk, "bad")],
      ["Age", (it) => age(it.user)],
    ],
    empty: "No account is waiting.",
    lacks: ({ graph, outputs }) =>
      (!graph.follows && "no follows have been sent") ||
      (!outputs.aberrant &&
        "it starts from accounts that were confirmed as abusive, and there are none yet"),
  }),
);
