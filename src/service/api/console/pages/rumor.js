// One rumor: how it has spread, how far it may get, and its holds.

import { drawCurve, drawForecast } from "../drawings/spread.js";
import { badge, card, meter, note, tiles } from "../parts/blocks.js";
import { link } from "../parts/names.js";
import { rumorBadge } from "../parts/reasons.js";
import { pagedTable, pagesOf } from "../parts/table.js";
import { count, moment, percent, several } from "../parts/words.js";
import { subjectPage } from "./subject.js";

/** @import { Rumor, RumorInFull } from "../openapi.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

/** @param {Rumor} it */
function figures(it) {
  /** @type {(which: "with" | "without") => [string, string]} */
  const reach = (which) => [
    `${it.reach_is_capped ? "≥ " : ""}${count(it[`reach_${which}_holds_median`])}`,
    it.worlds > 0
      ? `likely ${count(it[`reach_${which}_holds_low`])} to ${count(it[`reach_${which}_holds_high`])}`
      : "not spreading",
  ];
  return tiles([
    ["Shared so far by", count(it.carriers), "accounts"],
    ["If nothing is done", ...reach("without")],
    ["With the holds", ...reach("with")],
  ]);
}

/**
 * @param {Visit} visit
 * @param {RumorInFull} rumor
 */
async function holdsCard(visit, { holds }) {
  const list = await pagedTable(visit, {
    name: "holds",
    fetch: pagesOf(holds),
    key: (it) => it.user,
    columns: [
      ["Account", (it) => link("account", it.user)],
      ["In force", (it) => (it.enforce ? "Yes" : "No, only proposed")],
      [
        "Chance that it gets there",
        (it) => meter(it.reach_probability, "plain", percent(it.reach_probability)),
      ],
      ["Until", (it) => (it.until ? moment(it.until) : "No end")],
    ],
  });
  const meaning =
    "A hold keeps the rumor out of one account's feed for a while. It is no finding against the account.";
  return card(["Holds", badge(count(holds.length))], note(meaning), list);
}

/**
 * @param {Visit} visit
 * @param {RumorInFull} rumor
 */
async function postsCard(visit, { rumor, posts }) {
  const list = await pagedTable(visit, {
    name: "posts",
    fetch: pagesOf(posts),
    key: (post) => post,
    columns: [["Post", (post) => link("post", post)]],
  });
  const missing = rumor.posts - posts.length;
  return card(
    "Its posts",
    list,
    missing > 0 && note(`Not listed: ${several(missing, "flagged post")}, deleted or never seen.`),
  );
}

/** @type {(visit: Visit, it: RumorInFull) => Promise<Body>} */
async function describe(visit, it) {
  const { rumor } = it;
  return {
    marks: rumorBadge(rumor),
    reason: card("How far it may get", figures(rumor)),
    evidence: [
      await postsCard(visit, it),
      card("Forecast", drawForecast(rumor)),
      card("So far", drawCurve(rumor)),
      await holdsCard(visit, it),
    ],
  };
}

export const rumor = subjectPage("rumor", describe);
