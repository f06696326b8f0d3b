// The review queues: what a moderator should look at, the most pressing first.

import { Failure, ask } from "./api.js";
import { html } from "./dom.js";
import { absence, badge, card, heading, link, meter, note, rows, table } from "./parts.js";
import { count, moment, sentence } from "./words.js";

/** @import { Column, Screen } from "./parts.js" */
/** @import { AccountRisk, AccountScore, Group, PostScore, Review, Rumor, Verdict } from "./openapi.js" */

const GLANCE_ROWS = 4;

/**
 * @template T
 * @typedef {object} Definition
 * @property {string} title
 * @property {string} meaning
 * @property {Record<string, string>} [query]
 * @property {Column<T>[]} columns The first two are enough for a glance.
 */

/**
 * @template T
 * @param {string} route
 * @param {Definition<T>} definition
 */
function queue(route, { title, meaning, query, columns }) {
  /** @type {(more: Record<string, string>) => Promise<{items: T[], total: number, next: string | null}>} */
  const fetchPage = (more) => ask(route, { ...query, ...more });
  const nothing = "There are none.";

  /** @returns {Promise<Screen>} */
  async function screen() {
    let page = await fetchPage({});
    const list = table(columns, page.items);
    const more = html("button", { type: "button" }, "Show more");
    more.hidden = page.next === null;
    more.addEventListener("click", async () => {
      more.disabled = true;
      try {
        page = await fetchPage({ after: page.next ?? "" });
        const added = rows(columns, page.items);
        list.querySelector("tbody")?.append(...added);
        added[0]?.querySelector("a")?.focus();
        more.hidden = page.next === null;
        more.textContent = "Show more";
      } catch {
        more.textContent = "That failed. Try again";
      }
      more.disabled = false;
    });
    const content = page.total > 0 ? [list, more] : note(nothing);
    const top = heading("Review queue", title, badge(count(page.total)));
    return { title, content: [top, note(meaning), card(null, content)], isLive: page.total === 0 };
  }

  async function glance() {
    const name = html("a", { href: `#/queue/${route}` }, title);
    try {
      const { items, total } = await fetchPage({ limit: `${GLANCE_ROWS}` });
      const content = total > 0 ? table(columns.slice(0, 2), items) : note(nothing);
      return card([name, badge(count(total))], content);
    } catch (failure) {
      if (!(failure instanceof Failure)) throw failure;
      return card(name, absence(failure.code, ""));
    }
  }

  return { route, title, screen, glance };
}

const FLAGGED = { flagged: "true" };
const UNJUDGED = { ...FLAGGED, judged: "false" };

export const QUEUES = [
  queue(
    "collusion",
    /** @type {Definition<AccountScore>} */ ({
      title: "Collusion",
      meaning:
        "Flagged for boosting posts together, and not yet labelled 0 or 1. Fans and colleagues can look the same.",
      query: UNJUDGED,
      columns: [
        ["Account", (it) => link("account", it.user)],
        ["Score", (it) => meter(it.score, "warn")],
        ["Signals", (it) => it.evidence.map(({ signal }) => badge(sentence(signal)))],
        ["Group", (it) => it.group && link("group", it.group)],
        ["Reposts and quotes", (it) => count(it.supports), "figure"],
      ],
    }),
  ),
  queue(
    "aberrant",
    /** @type {Definition<AccountRisk>} */ ({
      title: "Aberrant accounts",
      meaning:
        "Flagged because their follows lead to aberrant accounts, and not yet labelled 0 or 1. Risk orders the queue, and is no probability.",
      query: UNJUDGED,
      columns: [
        ["Account", (it) => link("account", it.user)],
        ["Risk", (it) => meter(it.risk, "bad")],
        ["Score", (it) => it.score.toFixed(2), "figure"],
        [
          "Suspects followed",
          (it) => `${count(it.evidence?.following_suspects)} of ${count(it.evidence?.following)}`,
          "figure",
        ],
      ],
    }),
  ),
  queue(
    "groups",
    /** @type {Definition<Group>} */ ({
      title: "Groups",
      meaning: "Flagged accounts that are each other's closest partners.",
      columns: [
        ["Group", (it) => link("group", it.group)],
        ["Accounts", (it) => count(it.size), "figure"],
        ["Signals", (it) => it.signals.map((signal) => badge(sentence(signal)))],
        ["Last active", (it) => moment(it.until)],
      ],
    }),
  ),
  queue(
    "posts",
    /** @type {Definition<PostScore>} */ ({
      title: "Boosted posts",
      meaning:
        "Posts whose support comes largely from suspect accounts. The author may not know of it.",
      query: FLAGGED,
      columns: [
        ["Post", (it) => link("post", it.post)],
        ["Score", (it) => meter(it.score, "warn")],
        [
          "Suspect supporters",
          (it) => `${count(it.suspect_supporters)} of ${count(it.supporters)}`,
          "figure",
        ],
      ],
    }),
  ),
  queue(
    "rumors",
    /** @type {Definition<Rumor>} */ ({
      title: "Open rumors",
      meaning: "By how far each is forecast to get if nothing is done.",
      columns: [
        ["Rumor", (it) => link("rumor", it.rumor)],
        ["Reach without holds", (it) => count(it.reach_without_holds), "figure"],
        ["With holds", (it) => count(it.reach_with_holds), "figure"],
        ["Carriers", (it) => count(it.carriers), "figure"],
        ["Holds", (it) => count(it.holds), "figure"],
        ["Status", (it) => badge(sentence(it.status))],
      ],
    }),
  ),
  queue(
    "reviews",
    /** @type {Definition<Review>} */ ({
      title: "Under peer review",
      meaning:
        "Posts that lack reviewers come first, then the others by deadline. Authors are never shown.",
      columns: [
        ["Post", (it) => link("post", it.post)],
        ["Status", (it) => badge(sentence(it.status), it.status === "open" ? "plain" : "warn")],
        ["Voted", (it) => count(it.voted), "figure"],
        ["Awaited", (it) => count(it.awaited), "figure"],
        ["Next deadline", (it) => it.due && moment(it.due)],
      ],
    }),
  ),
  queue(
    "verdicts",
    /** @type {Definition<Verdict>} */ ({
      title: "Peer verdicts",
      meaning: "What the members' panels decided, the latest first. A panel can be wrong.",
      columns: [
        ["Post", (it) => link("post", it.post)],
        ["Verdict", (it) => badge(sentence(it.verdict), it.verdict === "fake" ? "bad" : "good")],
        [
          "Votes for fake",
          (it) => `${it.votes_fake} of ${it.votes_fake + it.votes_authentic}`,
          "figure",
        ],
        ["Decided", (it) => moment(it.decided)],
      ],
    }),
  ),
];
