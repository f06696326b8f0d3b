// Surges in plain words, and the way to their pages.

import { bullets } from "./blocks.js";
import { html } from "./dom.js";
import { link, linkUnder } from "./names.js";
import { action, count, duration, moment, secondsBetween, several } from "./words.js";

/** @import { Surge } from "../openapi.js" */

/** @param {Pick<Surge, "kind"> & Partial<Surge>} surge */
export function surgeTitle({ kind, actors }) {
  const many = action(kind).many;
  return actors === undefined
    ? `surge of ${many}`
    : `Surge of ${many} from ${several(actors, "account")}`;
}

/** @param {Pick<Surge, "kind" | "target"> & Partial<Surge>} surge */
export function surgeLink(surge) {
  return linkUnder(`#/surge/${encodeURIComponent(surge.kind)}/`, surge.target, surgeTitle(surge));
}

/** @param {Surge} surge */
export function surgeTarget({ target, target_type }) {
  return target_type === "item" ? html("bdi", { class: "id" }, target) : link(target_type, target);
}

/** @param {Surge} surge */
export function surgeReasons({ reasons, suspects, actors, from, until, posts }) {
  return bullets([
    ...reasons.map(({ text }) => text),
    `They came within ${duration(Math.max(1, secondsBetween(from, until)))}, until ${moment(until)}.`,
    suspects > 0 && `Of the ${count(actors)}, ${count(suspects)} are suspect.`,
    ...posts.map((post) => ["Replies went to ", link("post", post), "."]),
  ]);
}
