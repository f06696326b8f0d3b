// The log of all decisions.

import { decisionLog } from "../deciding/log.js";
import { card, heading, note } from "../parts/blocks.js";
import { pagedTable } from "../parts/table.js";

/** @import { Page } from "../parts/visit.js" */

/** @type {Page} */
export async function decisions(visit) {
  const list = await pagedTable(visit, { ...decisionLog({}), step: 25 });
  const meaning = note("The latest first. Those on a deleted account or post go with it.");
  return {
    title: "Decisions",
    content: [
      heading("Log", "Decisions"),
      meaning,
      card(null, list ?? note("Nothing has been decided yet.")),
    ],
  };
}
