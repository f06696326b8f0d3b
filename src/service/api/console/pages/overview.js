// The first page: what is wrong, the top of each queue, and how the service is doing.

import { Failure, tolerating } from "../api.js";
import { absence, badge, card, heading, note, problem, tiles } from "../parts/blocks.js";
import { html, svg } from "../parts/dom.js";
import { askStatus, hasClock, looks, worries } from "../parts/status.js";
import { table } from "../parts/table.js";
import { count, duration, moment } from "../parts/words.js";
import { MAIN_QUEUES } from "../queues/all.js";
import { whyEmpty } from "../queues/queue.js";

/** @import { InstanceStatus } from "../openapi.js" */
/** @import { Page } from "../parts/visit.js" */
/** @import { Queue } from "../queues/queue.js" */

const GLANCE_ROWS = 3;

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
 */
async function glance(queue, status) {
  const name = html("a", { href: queue.address }, queue.title);
  const excuses = ["analysis_off", "standby", "starting", "busy", "sharded"];
  const rows = await tolerating(queue.fetch({ limit: `${GLANCE_ROWS}` }), ...excuses);
  if (rows instanceof Failure) return card([name], absence(rows.code, ""));
  const { items, total } = rows;
  const content =
    total > 0 ? table(queue.columns.slice(0, 2), items, queue.key) : note(whyEmpty(queue, status));
  return card([name, badge(count(total))], content);
}

/** @param {InstanceStatus} status */
function serviceCard(status) {
  const rates = looks.flatMap(({ rate }) => rate ?? []);
  const ages = Object.entries(status.analyses).map(
    ([name, age]) => `${name} ${age === null ? "not yet" : `${duration(age)} ago`}`,
  );
  return card(
    "The service",
    tiles([
      ["Accounts", count(status.graph.accounts), `${count(status.graph.follows)} follows`],
      ["Posts", count(status.graph.posts), `${count(status.graph.reposts)} reposts`],
      ["Events read", count(status.events), `${count(status.rejects)} could not be used`],
      ["Events a second", count(rates.at(-1)), sparkline(rates)],
      ["Events waiting", count(status.lag_records), sparkline(looks.map(({ lag }) => lag))],
    ]),
    note(`kithgraph ${status.version}. Analyses last ran: ${ages.join(", ")}.`),
  );
}

/** @type {Page} */
export async function overview() {
  const status = await askStatus();
  const glances = await Promise.all(MAIN_QUEUES.map((queue) => glance(queue, status)));
  const content = [
    heading(
      hasClock(status) ? `Events up to ${moment(status.as_of)}` : "No dated events",
      "Overview",
    ),
    worries(status).map(({ title, detail }) => problem(html("strong", {}, `${title}. `), detail)),
    html("div", { class: "glances" }, glances),
    serviceCard(status),
  ];
  return { title: "Overview", content };
}
