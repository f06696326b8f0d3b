// One rumor: the advice, what each option would save, and then how it spreads.

import { joining, onRumor } from "../deciding/choices.js";
import { Draft } from "../deciding/draft.js";
import { drawCurve, drawForecast } from "../drawings/spread.js";
import { badge, button, card, meter, note } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { link } from "../parts/names.js";
import { adviceTitle, reachFigures, rumorBadge, rumorReasons } from "../parts/rumors.js";
import { pagedTable, pagesOf, table } from "../parts/table.js";
import { count, listed, moment, percent, sentence, several } from "../parts/words.js";
import { subjectPage } from "./subject.js";

/** @import { Remedy, Rumor, RumorInFull } from "../openapi.js" */
/** @import { Visit } from "../parts/visit.js" */
/** @import { Body } from "./subject.js" */

/** @type {Record<Remedy, string>} */
const REMEDIES = {
  nothing: "Do nothing",
  holds: "Keep the holds",
  remove: "Remove its posts now",
  remove_in_an_hour: "Remove them in an hour",
  mute_spreaders: "Stop showing its top spreaders",
  label: "Add a warning label",
};

/** @param {Rumor} rumor */
function optionsCard({ options }) {
  if (options.length === 0) return null;
  const most = Math.max(1, ...options.map(({ saved }) => saved));
  const list = table(
    [
      ["Option", (it) => html("strong", {}, REMEDIES[it.option]), "text"],
      ["Spares about", (it) => meter(it.saved / most, "good", count(it.saved))],
      ["Likely", (it) => `${count(it.saved_low)}\u00a0to\u00a0${count(it.saved_high)}`],
      ["It falls on", (it) => sentence(it.burden), "text"],
    ],
    options,
    (it) => it.option,
  );
  const meaning =
    "How many fewer accounts would share it than if nothing is done. kithgraph only issues holds: the rest is done on your platform.";
  return card("Options", list, note(meaning));
}

/** @param {Rumor} rumor */
function spreadersCard({ spreaders }) {
  if (spreaders.length === 0) return null;
  const list = table(
    [
      ["Account", (it) => link("account", it.user)],
      ["Followers", (it) => count(it.followers), "figure"],
      ["Shares through it", (it) => count(it.reached), "figure"],
      ["Still to come", (it) => count(it.expected), "figure"],
    ],
    spreaders,
    (it) => it.user,
  );
  return card("Top spreaders", note("They may well believe it."), list);
}

/** @type {(draft: Draft, rumor: Rumor) => Element | null} */
function copiesCard(draft, { similar_posts }) {
  if (similar_posts.length === 0) return null;
  const list = table(
    [
      ["Post", (it) => link("post", it.post)],
      ["The same", (it) => listed(it.matches.map((what) => (what === "url" ? "link" : what)))],
      ["Shares", (it) => count(it.shares), "figure"],
      ["Add it", (it) => button("Join", () => draft.choose(joining(it.post)))],
    ],
    similar_posts,
    (it) => it.post,
  );
  return card(
    "Copies that are not flagged",
    note("Read each first: a correction often repeats the words or the link."),
    list,
  );
}

/** @type {(visit: Visit, rumor: RumorInFull) => Promise<Element | null>} */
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
  return list && card(["Holds", badge(count(holds.length))], note(meaning), list);
}

/** @param {Draft} draft */
function joinForm(draft) {
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const post = new FormData(/** @type {HTMLFormElement} */ (event.target)).get("post");
    draft.choose(joining(`${post}`.trim()));
  };
  const field = html("input", { name: "post", id: "join", required: "", autocomplete: "off" });
  const parts = [
    html("label", { for: "join" }, "Another post's id"),
    field,
    html("button", {}, "Join"),
  ];
  return html("form", { class: "one-line", "data-key": draft.made.length, onsubmit }, parts);
}

/** @type {(draft: Draft, rumor: RumorInFull) => Promise<Element>} */
async function postsCard(draft, { rumor, posts }) {
  const list = await pagedTable(draft.visit, {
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
    rumor.status !== "cleared" && joinForm(draft),
  );
}

/** @type {(visit: Visit, it: RumorInFull) => Promise<Body>} */
async function describe(visit, it) {
  const { rumor, posts } = it;
  const [draft, isOpen] = [Draft.of(visit, ["rumor", rumor.rumor]), rumor.status !== "cleared"];
  const advice = card(
    adviceTitle(rumor),
    rumorReasons(it),
    rumor.status === "active" && reachFigures(rumor),
  );
  return {
    marks: rumorBadge(rumor),
    reason: [advice, optionsCard(rumor)],
    choices: isOpen ? onRumor(rumor.approval === "waiting") : [],
    evidence: [
      (isOpen || posts.length > 0) && (await postsCard(draft, it)),
      copiesCard(draft, rumor),
      rumor.band.length > 0 && card("Forecast", drawForecast(rumor)),
      rumor.curve.length > 0 && card("So far", drawCurve(rumor)),
      spreadersCard(rumor),
      await holdsCard(visit, it),
    ],
  };
}

export const rumor = subjectPage("rumor", describe);
