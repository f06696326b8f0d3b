// One rumor: how it has spread, how far it may get, and its holds.

import { lookUp } from "./api.js";
import { drawCurve, drawForecast } from "./charts.js";
import { html } from "./dom.js";
import { badge, card, heading, link, links, meter, note, table, tiles } from "./parts.js";
import { count, duration, moment, percent, secondsBetween, sentence, several } from "./words.js";

/** @import { Screen } from "./parts.js" */
/** @import { Hold, RumorInFull } from "./openapi.js" */

/** @param {Hold[]} holds */
function holdsCard(holds) {
  if (holds.length === 0) return card("Holds", note("No hold stands."));
  return card(
    ["Holds", badge(count(holds.length))],
    note(
      "A hold keeps the rumor out of one account's feed for a while. It is no finding against the account.",
    ),
    table(
      [
        ["Account", (it) => [link("account", it.user), !it.enforce && badge("Not enforced")]],
        [
          "Chance of being reached",
          (it) => meter(it.reach_probability, "plain", percent(it.reach_probability)),
        ],
        ["Accounts saved", (it) => it.expected_saved.toFixed(1), "figure"],
        [
          "Length",
          (it) => (it.until ? duration(secondsBetween(it.from, it.until)) : "–"),
          "figure",
        ],
        ["Until", (it) => (it.until ? moment(it.until) : "No end"), "figure"],
      ],
      holds,
    ),
  );
}

/**
 * @param {string} id
 * @returns {Promise<Screen>}
 */
export async function rumor(id) {
  /** @type {RumorInFull} */
  const { rumor: it, posts, holds } = await lookUp("rumor", id);
  /** @type {(mean: number, low: number, high: number) => [string, string]} */
  const reach = (mean, low, high) => [
    `${it.reach_is_capped ? "≥ " : ""}${count(mean)}`,
    it.worlds > 0 ? `likely ${count(low)} to ${count(high)}` : "not spreading",
  ];
  const basis = `Medians and 90% bands, from ${several(it.worlds, "simulation")} of the ${it.model} model. Real rumors fit it only loosely.`;
  const content = [
    heading("Rumor", id, badge(sentence(it.status), it.status === "active" ? "warn" : "plain")),
    tiles([
      ["Carriers", count(it.carriers), "have shared it so far"],
      [
        "Reach without holds",
        ...reach(it.reach_without_holds, it.reach_without_holds_low, it.reach_without_holds_high),
      ],
      [
        "Reach with holds",
        ...reach(it.reach_with_holds, it.reach_with_holds_low, it.reach_with_holds_high),
      ],
      ["Holds", count(it.holds), `${count(it.account_hours)} account-hours`],
    ]),
    html(
      "div",
      { class: "charts" },
      card("So far", drawCurve(it)),
      card("Forecast", drawForecast(it), it.worlds > 0 && note(basis)),
    ),
    holdsCard(holds),
    posts.length > 0 && card("Flagged posts", links("post", posts)),
  ];
  return { title: id, content, isLive: true };
}
