// The first page: what is wrong, the top of each queue, and how the service is doing.

import { Failure, tolerating } from "../api.js";
import { absence, badge, button, card, heading, note, problem, tiles } from "../parts/blocks.js";
import { html, svg } from "../parts/dom.js";
import { askStatus, inAll, looks, worries } from "../parts/status.js";
import { table } from "../parts/table.js";
import { count, duration, isKnown, moment } from "../parts/words.js";
import { collusion, triage } from "../queues/accounts.js";
import { MAIN_QUEUES } from "../queues/all.js";
import { whyEmpty } from "../queues/queue.js";
import { goToNext, startTrail } from "../queues/trail.js";

/** @import { InstanceStatus } from "../openapi.js" */
/** @import { Page } from "../parts/visit.js" */
/** @import { Queue } from "../queues/queue.js" */

const [FIRST_ROWS, GLANCE_ROWS] = [5, 3];

/** @param {number[]} values */
function sparkline(values) {
  const [top, steps] = [Math.max(1, ...values), Math.max(1, values.length - 1)];
  const points = values.map((value, at) => `${(100 * at) / steps},${19 - (18 * value) / top}`);
  const frame = { class: "sparkline", viewBox: "0 0 100 20", preserveAspectRatio: "none" };
  return svg(
    "svg",
    { ...frame, "aria-hidden": "true" },
    svg("polyline", { points: points.join(" ") }),
  );
}

/**
 * @param {Queue<unknown>} queue
 * @param {InstanceStatus} status
 * @param {boolean} isFirst It is then shown more fully.
 */
async function glance(queue, status, isFirst) {
  const name = html(
    "a",
    { href: queue.address },
    isFirst ? `${queue.title} to review` : queue.title,
  );
  const excuses = ["analysis_off", "standby", "starting", "busy", "sharded", "process_missing"];
  const rows = await tolerating(
    queue.fetch({ limit: `${isFirst ? FIRST_ROWS : GLANCE_ROWS}` }),
    ...excuses,
  );
  if (rows instanceof Failure) return card([name], absence(rows.code, ""));
  const { items, total } = rows;
  if (total === 0) return card([name, badge("0")], note(whyEmpty(queue, status)));
  const list = table(isFirst ? queue.columns : queue.columns.slice(0, 2), items, queue.key);
  if (!isFirst) return card([name, badge(count(total))], list);
  const start = button("Start reviewing", () => goToNext(["account", ""]), {
    class: "primary",
    "aria-keyshortcuts": "j",
  });
  return card([name, start], list, html("a", { href: queue.address }, `See all ${count(total)}`));
}

/** @param {InstanceStatus} status */
function serviceCard(status) {
  const rates = looks.flatMap(({ rate }) => rate ?? []);
  const ages = Object.entries(status.analyses).map(
    ([name, age]) => `${name} ${age === null ? "not yet" : `${duration(age)} ago`}`,
  );
  const { processes } = status;
  /** @param {string} kind Several processes may know of the same one. */
  const named = (kind) =>
    processes.length === 0
      ? count(status.graph[kind])
      : `${count(Math.max(...processes.map(({ graph }) => graph[kind] ?? 0)))}+`;
  /** @param {string} kind */
  const made = (kind) => count(inAll(status, ({ graph }) => graph[kind] ?? 0));
  const events = inAll(status, (it) => it.events);
  return card(
    "The service",
    tiles([
      ["Accounts", named("accounts"), `${made("follows")} follows`],
      ["Posts", named("posts"), `${made("reposts")} reposts`],
      ["Events read", count(events), `${count(status.rejects)} could not be used`],
      ["Events a second", count(rates.at(-1)), sparkline(rates)],
      ["Events waiting", count(status.lag_records), sparkline(looks.map(({ lag }) => lag))],
    ]),
    note(`kithgraph ${status.version}. Analyses last ran: ${ages.join(", ")}.`),
  );
}

/** @type {Page} */
export async function overview() {
  const status = await askStatus();
  const first = "triage" in status.analyses ? triage : collusion;
  startTrail(first);
  const queues = [first, ...MAIN_QUEUES.filter((queue) => queue !== triage)];
  const [accounts, ...glances] = await Promise.all(
    queues.map((it) => glance(it, status, it === first)),
  );
  const content = [
    heading(
      isKnown(status.as_of) ? `Events up to ${moment(status.as_of)}` : "No dated events",
      "Overview",
    ),
    worries(status).map(({ title, detail }) => problem(html("strong", {}, `${title}. `), detail)),
    accounts,
    html("div", { class: "glances" }, glances),
    status.role !== "explore" && serviceCard(status),
  ];
  return { title: "Overview", content };
}
