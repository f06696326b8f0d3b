// Finds out what kind of thing an id names.

import { Failure, lookUp } from "./api.js";
import { address, card, facts, heading, link, note } from "./parts.js";
import { sentence } from "./words.js";

/** @import { Kind, Screen } from "./parts.js" */

/** @type {Kind[]} */
const KINDS = ["account", "post", "group", "rumor"];

/**
 * @param {Kind} kind
 * @param {string} id
 */
async function exists(kind, id) {
  try {
    await lookUp(kind, id);
    return true;
  } catch (failure) {
    const absences = ["not_found", "analysis_off"];
    if (failure instanceof Failure && absences.includes(failure.code)) return false;
    throw failure;
  }
}

/**
 * @param {string} id
 * @returns {Promise<Screen>}
 */
export async function search(id) {
  const answers = await Promise.all(KINDS.map((kind) => exists(kind, id)));
  const found = KINDS.filter((_, at) => answers[at]);
  if (found[0] && found.length === 1) location.replace(address(found[0], id));
  const result =
    found.length > 0
      ? facts(found.map((kind) => [sentence(kind), link(kind, id)]))
      : note("Nothing has this id. Ids must match exactly, and what was deleted is not shown.");
  return { title: id, content: [heading("Look-up", id), card(null, result)] };
}
