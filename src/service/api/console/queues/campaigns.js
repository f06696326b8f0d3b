// The queues of what many accounts do at once.

import { meter } from "../parts/blocks.js";
import { link } from "../parts/names.js";
import { groupSummary } from "../parts/reasons.js";
import { surgeLink, surgeTarget } from "../parts/surges.js";
import { count, moment } from "../parts/words.js";
import { lacksActions, queue, WAITING } from "./queue.js";

/** @import { Group, PostScore, Surge } from "../openapi.js" */
/** @import { Definition } from "./queue.js" */

export const groups = queue(
  "groups",
  /** @type {Definition<Group>} */ ({
    title: "Groups",
    meaning:
      "Flagged accounts that keep acting together, the largest first. A group leaves once all of its members are judged.",
    query: { judged: "false" },
    kind: "group",
    key: (it) => it.group,
    columns: [
      ["Group", (it) => link("group", it.group)],
      ["Accounts", (it) => count(it.size), "figure"],
      ["Why", groupSummary, "text"],
      ["Last active", (it) => moment(it.until)],
    ],
    empty: "No group is waiting.",
    lacks: lacksActions,
  }),
);

export const posts = queue(
  "posts",
  /** @type {Definition<PostScore>} */ ({
    title: "Boosted posts",
    meaning:
      "Posts whose support comes largely from suspect accounts. The author may not know of it. The score runs from 0 to 1, and more is worse.",
    query: WAITING,
    kind: "post",
    key: (it) => it.post,
    columns: [
      ["Post", (it) => link("post", it.post)],
      [
        "Suspect supporters",
        (it) => `${count(it.suspect_supporters)} of ${count(it.supporters)}`,
        "figure",
      ],
      ["Score", (it) => meter(it.score, "warn")],
    ],
    empty: "No post is waiting.",
    lacks: ({ outputs }) => !outputs.posts && "no support for any post is known",
  }),
);

export const surges = queue(
  "surges",
  /** @type {Definition<Surge>} */ ({
    title: "Surges",
    meaning:
      "Sudden runs of follows, likes, replies or blocks, flagged for who took part and not for their size. The target is not to blame.",
    query: { flagged: "true" },
    key: (it) => `${[it.kind, it.target]}`,
    columns: [
      ["Surge", surgeLink, "text"],
      ["Aimed at", surgeTarget],
      ["Why", (it) => it.reasons[0]?.text, "text"],
      ["Ended", (it) => moment(it.until), "text"],
    ],
    empty: "No surge is flagged.",
    lacks: lacksActions,
  }),
);
