// The queues of peer review.

import { link } from "../parts/names.js";
import { reviewBadge, verdictBadge } from "../parts/reasons.js";
import { count, moment } from "../parts/words.js";
import { queue } from "./queue.js";

/** @import { InstanceStatus, Review, Verdict } from "../openapi.js" */
/** @import { Definition } from "./queue.js" */

/** @type {(status: InstanceStatus) => string | false} */
const lacks = ({ outputs }) => !outputs["review-ledger"] && "no post has been submitted for review";

export const reviews = queue(
  "reviews",
  /** @type {Definition<Review>} */ ({
    title: "Under peer review",
    meaning:
      "Posts that members are judging: those that lack reviewers, then by deadline. Authors are not shown, nor the part of an id that names one.",
    kind: "post",
    key: (it) => it.post,
    columns: [
      ["Post", (it) => link("post", it.post)],
      ["Status", reviewBadge],
      ["Voted", (it) => count(it.voted), "figure"],
      ["Awaited", (it) => count(it.awaited), "figure"],
      ["Next deadline", (it) => it.due && moment(it.due)],
    ],
    empty: "No review is under way.",
    lacks,
  }),
);

export const abandoned = queue(
  "abandoned-reviews",
  /** @type {Definition<Review>} */ ({
    title: "Abandoned reviews",
    meaning:
      "Too few members voted on these posts, so no verdict will come. Only a moderator can settle them.",
    query: { judged: "false" },
    kind: "post",
    key: (it) => it.post,
    columns: [
      ["Post", (it) => link("post", it.post)],
      ["Asked in vain", (it) => count(it.missed), "figure"],
      ["Voted", (it) => count(it.voted), "figure"],
    ],
    empty: "No abandoned review is waiting.",
    lacks,
  }),
);

export const verdicts = queue(
  "verdicts",
  /** @type {Definition<Verdict>} */ ({
    title: "Peer verdicts",
    meaning: "What the members' panels decided, the latest first. A panel can be wrong.",
    kind: "post",
    key: (it) => it.post,
    columns: [
      ["Post", (it) => link("post", it.post)],
      ["Verdict", verdictBadge],
      [
        "Votes for fake",
        (it) => `${it.votes_fake} of ${it.votes_fake + it.votes_authentic}`,
        "figure",
      ],
      ["Decided", (it) => moment(it.decided)],
    ],
    empty: "No panel has decided yet.",
    lacks,
  }),
);
