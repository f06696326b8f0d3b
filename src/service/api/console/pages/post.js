// One post. Its author is not named, as it may be under peer review.

import { badge, card, facts, meter, note, tiles } from "../parts/blocks.js";
import { postReasons, reviewBadge, verdictBadge } from "../parts/reasons.js";
import { count, moment, percent } from "../parts/words.js";
import { subjectPage } from "./subject.js";

/** @import { Post } from "../openapi.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

/** @param {Post} post */
function supportCard({ collusion, reposts, quotes }) {
  return card(
    ["Its support", collusion && meter(collusion.score, collusion.flagged ? "warn" : "plain")],
    collusion &&
      note("The score runs from 0 to 1. More means that more of its support is suspect."),
    tiles([
      ["Reposts", count(reposts)],
      ["Quotes", count(quotes)],
      [
        "Suspect supporters",
        count(collusion?.suspect_supporters),
        collusion && `of ${count(collusion.supporters)}`,
      ],
    ]),
  );
}

/** @param {Post} post */
function reviewCard({ review, verdict }) {
  if (!review) return null;
  const course = verdict
    ? facts([
        ["Votes", `${verdict.votes_fake} fake, ${verdict.votes_authentic} authentic`],
        [
          "Chance of being right",
          verdict.confidence === null ? "Not known" : percent(verdict.confidence),
        ],
        ["Decided", moment(verdict.decided)],
      ])
    : facts([
        [
          "Reviewers",
          `${review.voted} voted, ${review.awaited} awaited, ${review.missed} too late`,
        ],
        ["Next deadline", review.due ? moment(review.due) : "None"],
      ]);
  return card(["Peer review", reviewBadge(review)], course);
}

/** @type {(visit: Visit, it: Post) => Promise<Body>} */
async function describe(visit, it) {
  return {
    marks: [
      it.collusion?.flagged && badge("Boosted", "warn"),
      it.verdict && verdictBadge(it.verdict),
    ],
    reason: card("What stands out", postReasons(it)),
    evidence: [reviewCard(it), supportCard(it)],
  };
}

export const post = subjectPage("post", describe);
