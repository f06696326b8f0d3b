// One surge: a sudden run of actions on one account or post.

import { Failure, ask, lookUp, tolerating } from "../api.js";
import { drawArrivals } from "../drawings/arrivals.js";
import { badge, card, heading, meter, note } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { age, idIn, link } from "../parts/names.js";
import { surgeLink, surgeReasons, surgeTarget, surgeTitle } from "../parts/surges.js";
import { pagedTable } from "../parts/table.js";
import { moment, sentence } from "../parts/words.js";

/** @import { Surge, SurgeActor, SurgeAnswer } from "../openapi.js" */
/** @import { List } from "../parts/table.js" */
/** @import { Page, Visit } from "../parts/visit.js" */

/** @type {Record<SurgeActor["signs"][number], string>} */
const SIGNS = {
  new: "new",
  hollow: "nearly empty",
  unconnected: "no established follower",
  strangers: "a stranger",
};

/**
 * The flagged surges on an account or post, for its own page.
 * @param {Visit} visit
 * @param {string} target
 */
export async function surgesCard(visit, target) {
  /** @type {List<Surge>} */
  const surges = {
    name: "surges",
    fetch: (query) => ask("surges", { ...query, target, flagged: "true" }),
    key: (it) => it.kind,
    columns: [
      ["Surge", surgeLink, "text"],
      ["Ended", (it) => moment(it.until)],
    ],
  };
  const list = await tolerating(pagedTable(visit, surges), "analysis_off", "starting");
  if (!list || list instanceof Failure) return null;
  return card(
    "Surges aimed at it",
    note("These are no finding against it: anyone can aim a surge at someone else."),
    list,
  );
}

/** @type {Page} */
export async function surge(visit, rest) {
  const [first = "", ...others] = rest.split("/");
  const [kind, target] = [await idIn(first), await idIn(others.join("/"))];
  /** @type {SurgeAnswer} */
  const { surge: it, timeline } = await lookUp("surge", target, "", { kind });
  /** @type {List<SurgeActor>} */
  const actors = {
    name: "actors",
    fetch: (query) => lookUp("surge", target, "/actors", { ...query, kind: it.kind }),
    key: (actor) => actor.user,
    columns: [
      ["Account", (actor) => link("account", actor.user)],
      [
        "What stands out",
        (actor) => sentence(actor.signs.map((sign) => SIGNS[sign]).join(", ") || "nothing"),
        "text",
      ],
      ["Age", (actor) => age(actor.user)],
      ["When", (actor) => moment(actor.time, true)],
    ],
  };
  const title = surgeTitle(it);
  const content = [
    heading(
      "Surge",
      title,
      it.flagged && badge("Flagged", "warn"),
      html("p", { class: "particulars" }, "Aimed at ", surgeTarget(it)),
    ),
    html(
      "div",
      { class: "reason" },
      card(
        [
          it.flagged ? "Why it is flagged" : "Not flagged",
          meter(it.score, it.flagged ? "warn" : "plain"),
        ],
        surgeReasons(it),
        note(
          "The target is not to blame: anyone can aim a surge at someone else. The score runs from 0 to 1, and is for who took part, not for how many.",
        ),
      ),
    ),
    card("How they arrived", drawArrivals(timeline)),
    card(
      "Who took part",
      note("Open an account to decide on it."),
      await pagedTable(visit, actors),
    ),
  ];
  return { title, content };
}
