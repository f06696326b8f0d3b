// Finds out what a handle, an id or a link from the platform names.

import { Failure, lookUp, tolerating } from "../api.js";
import { card, facts, heading, note } from "../parts/blocks.js";
import { askName, idIn, link } from "../parts/names.js";
import { sentence } from "../parts/words.js";

/** @import { HandleOwners } from "../openapi.js" */
/** @import { Subject } from "../parts/names.js" */
/** @import { Kind } from "../parts/outcomes.js" */
/** @import { Page } from "../parts/visit.js" */

/** @type {Kind[]} */
const KINDS = ["account", "post", "group", "rumor"];
/** Spaces, quotes, and the marks of direction that Bluesky puts around a handle. */
const PADDING = /^[\s\p{Cf}"'“”<]+|[\s\p{Cf}"'“”>]+$/gu;
const PLATFORM_LINK = /^https?:\/\/[^/]+\/(?:profile\/)?([^/?#]+)(?:\/(post|status)\/([^/?#]+))?/;

/** @param {string} handle */
async function owners(handle) {
  /** @type {(handle: string) => Promise<HandleOwners>} */
  const find = (handle) => lookUp("handle", handle);
  const all = await Promise.all([...new Set([handle, handle.replace(/^@/, "")])].map(find));
  return all.flatMap(({ accounts }) => accounts);
}

/**
 * The ids that may be meant.
 * @param {string} text
 */
async function candidates(text) {
  const bare = text.replace(PADDING, "");
  const [, author = bare, postWord, key] = bare.match(PLATFORM_LINK) ?? [];
  const authors = [author, ...(await owners(author))];
  const linked =
    postWord === "post"
      ? authors.map((it) => `at://${it}/app.bsky.feed.post/${key}`)
      : key
        ? [key]
        : authors;
  return [...new Set([text, bare, ...linked])];
}

/**
 * @param {Subject} subject
 * @returns {Promise<Subject[]>}
 */
async function ifKnown(subject) {
  const answer = await tolerating(lookUp(...subject), "not_found", "analysis_off", "starting");
  return answer instanceof Failure && !answer.hasEnded ? [] : [subject];
}

/** @type {Page} */
export async function search(visit, rest) {
  const text = await idIn(rest);
  const asked = (await candidates(text)).flatMap((id) => KINDS.map((kind) => ifKnown([kind, id])));
  const found = (await Promise.all(asked)).flat();
  if (found[0] && found.length === 1) {
    const { address } = await askName(...found[0]);
    if (location.hash === visit.address) location.replace(address);
  }
  const result =
    found.length > 0
      ? facts(found.map((subject) => [sentence(subject[0]), link(...subject)]))
      : note("Nothing has this handle or id. It must be whole, and what was deleted is not shown.");
  return {
    title: text,
    content: [heading("Look-up", text.trim() || "Nothing"), card(null, result)],
  };
}
