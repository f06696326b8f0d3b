// The reader's own choices, which the browser remembers.

import { find } from "../parts/dom.js";

const THEME = "kithgraph.theme";
const SHORTCUTS = "kithgraph.shortcuts";

/** Until the reader chooses a theme, it follows the system. */
export function offerThemes() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    const chosen = localStorage.getItem(THEME);
    const isDark = chosen ? chosen === "dark" : system.matches;
    if (chosen) document.documentElement.dataset.theme = chosen;
    find("#theme").textContent = isDark ? "Light theme" : "Dark theme";
    find("#theme").onclick = () => {
      localStorage.setItem(THEME, isDark ? "light" : "dark");
      apply();
    };
  };
  system.addEventListener("change", apply);
  apply();
}

/** One key does what the element that names it does. Speech input needs a way to turn that off. */
export function offerShortcuts() {
  const choice = /** @type {HTMLInputElement} */ (find("#shortcuts"));
  choice.checked = localStorage.getItem(SHORTCUTS) !== "off";
  choice.onchange = () => localStorage.setItem(SHORTCUTS, choice.checked ? "on" : "off");
  addEventListener("keydown", (event) => {
    const { key, target, ctrlKey, metaKey, altKey, repeat } = event;
    if (target instanceof HTMLElement && target.matches("input:not([type=checkbox])")) {
      const isDone = key === "Escape" || (key === "Enter" && !target.closest("form"));
      if (isDone) find("main").focus({ preventScroll: true });
      return;
    }
    if (!choice.checked || ctrlKey || metaKey || altKey || repeat) return;
    const element = document.querySelector(`[aria-keyshortcuts="${CSS.escape(key)}"]`);
    if (!(element instanceof HTMLElement)) return;
    event.preventDefault();
    element.focus();
    if (element instanceof HTMLInputElement) element.select();
    else element.click();
  });
}
