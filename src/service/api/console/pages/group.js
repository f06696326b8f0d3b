// One group of accounts that act together.

import { card, meter } from "../parts/blocks.js";
import { age, link } from "../parts/names.js";
import { groupReasons } from "../parts/reasons.js";
import { pagedTable, pagesOf, table } from "../parts/table.js";
import { count } from "../parts/words.js";
import { subjectPage } from "./subject.js";

/** @import { Group } from "../openapi.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

/** @type {(visit: Visit, it: Group) => Promise<Body>} */
async function describe(visit, it) {
  const members = await pagedTable(visit, {
    name: "members",
    fetch: pagesOf(it.members),
    key: (user) => user,
    columns: [
      ["Account", (user) => link("account", user)],
      ["Age", age],
    ],
  });
  const boosted = table(
    [
      ["Post", (row) => link("post", row.post)],
      ["Members", (row) => meter(row.members / it.size, "warn", count(row.members))],
    ],
    it.posts,
    (row) => row.post,
  );
  return {
    reason: card("Why it is a group", groupReasons(it)),
    evidence: [card("Members", members), card("What they acted on most", boosted)],
  };
}

export const group = subjectPage("group", describe);
