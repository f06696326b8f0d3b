// One group of accounts that act together: its members, its network, and who did what when.

import { lookUp } from "../api.js";
import { ON_GROUP } from "../deciding/choices.js";
import { drawNetwork } from "../drawings/network.js";
import { drawTimeline } from "../drawings/timeline.js";
import { card, disclosure, meter, note } from "../parts/blocks.js";
import { age, itemLink, link } from "../parts/names.js";
import { groupReasons } from "../parts/reasons.js";
import { fetchRows, pagedTable, pagesOf, table } from "../parts/table.js";
import { action, count, moment, sentence, several } from "../parts/words.js";
import { subjectPage } from "./subject.js";

/** @import { Query } from "../api.js" */
/** @import { CollusionTie, Group, GroupMember, SuspectAction } from "../openapi.js" */
/** @import { List, Rows } from "../parts/table.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

const MOST_DRAWN = { accounts: 50, actions: 1_000 };

/**
 * @template T
 * @param {Group} group
 * @param {string} name
 * @param {Pick<List<T>, "key" | "columns">} rest
 * @returns {List<T>}
 */
function listOf({ group }, name, rest) {
  return {
    name,
    fetch: (/** @type {Query} */ query) => lookUp("group", group, `/${name}`, query),
    ...rest,
  };
}

/** @type {(visit: Visit, group: Group) => Promise<Element>} */
async function membersCard(visit, group) {
  /** @type {List<GroupMember>} */
  const members = listOf(group, "members", {
    key: (it) => it.user,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["Score", (it) => meter(it.score, "warn")],
      ["Age", (it) => age(it.user)],
    ],
  });
  return card(
    "Members",
    note("A score runs from 0 to 1, and more is worse."),
    await pagedTable(visit, members),
  );
}

/** @type {(visit: Visit, group: Group) => Promise<Element>} */
async function networkCard(visit, group) {
  /** Its `limit` and `total` count members. @type {Rows<CollusionTie>} */
  const { items, total } = await lookUp("group", group.group, "/ties", {
    limit: `${MOST_DRAWN.accounts}`,
  });
  const once = new Map(items.map((it) => [`${[it.user, it.partner].sort()},${it.kind}`, it]));
  /** @type {List<CollusionTie>} */
  const list = {
    name: "ties",
    fetch: pagesOf([...once.values()]),
    key: (it) => `${[it.user, it.partner, it.kind]}`,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["With", (it) => link("account", it.partner)],
      ["Both", (it) => `${action(it.kind).did} ${several(it.items, action(it.kind).thing)}`],
    ],
  };
  const users = [...new Set(items.map(({ user }) => user))].sort();
  /** @type {[number, number][]} */
  const pairs = [...once.values()].map((it) => [users.indexOf(it.user), users.indexOf(it.partner)]);
  const ties = pairs.filter((ends) => !ends.includes(-1)).map((ends) => ({ ends, style: "tie" }));
  const accounts = users.map((user) => ({ user, style: "colluding" }));
  return card(
    "Who acts with whom",
    users.length > 0 &&
      (await drawNetwork({ summary: "The members, and the ties among them", accounts, ties })),
    note(
      "A line joins a member to one of its closest partners. Its own page has them all.",
      users.length < total && ` This shows ${count(users.length)} of ${count(total)} members.`,
    ),
    disclosure("List the ties", await pagedTable(visit, list)),
  );
}

/** @type {(visit: Visit, group: Group) => Promise<Element>} */
async function timelineCard(visit, group) {
  /** @type {List<SuspectAction>} */
  const list = listOf(group, "timeline", {
    key: (it) => `${[it.user, it.kind, it.item, it.time]}`,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["Did", (it) => [`${sentence(action(it.kind).did)} `, itemLink(it.kind, it.item)], "text"],
      ["When", (it) => moment(it.time, true)],
    ],
  });
  const picture = await drawTimeline(await fetchRows(list.fetch, MOST_DRAWN.actions));
  return card(
    "Who acted when",
    picture,
    disclosure("List the actions", await pagedTable(visit, list)),
  );
}

/** @param {Group} group */
function itemsCard({ items, size }) {
  const list = table(
    [
      ["What", (it) => [`${sentence(action(it.kind).did)} `, itemLink(it.kind, it.item)], "text"],
      ["Members", (it) => meter(it.members / size, "warn", count(it.members))],
    ],
    items,
    (it) => `${[it.kind, it.item]}`,
  );
  return card("What most of them did", list);
}

/** @type {(visit: Visit, it: Group) => Promise<Body>} */
async function describe(visit, it) {
  const cards = await Promise.all(
    [timelineCard, membersCard, networkCard].map((make) => make(visit, it)),
  );
  return {
    reason: card("Why it is a group", groupReasons(it)),
    choices: ON_GROUP,
    evidence: [...cards, itemsCard(it)],
  };
}

export const group = subjectPage("group", describe);
