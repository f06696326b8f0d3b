// Keeps the badge in the header up to date.

import { Failure } from "../api.js";
import { badge } from "../parts/blocks.js";
import { find } from "../parts/dom.js";
import { askStatus, worries } from "../parts/status.js";

const PERIOD_MS = 3_000;

/** @param {HTMLElement} latest */
function announce(latest) {
  const shown = find("#health");
  // A screen reader speaks at every change.
  if (shown.textContent !== latest.textContent) shown.replaceChildren(latest);
}

export async function followHealth() {
  if (!document.hidden) {
    const slow = setTimeout(() => announce(badge("Slow to answer", "warn")), PERIOD_MS);
    try {
      const [worry] = worries(await askStatus());
      announce(worry ? badge(worry.title, "warn") : badge("Up to date", "good"));
    } catch (error) {
      const isLocked = Failure.from(error).code === "unauthorized";
      announce(isLocked ? badge("Locked") : badge("No answer", "bad"));
    }
    clearTimeout(slow);
  }
  setTimeout(followHealth, PERIOD_MS);
}
