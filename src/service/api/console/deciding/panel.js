// The card in which a moderator decides.

import { ask } from "../api.js";
import { button, card, chips, note } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { link } from "../parts/names.js";
import { decisionMark } from "../parts/outcomes.js";
import { tokenForm } from "../parts/token.js";
import { moment, several } from "../parts/words.js";
import { UNDO } from "./choices.js";

/** @import { LoggedDecision, Moderator } from "../openapi.js" */
/** @import { Choice } from "./choices.js" */
/** @import { Draft } from "./draft.js" */

const NOTE_LENGTH = 500;

/**
 * @param {Draft} draft
 * @param {Choice} choice
 * @param {boolean} isInert
 */
function choiceButton(draft, choice, isInert) {
  const attributes = {
    "data-key": choice.outcome,
    "aria-keyshortcuts": choice.shortcut,
    "aria-disabled": isInert,
  };
  return button(choice.label, () => isInert || draft.choose(choice), attributes);
}

/**
 * @param {Draft} draft
 * @param {Choice[]} choices
 * @param {LoggedDecision | undefined} standing
 */
function offer(draft, choices, standing) {
  // A key that is pressed twice would otherwise need two undos.
  /** @type {(choice: Choice) => boolean} */
  const isJustMade = ({ outcome }) =>
    outcome === standing?.outcome && outcome === draft.made.at(-1)?.outcome;
  const rows = choices.map((it) =>
    html("li", {}, choiceButton(draft, it, isJustMade(it)), html("small", {}, it.meaning)),
  );
  return html("ul", { class: "choices" }, rows);
}

/** @param {Draft} draft */
function noteField(draft) {
  const field = html("input", {
    // A new field comes, empty, after each decision.
    "data-key": draft.made.length,
    value: draft.note,
    maxlength: NOTE_LENGTH,
    autocomplete: "off",
    "aria-keyshortcuts": "n",
    oninput: (event) => (draft.note = /** @type {HTMLInputElement} */ (event.target).value),
  });
  return html(
    "label",
    { class: "field" },
    "Note, if you like",
    html("kbd", { "aria-hidden": "true" }, "n"),
    field,
  );
}

/**
 * @param {Draft} draft
 * @param {NonNullable<Draft["pending"]>} pending
 */
function caution(draft, { choice, members }) {
  const touched = members ?? [];
  const label = members ? `${choice.label} ${several(members.length, "account")}` : choice.label;
  const post = choice.fields?.post;
  return html(
    "div",
    { class: "caution stack" },
    html(
      "p",
      { id: "caution" },
      choice.caution,
      members && " It replaces any earlier decision on these accounts:",
    ),
    post && link("post", post),
    touched.length > 0 &&
      html(
        "div",
        { class: "touched", tabindex: 0, role: "group", "aria-label": "The accounts" },
        chips(touched.map((user) => link("account", user))),
      ),
    html(
      "div",
      { class: "row" },
      button(label, () => draft.accept(), {
        "data-key": "accept",
        class: "primary",
        "aria-describedby": "caution",
      }),
      button("Cancel", () => draft.cancel(), { "aria-keyshortcuts": "Escape" }),
    ),
  );
}

/**
 * @param {Draft} draft
 * @param {Moderator} moderator
 */
function refusal({ visit }, { name, reason }) {
  if (name)
    return note(`Deciding is not possible just now. Tell whoever runs kithgraph: ${reason}.`);
  return [
    note(
      "You can only read. To decide, sign in with a moderator's token, from whoever runs kithgraph.",
    ),
    tokenForm(() => visit.redraw(), false),
  ];
}

/**
 * @param {Draft} draft
 * @param {Choice[]} choices
 * @param {LoggedDecision | undefined} standing
 */
export async function decisionPanel(draft, choices, standing) {
  /** @type {Moderator} */
  const moderator = await ask("moderator");
  const { subject, pending, made } = draft;
  const last = made.at(-1);
  const state = html(
    "div",
    { class: "standing", role: "status", tabindex: -1 },
    last && html("p", { "data-key": made.length }, last === UNDO ? "Undone." : "Saved."),
    standing &&
      html(
        "p",
        {},
        decisionMark(subject[0], standing),
        html("small", { class: "when" }, moment(standing.time)),
      ),
    standing?.note && html("q", { dir: "auto" }, standing.note),
  );
  const controls = !moderator.may_decide
    ? refusal(draft, moderator)
    : choices.length > 0 && [
        noteField(draft),
        pending ? caution(draft, pending) : offer(draft, choices, standing),
      ];
  const onward = html(
    "div",
    { class: "row onward" },
    standing && moderator.may_decide && !pending && choiceButton(draft, UNDO, false),
    button("Next", () => draft.goOn(), {
      "data-key": "next",
      "aria-keyshortcuts": "j",
      class: last && "primary",
    }),
  );
  const top = moderator.name && html("small", {}, `as ${moderator.name}`);
  return html(
    "div",
    { class: "decide" },
    card(["Decision", top], controls, state, draft.progress(), onward),
  );
}
