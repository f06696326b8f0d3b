// The queues of what many accounts do at once.

import { meter } from "../parts/blocks.js";
import { link } from "../parts/names.js";
import { groupSummary } from "../parts/reasons.js";
import { count, moment } from "../parts/words.js";
import { lacksActions, queue } from "./queue.js";

/** @import { Group, PostScore } from "../openapi.js" */
/** @import { Definition } from "./queue.js" */

export const groups = queue(
  "groups",
  /** @type {Definition<Group>} */ ({
    title: "Groups",
    meaning:
      "Flagged accounts that keep acting together, the largest first. A group leaves once all of its members are judged.",
    subject: (it) => ["group", it.group],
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
    query: { flagged: "true" },
    subject: (it) => ["post", it.post],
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
