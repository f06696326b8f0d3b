// One account: why it is flagged, and the evidence for that.

import { ask, lookUp } from "../api.js";
import { ON_ACCOUNT } from "../deciding/choices.js";
import { drawNeighbourhood } from "../drawings/neighbourhood.js";
import { badge, card, facts, meter, note, tiles } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { age, link } from "../parts/names.js";
import { partnersCard } from "./partners.js";
import { accountReasons } from "../parts/reasons.js";
import { pagedTable, table } from "../parts/table.js";
import { count, moment, percent, several } from "../parts/words.js";
import { subjectPage } from "./subject.js";
import { surgesCard } from "./surge.js";

/** @import { Account, Ground } from "../openapi.js" */
/** @import { List } from "../parts/table.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

/** @param {Ground} ground */
function standing({ source, prior }) {
  if (source === "degree") return "A guess from its follow counts, which no person has checked";
  return prior === 1
    ? "Confirmed as abusive"
    : `Reported as ${percent(prior)} likely to be abusive`;
}

/** @type {(visit: Visit, account: Account) => Promise<Element | null>} */
async function aberrantCard(visit, { user: id, aberrant }) {
  if (!aberrant?.evidence) return null;
  const { labels } = aberrant.evidence;
  /** @type {List<string>} */
  const suspects = {
    name: "suspects",
    step: 5,
    fetch: (query) => ask("aberrant/-/follows", { ...query, id }),
    key: (user) => user,
    columns: [
      ["Suspects that it follows", (user) => link("account", user)],
      ["Age", age],
    ],
  };
  return card(
    ["Following fakes", meter(aberrant.risk, "bad")],
    note(
      "Risk runs from 0 to 1, and is no probability. People also follow fakes by mistake, or to watch them.",
    ),
    await pagedTable(visit, suspects),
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
    ["Reposts", count(reposts_and_quotes), "and quotes"],
    ["Friends", count(trust?.friends), "its direct ties"],
    ["Close circle", count(trust?.backbone_size), "by close ties"],
    ["Wider circle", count(trust?.domain_size), "and its friends"],
  ]);
}

/** @type {(visit: Visit, it: Account) => Promise<Body>} */
async function describe(visit, it) {
  const { user, triage, collusion, aberrant } = it;
  const [partners, fakes, surges, around] = await Promise.all([
    partnersCard(visit, it),
    aberrantCard(visit, it),
    surgesCard(visit, user),
    lookUp("account", user, "/neighbourhood").then(drawNeighbourhood),
  ]);
  const isFlagged = triage?.flagged || collusion?.flagged || aberrant?.flagged;
  const title = isFlagged
    ? "Why it is flagged"
    : triage?.reasons.length
      ? "Why it may be worth a look"
      : "Not flagged";
  const chance = triage?.probability ?? null;
  const odds =
    chance !== null &&
    !triage?.decided &&
    note(`Going by past decisions, about ${percent(chance)} of such accounts are confirmed.`);
  return {
    marks: isFlagged && badge("Flagged", "warn"),
    reason: card(title, accountReasons(it), odds),
    choices: ON_ACCOUNT,
    evidence: [
      partners,
      fakes,
      surges,
      holdsCard(it, true),
      holdsCard(it, false),
      card("Around it", figures(it), around),
      reviewCard(it),
    ],
  };
}

export const account = subjectPage("account", describe);
