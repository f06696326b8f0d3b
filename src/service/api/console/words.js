// Numbers and times as people read them.

const DAY_AND_TIME = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  year: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  timeZone: "UTC",
});

/** @param {number | null | undefined} value */
export function count(value) {
  return typeof value === "number" ? Math.round(value).toLocaleString("en") : "–";
}

/**
 * @param {number} value
 * @param {string} noun
 */
export function several(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {number} share */
export function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/** @param {string} time */
export function moment(time) {
  return `${DAY_AND_TIME.format(new Date(time))} UTC`;
}

/** @param {number} seconds */
export function duration(seconds) {
  /** @type {[number, string][]} */
  const units = [
    [86_400, "d"],
    [3_600, "h"],
    [60, "min"],
  ];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? [1, "s"];
  const value = seconds / size;
  return `${Number(value.toFixed(value < 10 ? 1 : 0))} ${unit}`;
}

/**
 * @param {string} from
 * @param {string} until
 */
export function secondsBetween(from, until) {
  return (Date.parse(until) - Date.parse(from)) / 1_000;
}

/**
 * Turns `taking_over` into `Taking over`.
 * @param {string} name
 */
export function sentence(name) {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}
