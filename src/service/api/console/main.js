// Shows the page that the address names, and wires up the frame around it.

import { account } from "./account.js";
import { Failure } from "./api.js";
import { find, html } from "./dom.js";
import { group } from "./group.js";
import { checkHealth } from "./health.js";
import { overview } from "./overview.js";
import { post } from "./post.js";
import { QUEUES } from "./queues.js";
import { rumor } from "./rumor.js";
import { search } from "./search.js";
import { trouble } from "./trouble.js";

/** @import { Screen } from "./parts.js" */

const PERIOD_MS = 3_000;
const THEME = "kithgraph.theme";
const PAGES = new Map(Object.entries({ account, post, group, rumor, search }));

const main = find("main");
const searchBox = /** @type {HTMLInputElement} */ (find("#search input"));
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
let [latest, isLive] = [0, false];

/** @returns {Promise<Screen>} */
async function load() {
  const [, name = "", ...id] = location.hash.split("/");
  const page = PAGES.get(name);
  if (page) return page(decodeURIComponent(id.join("/")));
  const queue = QUEUES.find(({ route }) => name === "queue" && route === id[0]);
  if (queue) return queue.screen();
  if (name === "") return overview();
  throw new Failure("not_found", "the console has no such page");
}

/** Drawing again would take the focus, or a selection, from under the reader. */
function isInUse() {
  const hasFocus = document.activeElement !== main && main.contains(document.activeElement);
  return hasFocus || getSelection()?.isCollapsed === false;
}

/** @param {"arrival" | "navigation" | "update"} occasion */
async function show(occasion) {
  const turn = ++latest;
  isLive = false;
  const screen = await load().catch((failure) => trouble(failure, () => show("navigation")));
  if (turn !== latest) return;
  isLive = screen.isLive ?? false;
  if (occasion === "update" && isInUse()) return;
  main.replaceChildren(html("div", { class: "stack" }, ...screen.content));
  document.title = `${screen.title} · kithgraph`;
  for (const entry of document.querySelectorAll("nav a")) {
    entry.ariaCurrent = entry.getAttribute("href") === (location.hash || "#/") ? "page" : null;
  }
  const field = main.querySelector("input");
  if (field) field.focus();
  else if (occasion === "navigation") main.focus();
  if (occasion === "navigation") scrollTo(0, 0);
}

async function update() {
  if (!document.hidden) {
    // A failure shows in the badge.
    await checkHealth().catch(() => null);
    if (isLive) await show("update");
  }
  setTimeout(update, PERIOD_MS);
}

/** Until the reader chooses one, it follows the system. */
function applyTheme() {
  const chosen = localStorage.getItem(THEME);
  const isDark = chosen ? chosen === "dark" : systemIsDark.matches;
  if (chosen) document.documentElement.dataset.theme = chosen;
  const button = find("#theme");
  button.textContent = isDark ? "Light theme" : "Dark theme";
  button.onclick = () => {
    localStorage.setItem(THEME, isDark ? "light" : "dark");
    applyTheme();
  };
}

find("nav").append(
  html("a", { href: "#/" }, "Overview"),
  html("p", {}, "Review queues"),
  ...QUEUES.map(({ route, title }) => html("a", { href: `#/queue/${route}` }, title)),
);
find("#skip").addEventListener("click", () => main.focus());
find("#search").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = `#/search/${encodeURIComponent(searchBox.value)}`;
  searchBox.value = "";
});
addEventListener("keydown", (event) => {
  if (event.key === "/" && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault();
    searchBox.focus();
  }
});
addEventListener("hashchange", () => show("navigation"));

systemIsDark.addEventListener("change", applyTheme);

applyTheme();
show("arrival");
update();
