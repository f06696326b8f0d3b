// The first page: health and lag, and the top of each queue.

import { html, svg } from "./dom.js";
import { checkHealth, history } from "./health.js";
import { card, facts, heading, tiles } from "./parts.js";
import { QUEUES } from "./queues.js";
import { count, duration, moment, sentence } from "./words.js";

/** @import { Screen } from "./parts.js" */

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

/** @returns {Promise<Screen>} */
export async function overview() {
  const status = await checkHealth();
  const glances = await Promise.all(QUEUES.map((queue) => queue.glance()));
  const rates = history.flatMap(({ rate }) => rate ?? []);
  const { accounts, follows, posts, reposts } = status.graph;
  const problems = status.problems.map(({ kind, message }) =>
    html("p", { class: "problem" }, html("strong", {}, `${sentence(kind)}: `), message),
  );
  const ages = Object.entries(status.analyses);
  const freshness = facts(
    ages.map(([name, age]) => [sentence(name), age === null ? "not yet" : `${duration(age)} ago`]),
  );
  const content = [
    heading(`kithgraph ${status.version} · event clock ${moment(status.as_of)}`, "Overview"),
    problems,
    tiles([
      ["Records behind", count(status.lag_records), sparkline(history.map(({ lag }) => lag))],
      ["Events a second", count(rates.at(-1)), sparkline(rates)],
      ["Events read", count(status.events), `${count(status.rejects)} set aside`],
      ["Accounts", count(accounts), `${count(follows)} follows`],
      ["Posts", count(posts), `${count(reposts)} reposts`],
    ]),
    html("div", { class: "glances" }, glances, card("Last refreshed", freshness)),
  ];
  return { title: "Overview", content, isLive: true };
}
