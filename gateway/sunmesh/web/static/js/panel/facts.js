// What the newest status says of one node.

import { html } from "../dom.js";
import { UNKNOWN, about, amount, duration, percent } from "../format.js";
import { nodeLink } from "../selection.js";
import { covered, endurance, heard, limitName } from "../site.js";
import { badge, icon } from "../symbols.js";

const MOST_HOPS = 8;

export function identity(id, node) {
  return [
    node && icon(node),
    html("h2", { id: "panel-title" }, id),
    node && badge(node),
    node?.label && html("p", { class: "note label" }, node.label),
  ];
}

export function facts(node) {
  const named = (limit) => (limit ? limitName(limit, node.id) : UNKNOWN);
  const estimated = ["charge", "harvest"].filter((what) => node[`${what}_estimated`]);
  const faults = Object.values(node.faults ?? {}).reduce((sum, count) => sum + count, 0);
  return [
    ["Coverage", covered(node)],
    ["Backlog", amount(node.backlog)],
    ["Floor", duration(node.max_interval_s)],
    ["Stretched to", duration(node.stretched_s)],
    ["Stretched by", named(node.stretched_by)],
    ["Held up by", named(node.held_up_by)],
    ["Reports every", duration(node.interval_s)],
    [node.watched ? "Advised interval" : "Planned interval", duration(node.advised_s)],
    ["Charge", about(node.charge_estimated, percent(node.charge))],
    ["Battery", about(node.charge_estimated, amount(node.battery_j, "J"))],
    ["Estimated", estimated.join(" and ") || UNKNOWN],
    ["Kept for the dark", amount(node.keep_j, "J")],
    ["Voltage", amount(node.battery_mv && node.battery_mv / 1000, "V")],
    ["Lasts, no harvest", endurance(node)],
    ["Duty cycle used", percent(node.duty, 1)],
    ["Heard", heard(node)],
    ["Dropped or changed", amount(faults || null)],
    ["Newest plan", node.plan ?? UNKNOWN],
    ["Plan sent", node.plan_sent ?? UNKNOWN],
    ["Plan running", node.plan_running ?? UNKNOWN],
  ]
    .filter(([, value]) => value !== UNKNOWN)
    .map(([name, value]) => html("div", null, html("dt", null, name), html("dd", null, value)));
}

export function hops(site, id) {
  return [
    hopTable(
      "Sends to",
      site.hops.filter((hop) => hop.sender === id),
      "receiver",
    ),
    hopTable(
      "Receives from",
      site.hops.filter((hop) => hop.receiver === id),
      "sender",
    ),
  ];
}

function hopTable(title, some, end) {
  const row = (tag, ...cells) =>
    html(
      "tr",
      null,
      cells.map((cell) => html(tag, null, cell)),
    );
  const rest = some.slice(MOST_HOPS);
  const restAmount = rest.reduce((sum, hop) => sum + hop.amount, 0);
  return (
    some.length > 0 &&
    html(
      "table",
      null,
      row("th", title, "In a slot", "Link quality"),
      some
        .slice(0, MOST_HOPS)
        .map((hop) => row("td", nodeLink(hop[end]), amount(hop.amount), percent(hop.quality))),
      rest.length > 0 && row("td", `${amount(rest.length)} more`, amount(restAmount), ""),
    )
  );
}
