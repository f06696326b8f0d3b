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
      const status = await askStatus();
      const [worry] = worries(status);
      const calm = status.role === "explore" ? badge("From files") : badge("Up to date", "good");
      announce(worry ? badge(worry.title, "warn") : calm);
    } catch (error) {
      const isLocked = Failure.from(error).code === "unauthorized";
      announce(isLocked ? badge("Locked") : badge("No answer", "bad"));
    }
    clearTimeout(slow);
  }
  setTimeout(followHealth, PERIOD_MS);
}
