// One group of accounts that boost posts together.

import { lookUp } from "./api.js";
import { html } from "./dom.js";
import { badge, card, heading, link, links, meter, note, table, tiles } from "./parts.js";
import { count, duration, moment, secondsBetween, sentence } from "./words.js";

/** @import { Screen } from "./parts.js" */
/** @import { Group } from "./openapi.js" */

/**
 * @param {string} id
 * @returns {Promise<Screen>}
 */
export async function group(id) {
  /** @type {Group} */
  const { size, members, signals, from, until, posts } = await lookUp("group", id);
  const boosted = table(
    [
      ["Post", (it) => link("post", it.post)],
      [
        "Members that shared it",
        (it) => meter(Math.min(1, it.members / size), "warn", count(it.members)),
      ],
    ],
    posts,
  );
  const partial = members.length < size && note(`The first ${count(members.length)} are listed.`);
  const content = [
    heading(
      "Group",
      id,
      signals.map((signal) => badge(sentence(signal), "warn")),
    ),
    tiles([
      ["Accounts", count(size), "each with its own evidence"],
      ["Active for", duration(secondsBetween(from, until)), `until ${moment(until)}`],
    ]),
    html(
      "div",
      { class: "columns" },
      card("Members", links("account", members), partial),
      card("Posts that it boosted most", boosted),
    ),
  ];
  return { title: id, content };
}
