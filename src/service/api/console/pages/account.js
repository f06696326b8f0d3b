// One account: why it is flagged, and the evidence for that.

import { lookUp } from "../api.js";
import { drawNeighbourhood } from "../drawings/neighbourhood.js";
import { badge, card, chips, facts, meter, note, tiles } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { link } from "../parts/names.js";
import { accountReasons } from "../parts/reasons.js";
import { table } from "../parts/table.js";
import { count, moment, percent, several } from "../parts/words.js";
import { subjectPage } from "./subject.js";

/** @import { Account, Ground } from "../openapi.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

/** @param {Account} account */
function collusionCard({ collusion }) {
  if (!collusion?.flagged) return null;
  const { score, evidence } = collusion;
  return card(
    ["Acting together", meter(score, "warn")],
    note("The score runs from 0 to 1, and more is worse. A partner may be innocent."),
    evidence.flatMap(({ from, until, partners, posts }) => [
      html("h3", {}, `From ${moment(from)} to ${moment(until)}`),
      chips(
        partners.map((it) => [
          link("account", it.user),
          html("small", {}, several(it.posts, "post")),
        ]),
      ),
      html("h3", {}, "The latest of those posts"),
      chips(posts.map((post) => link("post", post))),
    ]),
  );
}

/** @param {Ground} ground */
function standing({ source, prior }) {
  if (source === "degree") return "A guess from its follow counts, which no person has checked";
  return prior === 1
    ? "Confirmed as abusive"
    : `Reported as ${percent(prior)} likely to be abusive`;
}

/** @param {Account} account */
function aberrantCard({ aberrant }) {
  if (!aberrant?.evidence) return null;
  const { follows, labels } = aberrant.evidence;
  return card(
    ["Following fakes", meter(aberrant.risk, "bad")],
    note(
      "Risk runs from 0 to 1, and is no probability. People also follow fakes by mistake, or to watch them.",
    ),
    follows.length > 0 && [
      html("h3", {}, "Suspects that it follows"),
      chips(follows.map((user) => link("account", user))),
    ],
    html("h3", {}, "The accounts that this rests on"),
    table(
      [
        ["Account", (it) => link("account", it.user)],
        ["What is known", standing, "text"],
        ["How far", (it) => (it.steps === 0 ? "Itself" : `${several(it.steps, "follow")} away`)],
      ],
      labels,
      (it) => it.user,
    ),
  );
}

/** @param {Account} account */
function reviewCard({ reputation: member }) {
  if (!member) return null;
  return card(
    "Peer review",
    facts([
      [
        "Reputation",
        [
          meter(member.reputation, "good"),
          note("From 0 to 1. It rises when peers find its posts authentic."),
        ],
      ],
      ["Reviews posts", member.enrolled ? "Yes" : "No"],
      [
        "Votes rightly",
        member.reliability === null
          ? "Not known yet"
          : `About ${percent(member.reliability)} of the time`,
      ],
    ]),
  );
}

/**
 * @param {Account} account
 * @param {boolean} isEnforced
 */
function holdsCard({ holds }, isEnforced) {
  const listed = holds.filter(({ enforce }) => enforce === isEnforced);
  if (listed.length === 0) return null;
  return card(
    isEnforced ? "Rumors held back from it" : "Holds that are only proposed",
    note(
      isEnforced
        ? "A hold protects an account's audience. "
        : "Nothing is kept from this account. ",
      "It is no finding against the account.",
    ),
    table(
      [
        ["Rumor", (it) => link("rumor", it.rumor)],
        ["Until", (it) => (it.until ? moment(it.until) : "No end")],
      ],
      listed,
      (it) => it.rumor,
    ),
  );
}

/** @param {Account} account */
function figures({ followers, following, reposts_and_quotes, trust }) {
  return tiles([
    ["Followers", count(followers), `follows ${count(following)}`],
    ["Reposts and quotes", count(reposts_and_quotes), "lately"],
    ["Friends", count(trust?.friends), "its direct ties"],
    ["Close circle", count(trust?.backbone_size), "through close friends"],
    ["Wider circle", count(trust?.domain_size), "with their friends"],
  ]);
}

/** @type {(visit: Visit, it: Account) => Promise<Body>} */
async function describe(visit, it) {
  const around = await drawNeighbourhood(await lookUp("account", it.user, "/neighbourhood"));
  const isFlagged = it.collusion?.flagged || it.aberrant?.flagged;
  return {
    marks: isFlagged && badge("Flagged", "warn"),
    reason: card(isFlagged ? "Why it is flagged" : "Not flagged", accountReasons(it)),
    evidence: [
      collusionCard(it),
      aberrantCard(it),
      holdsCard(it, true),
      holdsCard(it, false),
      card("Around it", figures(it), around),
      reviewCard(it),
    ],
  };
}

export const account = subjectPage("account", describe);
