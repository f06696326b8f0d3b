// Says which page each address names, and wires up the frame around the pages.

import { Failure } from "./api.js";
import { followHealth } from "./frame/health.js";
import { offerShortcuts, offerThemes } from "./frame/options.js";
import { go, startRouter } from "./frame/router.js";
import { account } from "./pages/account.js";
import { decisions } from "./pages/decisions.js";
import { group } from "./pages/group.js";
import { overview } from "./pages/overview.js";
import { post } from "./pages/post.js";
import { queuePage } from "./pages/queue.js";
import { rumor } from "./pages/rumor.js";
import { search } from "./pages/search.js";
import { surge } from "./pages/surge.js";
import { find, html } from "./parts/dom.js";
import { MAIN_QUEUES, OTHER_LISTS } from "./queues/all.js";

/** @import { Page } from "./parts/visit.js" */

/** @type {Map<string, Page>} */
const PAGES = new Map(
  Object.entries({
    "": overview,
    queue: queuePage,
    account,
    post,
    group,
    rumor,
    surge,
    decisions,
    search,
  }),
);

/** @param {string} title @param {{address: string, title: string}[]} entries */
function section(title, entries) {
  return [html("p", {}, title), ...entries.map((it) => html("a", { href: it.address }, it.title))];
}

find("nav").append(
  html("a", { href: "#/" }, "Overview"),
  ...section("To review", MAIN_QUEUES),
  ...section("More", [...OTHER_LISTS, { address: "#/decisions", title: "Decisions" }]),
);
find("#skip").onclick = () => find("main").focus();
find("#menu").onclick = () => {
  find("#menu").ariaExpanded = `${find("#menu").ariaExpanded !== "true"}`;
};
find("nav").onclick = (event) => {
  if (!(event.target instanceof HTMLAnchorElement)) return;
  find("#menu").ariaExpanded = "false";
  if (event.target.hash === location.hash) go(location.hash);
};
find("#search").onsubmit = (event) => {
  event.preventDefault();
  const box = /** @type {HTMLInputElement} */ (find("#search input"));
  go(`#/search/${encodeURIComponent(box.value.toWellFormed())}`);
};

offerThemes();
offerShortcuts();
followHealth();
startRouter(async (visit) => {
  const [, name = "", rest = ""] = visit.address.match(/^#\/([^/]*)\/?(.*)$/s) ?? [];
  const page = PAGES.get(name);
  if (!page) throw new Failure("not_found", "the console has no such page");
  return page(visit, rest);
});
