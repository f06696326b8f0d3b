// The queues of rumors.

import { link } from "../parts/names.js";
import { rumorBadge } from "../parts/reasons.js";
import { count } from "../parts/words.js";
import { queue } from "./queue.js";

/** @import { Rumor } from "../openapi.js" */
/** @import { Definition } from "./queue.js" */

export const rumors = queue(
  "rumors",
  /** @type {Definition<Rumor>} */ ({
    title: "Open rumors",
    meaning:
      "Posts that were flagged as false, by how far each is forecast to get if nothing is done.",
    subject: (it) => ["rumor", it.rumor],
    columns: [
      ["Rumor", (it) => link("rumor", it.rumor)],
      ["Status", rumorBadge],
      ["Shared so far by", (it) => count(it.carriers), "figure"],
      ["If nothing is done", (it) => count(it.reach_without_holds_median), "figure"],
    ],
    empty: "No post is flagged as a rumor. kithgraph does not find rumors by itself.",
  }),
);
