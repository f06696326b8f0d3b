// One post. Its author is never shown, as it may be under peer review.

import { lookUp } from "./api.js";
import { html } from "./dom.js";
import { absence, badge, card, facts, heading, links, meter, tiles } from "./parts.js";
import { count, moment, percent, sentence } from "./words.js";

/** @import { Screen } from "./parts.js" */
/** @import { Post } from "./openapi.js" */

/** @param {Post} post */
function boostingCard({ collusion, groups, unavailable }) {
  if (!collusion)
    return card("Boosting", absence(unavailable.collusion, "No reposts or quotes in the window."));
  const { score, flagged, suspect_supporters, supporters } = collusion;
  return card(
    ["Boosting", meter(score, flagged ? "warn" : "plain")],
    facts([["Suspect supporters", `${count(suspect_supporters)} of ${count(supporters)}`]]),
    groups.length > 0 && [html("h3", {}, "Boosted by"), links("group", groups)],
  );
}

/** @param {Post} post */
function reviewCard({ review, verdict, unavailable }) {
  if (!review)
    return card("Peer review", absence(unavailable.review, "It has not been submitted."));
  const course = verdict
    ? facts([
        ["Votes", `${verdict.votes_fake} fake, ${verdict.votes_authentic} authentic`],
        [
          "Confidence",
          verdict.confidence === null ? "A plain majority gives none" : percent(verdict.confidence),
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
  return card(["Peer review", badge(sentence(review.status))], course);
}

/**
 * @param {string} id
 * @returns {Promise<Screen>}
 */
export async function post(id) {
  /** @type {Post} */
  const it = await lookUp("post", id);
  const verdict = it.verdict?.verdict;
  const marks = [
    it.collusion?.flagged && badge("Flagged as boosted", "warn"),
    verdict && badge(`Judged ${verdict} by peers`, verdict === "fake" ? "bad" : "good"),
  ];
  const content = [
    heading("Post", id, marks),
    tiles([
      ["Reposts", count(it.reposts)],
      ["Quotes", count(it.quotes)],
    ]),
    html(
      "div",
      { class: "glances" },
      boostingCard(it),
      reviewCard(it),
      it.rumors.length > 0 && card("Open rumors", links("rumor", it.rumors)),
    ),
  ];
  return { title: id, content };
}
