// Shows accounts and posts as people know them. Pages build links from ids alone, and `fillNames`
// then asks for all of a page's names at once.

import { ask, lookUp } from "../api.js";
import { badge } from "./blocks.js";
import { html } from "./dom.js";
import { decisionMark, labelMark } from "./outcomes.js";
import { action, duration, secondsBetween, shortened } from "./words.js";

/** @import { AccountName, Names, PostName, Review } from "../openapi.js" */
/** @import { Kind } from "./outcomes.js" */
/** @typedef {[kind: Kind, id: string]} Subject */

/**
 * @typedef {object} Name
 * @property {string} text Its handle or id.
 * @property {string} address Its page here.
 * @property {string | null} [url] Its page on the platform.
 * @property {boolean} [isMasked] The id would give away the author of a post under peer review.
 * @property {string | null} [excerpt]
 * @property {string} [age]
 * @property {HTMLElement | null} [mark] Makes plain that it is judged or gone.
 */

const MOST_AT_ONCE = 1_000;
/** Far more than Bluesky's ids, so that only a freak is cut. */
const LONGEST = 140;
/** No encoded id starts so. */
const BY_ALIAS = "?review=";

/** @type {WeakMap<Element, [Subject, (name: Name) => void]>} */
const unnamed = new WeakMap();

/** @param {Subject} subject */
export function address(...[kind, id]) {
  return `#/${kind}/${encodeURIComponent(id)}`;
}

/**
 * The id that the end of an address stands for. One that was typed may not be encoded.
 * @param {string} text
 */
export async function idIn(text) {
  if (text.startsWith(BY_ALIAS)) {
    /** @type {Review} */
    const review = await lookUp("review", text.slice(BY_ALIAS.length));
    return review.post;
  }
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/**
 * @param {AccountName | null | undefined} it
 * @param {string} now
 * @returns {Partial<Name>}
 */
function ofAccount(it, now) {
  if (!it) return { mark: badge("Not known") };
  if (!it.active) return { mark: badge("Deactivated") };
  const since = it.created ?? it.first_seen;
  const age = since && duration(secondsBetween(since, now));
  return {
    ...(it.handle && { text: `@${it.handle.replace(/^@/, "")}` }),
    ...(age && { age: it.created ? age : `at least ${age}` }),
    url: it.url,
    mark: decisionMark("account", it.decision) ?? labelMark(it.prior),
  };
}

/**
 * A rumor often has the id of its post.
 * @param {PostName | null | undefined} it
 * @param {Subject} subject
 * @returns {Partial<Name>}
 */
function ofPost(it, [kind, id]) {
  const mask = it?.alias &&
    id.includes("/") && {
      text: `…${id.slice(id.lastIndexOf("/"))}`,
      address: `#/${kind}/${BY_ALIAS}${it.alias}`,
      isMasked: true,
    };
  return { url: it?.url, excerpt: it?.excerpt, ...mask };
}

/**
 * @param {Subject[]} subjects
 * @returns {Promise<(...subject: Subject) => Name>}
 */
export async function askNames(subjects) {
  /** @type {(...kinds: Kind[]) => string[]} */
  const ids = (...kinds) => [
    ...new Set(subjects.flatMap(([kind, id]) => (kinds.includes(kind) ? [id] : []))),
  ];
  const wanted = {
    accounts: ids("account"),
    posts: ids("post", "rumor"),
    groups: ids("group"),
    rumors: ids("rumor"),
  };
  /** @type {Names[]} */
  const answers = [];
  for (let at = 0; Object.values(wanted).some((ids) => at < ids.length); at += MOST_AT_ONCE) {
    const part = Object.entries(wanted).map(([kind, ids]) => [
      kind,
      ids.slice(at, at + MOST_AT_ONCE),
    ]);
    answers.push(await ask("names", {}, Object.fromEntries(part)));
  }
  /** @type {<K extends keyof wanted>(kind: K, id: string) => Names[K][number] | undefined} */
  const known = (kind, id) => {
    const at = wanted[kind].indexOf(id);
    return answers[Math.floor(at / MOST_AT_ONCE)]?.[kind][at % MOST_AT_ONCE];
  };
  return (kind, id) => {
    const bare = { text: id, address: address(kind, id) };
    if (kind === "account")
      return { ...bare, ...ofAccount(known("accounts", id), answers[0]?.as_of ?? "") };
    if (kind === "group") return { ...bare, mark: decisionMark(kind, known("groups", id)) };
    const post = known("posts", id);
    const decision = kind === "post" ? post?.decision : known("rumors", id);
    return { ...bare, ...ofPost(post, [kind, id]), mark: decisionMark(kind, decision) };
  };
}

/** @param {Subject} subject */
export async function askName(...subject) {
  return (await askNames([subject]))(...subject);
}

/** @param {Element} page */
export async function fillNames(page) {
  const all = [...page.querySelectorAll(".name, .age")]
    .map((it) => unnamed.get(it))
    .filter((it) => !!it);
  const nameOf = await askNames(all.map(([subject]) => subject));
  for (const [subject, fill] of all) fill(nameOf(...subject));
}

/**
 * `bdi` keeps a name's right-to-left marks from reordering the text around it.
 * @param {Subject} subject
 */
export function link(...[kind, id]) {
  const place = html("span", { class: "name" });
  /** @param {Name} name */
  const fill = ({ text, address, isMasked, excerpt, mark }) => {
    const attributes = {
      href: address,
      class: text === id || isMasked ? "id" : "handle",
      title: !isMasked && id,
    };
    place.append(html("a", attributes, html("bdi", {}, shortened(text, LONGEST))));
    if (mark) place.append(" ", mark);
    if (excerpt) place.append(html("q", { dir: "auto" }, excerpt));
  };
  // Stored evidence may hold anything.
  unnamed.set(place, [[kind, String(id)], fill]);
  return place;
}

/**
 * A link to another page about an id, which keeps that masked if it must be.
 * @param {string} folder The start of the address.
 * @param {string} id
 * @param {string} text
 */
export function linkUnder(folder, id, text) {
  const place = html("span", { class: "name" });
  /** @param {Name} name */
  const fill = (name) =>
    place.append(html("a", { href: name.address.replace("#/post/", () => folder) }, text));
  unnamed.set(place, [["post", id], fill]);
  return place;
}

/**
 * What an action was on. A link that accounts posted may be hostile, so it stays text.
 * @param {string} kind
 * @param {string} item
 */
export function itemLink(kind, item) {
  const { thing } = action(kind);
  if (thing === "account" || thing === "post") return link(thing, item);
  return kind === "text"
    ? link("post", item)
    : html("bdi", { class: "id" }, kind === "hashtag" ? `#${item}` : item);
}

/** @param {string} user */
export function age(user) {
  const place = html("span", { class: "age" });
  unnamed.set(place, [["account", user], (name) => place.append(name.age ?? "–")]);
  return place;
}

/** @param {string | null | undefined} url */
export function platformLink(url) {
  const host = url && URL.canParse(url) && new URL(url).host;
  return (
    host &&
    html("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, `Open on ${host} ↗`)
  );
}
