// One account: what each analysis says of it, and why.

import { lookUp } from "./api.js";
import { html } from "./dom.js";
import { drawNeighbourhood } from "./neighbourhood.js";
import {
  absence,
  badge,
  card,
  facts,
  heading,
  link,
  links,
  meter,
  note,
  table,
  tiles,
} from "./parts.js";
import { count, moment, percent, sentence, several } from "./words.js";

/** @import { Screen } from "./parts.js" */
/** @import { Account, CollusionEvidence, Neighbourhood } from "./openapi.js" */

/** @type {Record<string, string>} */
const SIGNALS = {
  lockstep: "within seconds of the same other accounts",
  market: "together with the same strangers",
};

/** @param {CollusionEvidence} evidence */
function explain({ signal, supports, from, until, partners, posts }) {
  const met = partners.map((partner) =>
    html(
      "li",
      {},
      link("account", partner.user),
      html("small", {}, several(partner.posts, "post")),
    ),
  );
  return [
    html(
      "p",
      {},
      html("strong", {}, `${sentence(signal)}. `),
      `Shared ${several(supports, "post")} ${SIGNALS[signal] ?? ""}.`,
    ),
    note(`From ${moment(from)} to ${moment(until)}.`),
    html("h3", {}, "Met most often (a partner may be innocent)"),
    html("ul", { class: "chips" }, met),
    html("h3", {}, "Latest of those posts"),
    links("post", posts),
  ];
}

/** @param {Account} account */
function collusionCard({ collusion, unavailable }) {
  if (!collusion)
    return card("Collusion", absence(unavailable.collusion, "No reposts or quotes in the window."));
  const { score, flagged, group, evidence } = collusion;
  return card(
    ["Collusion", meter(score, flagged ? "warn" : "plain")],
    flagged ? evidence.flatMap(explain) : note("Not flagged."),
    group && [html("h3", {}, "Group"), links("group", [group])],
  );
}

/** @param {Account} account */
function aberrantCard({ aberrant, unavailable }) {
  const title = "Aberrant links";
  if (!aberrant)
    return card(title, absence(unavailable.aberrant, "It has no record, so its score is 0."));
  const { risk, score, flagged, evidence } = aberrant;
  const top = [title, meter(risk, flagged ? "bad" : "plain", `risk ${risk.toFixed(2)}`)];
  if (!evidence) return card(top, note(`Not flagged. Its score is ${score.toFixed(2)}.`));
  return card(
    top,
    html(
      "p",
      {},
      `Of the ${several(evidence.following, "account")} that it follows, ${count(evidence.following_suspects)} are flagged. Its score is ${score.toFixed(2)}.`,
    ),
    links("account", evidence.follows),
    html("h3", {}, "What this rests on"),
    table(
      [
        ["Account", (it) => link("account", it.user)],
        ["Source", (it) => sentence(it.source)],
        ["Prior", (it) => it.prior.toFixed(2), "figure"],
        ["Follows away", (it) => (it.steps === 0 ? "itself" : count(it.steps)), "figure"],
      ],
      evidence.labels,
    ),
  );
}

/** @param {Account} account */
function reviewCard({ reputation: member }) {
  if (!member) return null;
  return card(
    ["Peer review", meter(member.reputation, "good", `reputation ${member.reputation.toFixed(2)}`)],
    facts([
      ["Reviews posts", member.enrolled ? "Yes" : "No"],
      ["Reliability", member.reliability === null ? "Not known yet" : percent(member.reliability)],
    ]),
  );
}

/** @param {Account} account */
function holdsCard({ holds }) {
  if (holds.length === 0) return null;
  return card(
    "Rumors held back from it",
    note("A hold protects an account's audience. It is no finding against the account."),
    table(
      [
        ["Rumor", (it) => link("rumor", it.rumor)],
        ["Until", (it) => (it.until ? moment(it.until) : "No end")],
      ],
      holds,
    ),
  );
}

/**
 * @param {string} id
 * @returns {Promise<Screen>}
 */
export async function account(id) {
  /** @type {[Account, Neighbourhood]} */
  const [it, around] = await Promise.all([
    lookUp("account", id),
    lookUp("account", id, "/neighbourhood"),
  ]);
  const { trust, label } = it;
  const marks = [
    it.collusion?.flagged && badge("Flagged for collusion", "warn"),
    it.aberrant?.flagged && badge("Flagged as aberrant", "bad"),
    label &&
      badge(
        `Labelled ${label.prior === 0 ? "normal" : label.prior === 1 ? "aberrant" : label.prior}`,
      ),
  ];
  const findings = [collusionCard(it), aberrantCard(it), reviewCard(it), holdsCard(it)];
  const content = [
    heading("Account", id, marks),
    tiles([
      ["Followers", count(it.followers), `follows ${count(it.following)}`],
      ["Reposts and quotes", count(it.reposts_and_quotes), "that are still kept"],
      ["Friends", count(trust?.friends), "its direct ties"],
      ["Backbone", count(trust?.backbone_size), "close ties, step by step"],
      ["Trust domain", count(trust?.domain_size), "with their friends"],
    ]),
    html(
      "div",
      { class: "columns" },
      card("Neighbourhood", drawNeighbourhood(around)),
      html("div", { class: "stack" }, findings),
    ),
  ];
  return { title: id, content };
}
