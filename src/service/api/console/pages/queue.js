// One queue. Its rows keep their places while the reader works through them, and it says when
// they are out of date.

import { Failure } from "../api.js";
import { badge, button, card, heading, note } from "../parts/blocks.js";
import { html } from "../parts/dom.js";
import { askStatus } from "../parts/status.js";
import { fetchRows, lengthOf, showRows } from "../parts/table.js";
import { count } from "../parts/words.js";
import { MAIN_QUEUES, OTHER_LISTS } from "../queues/all.js";
import { whyEmpty } from "../queues/queue.js";
import { startTrail } from "../queues/trail.js";

/** @import { Rows } from "../parts/table.js" */
/** @import { Page } from "../parts/visit.js" */

/** @type {Page} */
export async function queuePage(visit, name) {
  const queue = [...MAIN_QUEUES, ...OTHER_LISTS].find((it) => it.name === name);
  if (!queue) throw new Failure("not_found", "the console has no such queue");
  const { title, meaning, fetch, key } = queue;
  const kept = visit.state("queue", /** @type {{rows?: Rows<unknown>}} */ ({}));
  const length = lengthOf(visit, queue);

  const fresh = await fetchRows(fetch, length);
  const rows = kept.rows?.items.length ? await fetchRows(fetch, length, kept.rows) : fresh;
  const latest = new Map(fresh.items.map((it) => [key(it), it]));
  // A row whose rank has fallen comes again in a later page.
  const steady = new Map(rows.items.map((it) => [key(it), latest.get(key(it)) ?? it]));
  kept.rows = { ...rows, items: [...steady.values()] };
  const hasChanged =
    fresh.total !== rows.total || `${[...latest.keys()]}` !== `${[...steady.keys()]}`;

  startTrail(queue, kept.rows.items);

  const refresh = () => {
    delete kept.rows;
    visit.redraw();
  };
  const renewal = html(
    "div",
    { class: "row renewal" },
    html("span", { role: "status" }, hasChanged && badge("This list has changed", "warn")),
    button("Refresh", refresh, { "aria-keyshortcuts": "r" }),
  );
  const list =
    steady.size > 0 ? showRows(visit, queue, kept.rows) : note(whyEmpty(queue, await askStatus()));
  const top = heading("Queue", title, badge(count(fresh.total)), renewal);
  return { title, content: [top, note(meaning), card(null, list)] };
}
