// The queues of rumors.

import { link } from "../parts/names.js";
import { adviceBadge, forecastOf, rumorBadge } from "../parts/rumors.js";
import { count, moment, sentence } from "../parts/words.js";
import { queue } from "./queue.js";

/** @import { Rumor, RumorOutcome } from "../openapi.js" */
/** @import { Definition } from "./queue.js" */

export const rumors = queue(
  "rumors",
  /** @type {Definition<Rumor>} */ ({
    title: "Open rumors",
    meaning:
      "Posts that were flagged as false, by how far each is forecast to get if nothing is done.",
    kind: "rumor",
    key: (it) => it.rumor,
    columns: [
      ["Rumor", (it) => link("rumor", it.rumor)],
      ["Advice", adviceBadge],
      ["Status", rumorBadge],
      ["Shared so far by", (it) => count(it.carriers), "figure"],
      ["If nothing is done", (it) => count(it.reach_without_holds_median), "figure"],
    ],
    empty: "No post is flagged as a rumor. kithgraph does not find rumors by itself.",
  }),
);

export const pastRumors = queue(
  "rumor-outcomes",
  /** @type {Definition<RumorOutcome>} */ ({
    title: "Past rumors",
    meaning:
      "Those that went quiet or were cleared, the latest first, each beside its first forecast.",
    key: (it) => it.rumor,
    columns: [
      ["Rumor", (it) => link("rumor", it.rumor)],
      ["End", (it) => `${sentence(it.ending)} on ${moment(it.ended)}`, "text"],
      ["Shared by", (it) => count(it.carriers), "figure"],
      ["Forecast", forecastOf, "figure"],
    ],
    empty: "No rumor has ended yet.",
  }),
);
