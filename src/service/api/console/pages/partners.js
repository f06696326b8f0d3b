// All of one account's evidence of acting with others.

import { ask } from "../api.js";
import { button, card, meter, note } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { itemLink, link } from "../parts/names.js";
import { pagedTable } from "../parts/table.js";
import { action, moment, sentence, several } from "../parts/words.js";

/** @import { Account, CollusionTie, SuspectAction } from "../openapi.js" */
/** @import { List } from "../parts/table.js" */
/** @import { Visit } from "../parts/visit.js" */

/**
 * @param {Visit} visit
 * @param {Account} account
 */
export async function partnersCard(visit, { user: id, collusion }) {
  if (!collusion?.evidence.length) return null;
  const only = visit.state("partner", { user: "" });
  /** @param {string} user */
  const narrow = (user) => {
    only.user = user;
    visit.redraw("#shared");
  };
  /** @type {List<CollusionTie>} */
  const partners = {
    name: "partners",
    step: 5,
    fetch: (query) => ask("collusion/-/partners", { ...query, id }),
    key: (it) => `${[it.partner, it.kind]}`,
    columns: [
      ["Account", (it) => link("account", it.partner)],
      [
        "Both",
        (it) =>
          button(
            `${action(it.kind).did} ${several(it.items, action(it.kind).thing)}`,
            () => narrow(it.partner),
            { class: "quiet" },
          ),
      ],
      ["Flagged too", (it) => (it.flagged ? "Yes" : "No")],
    ],
  };
  /** @type {List<SuspectAction>} */
  const shared = {
    name: "shared",
    step: 5,
    fetch: (query) =>
      ask("collusion/-/items", { ...query, id, ...(only.user && { partner: only.user }) }),
    key: (it) => `${[it.kind, it.item]}`,
    columns: [
      ["What", (it) => [`${sentence(action(it.kind).did)} `, itemLink(it.kind, it.item)], "text"],
      ["When", (it) => moment(it.time, true)],
    ],
  };
  const [who, what] = await Promise.all([pagedTable(visit, partners), pagedTable(visit, shared)]);
  return card(
    ["Who it acts with", meter(collusion.score, "warn")],
    note("The score runs from 0 to 1, and more is worse. A partner may be innocent."),
    who,
    html(
      "h3",
      { id: "shared", tabindex: -1 },
      "What it did together with ",
      only.user ? link("account", only.user) : "them",
    ),
    only.user && button("Show it for all partners", () => narrow(""), { class: "quiet" }),
    what,
  );
}
