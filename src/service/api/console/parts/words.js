// Numbers, times and kinds of action as people read them.

/** @type {(options: Intl.DateTimeFormatOptions) => Intl.DateTimeFormat} */
const inUtc = (options) => new Intl.DateTimeFormat("en-GB", { ...options, timeZone: "UTC" });
const TO_THE_MINUTE = inUtc({ dateStyle: "medium", timeStyle: "short" });
const TO_THE_SECOND = inUtc({ dateStyle: "medium", timeStyle: "medium" });
const TIME_OF_DAY = inUtc({ timeStyle: "medium" });

/** @type {[seconds: number, name: string, short: string][]} */
const UNITS = [
  [31_557_600, "year", "y"],
  [86_400, "day", "d"],
  [3_600, "hour", "h"],
  [60, "minute", "min"],
];

/**
 * For each kind of action: what an account did, to what, and what many of them are called.
 * @type {Map<string, [did: string, thing: string, many: string]>}
 */
const ACTIONS = new Map([
  ["repost", ["reposted", "post", "reposts"]],
  ["like", ["liked", "post", "likes"]],
  ["reply", ["replied to", "post", "replies"]],
  ["url", ["posted", "link", "links"]],
  ["hashtag", ["used", "hashtag", "hashtags"]],
  ["media", ["posted", "image", "images"]],
  ["text", ["posted", "copied text", "copied texts"]],
  ["follow", ["followed", "account", "follows"]],
  ["block", ["blocked", "account", "blocks"]],
  ["mention", ["mentioned", "account", "mentions"]],
]);

/** @param {string} kind */
export function action(kind) {
  const [did, thing, many] = ACTIONS.get(kind) ?? [
    `acted (“${kind}”) on`,
    "item",
    `“${kind}” actions`,
  ];
  return { did, thing, many };
}

/** @param {number | null | undefined} value */
export function count(value) {
  return typeof value === "number" ? Math.round(value).toLocaleString("en") : "–";
}

/**
 * @param {number} value
 * @param {string} noun
 */
export function several(value, noun) {
  return `${count(value)} ${noun}${Math.round(value) === 1 ? "" : "s"}`;
}

/** @param {string[]} words */
export function listed(words) {
  return new Intl.ListFormat("en-GB").format(new Set(words));
}

/** @param {number} share */
export function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/**
 * The start of 1970 stands for a time that is not known.
 * @param {string} time
 */
export function isKnown(time) {
  return Date.parse(time) > 0;
}

/** @param {string} time */
export function moment(time, withSeconds = false) {
  if (!isKnown(time)) return "an unknown time";
  return `${(withSeconds ? TO_THE_SECOND : TO_THE_MINUTE).format(new Date(time))} UTC`;
}

/** @param {Date} time */
export function clock(time) {
  return `${TIME_OF_DAY.format(time)} UTC`;
}

/**
 * @param {number} seconds
 * @param {boolean} [isShort] For an axis, where it also has a decimal if need be.
 */
export function duration(seconds, isShort = false) {
  const [size, name, short] = UNITS.find(([size]) => seconds >= (isShort ? 1 : 2) * size) ?? [
    1,
    "second",
    "s",
  ];
  if (isShort) return `${Number((seconds / size).toFixed(1))} ${short}`;
  return several(Math.max(0, Math.floor(seconds / size)), name);
}

/**
 * @param {string} from
 * @param {string} until
 */
export function secondsBetween(from, until) {
  return (Date.parse(until) - Date.parse(from)) / 1_000;
}

/** @param {string} text */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * Takes out the middle, as ids differ at either end.
 * @param {string} text
 * @param {number} length
 */
export function shortened(text, length) {
  const [letters, half] = [[...text], Math.floor(length / 2)];
  if (letters.length <= length) return text;
  return `${letters.slice(0, half).join("")}…${letters.slice(half + 1 - length).join("")}`;
}
