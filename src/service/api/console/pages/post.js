// One post. Its author is not named, as it may be under peer review.

import { lookUp } from "../api.js";
import { FLAG, ON_POST } from "../deciding/choices.js";
import { badge, card, facts, meter, note, tiles } from "../parts/blocks.js";
import { link } from "../parts/names.js";
import { pagedTable } from "../parts/table.js";
import { postReasons, reviewBadge, verdictBadge } from "../parts/reasons.js";
import { action, count, moment, percent } from "../parts/words.js";
import { subjectPage } from "./subject.js";
import { surgesCard } from "./surge.js";

/** @import { Post, SuspectAction } from "../openapi.js" */
/** @import { List } from "../parts/table.js" */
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

/** @type {(visit: Visit, post: Post) => Promise<Element | null>} */
async function suspectsCard(visit, { post, collusion }) {
  if (!collusion?.suspect_supporters) return null;
  /** @type {List<SuspectAction>} */
  const suspects = {
    name: "suspects",
    fetch: (query) => lookUp("post", post, "/suspects", query),
    key: (it) => `${[it.user, it.kind]}`,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["Did", (it) => `${action(it.kind).did} it`],
      ["Group", (it) => it.group && link("group", it.group)],
      ["When", (it) => moment(it.time, true)],
    ],
  };
  const list = await pagedTable(visit, suspects);
  return list && card("Its suspect supporters", list);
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
  const [suspects, surges] = await Promise.all([
    suspectsCard(visit, it),
    surgesCard(visit, it.post),
  ]);
  const mayFlag = it.rumors.length === 0 && !it.unavailable.blocking;
  return {
    marks: [
      it.collusion?.flagged && badge("Boosted", "warn"),
      it.verdict && verdictBadge(it.verdict),
    ],
    reason: card("What stands out", postReasons(it)),
    choices: mayFlag ? [...ON_POST, FLAG] : ON_POST,
    evidence: [suspects, surges, reviewCard(it), supportCard(it)],
  };
}

export const post = subjectPage("post", describe);
