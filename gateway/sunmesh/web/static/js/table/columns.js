// The mote table's columns: what each is sorted by, and what it shows.

import { html } from "../dom.js";
import { UNKNOWN, about, amount, percent } from "../format.js";
import { nodeLink } from "../selection.js";
import { CONDITIONS, covered, endurance, heard, limitName } from "../site.js";
import { badge, icon, levelClass } from "../symbols.js";

const URGENCY = Object.keys(CONDITIONS);

export const limitOf = (node) => node.limited_by && limitName(node.limited_by, node.id);

/**
 * `room` is how wide the table must be to show a column: see table.css. One that `isOptional` is left
 * out while no node has a value for it.
 */
export const COLUMNS = [
  {
    title: "Mote",
    kind: "name",
    value: (node) => node.id,
    cell: (node) => [
      icon(node),
      nodeLink(node.id),
      node.label && html("span", { class: "note" }, node.label),
    ],
  },
  { title: "State", kind: "state", value: urgency, cell: badge },
  {
    title: "Coverage",
    kind: "number",
    room: "medium",
    isOptional: true,
    hint: "The share of the last day that lies in no gap between its readings",
    value: (node) => node.coverage,
    cell: (node) => html("span", { class: node.hasGaps && "toned warn" }, covered(node)),
  },
  {
    title: "Backlog",
    kind: "number",
    room: "medium",
    isOptional: true,
    hint: "The readings that waited in its log at its last report",
    value: (node) => node.backlog,
    cell: (node) => amount(node.backlog),
  },
  { title: "Battery", kind: "number", value: (node) => node.level, cell: battery },
  {
    title: "Lasts",
    kind: "number",
    hint: "Until its reserve, at the planned spending and with no harvest",
    value: (node) => node.endurance_s,
    cell: endurance,
  },
  {
    ...perSlot("Harvest", "harvest_j", "J", "wide", "In a slot: measured, or with ~ estimated"),
    cell: (node) => about(node.harvest_estimated, amount(node.harvest_j, "J")),
  },
  perSlot("Budget", "budget_j", "J", "wide", "What it may spend in a slot"),
  perSlot("Makes", "rate", "", "medium", "Its own data in a slot"),
  perSlot("Sends", "load", "", "medium", "Its own data and others' in a slot"),
  {
    title: "Limited by",
    kind: "text",
    room: "medium",
    value: limitOf,
    cell: (node) => limitOf(node) ?? UNKNOWN,
  },
  {
    title: "Heard",
    kind: "number",
    room: "wide",
    value: (node) => node.silent_s,
    cell: heard,
  },
];

/** Of those that may go dark, the first to do so comes first; of those with gaps, the worst. */
function urgency({ condition, endurance_s, coverage }) {
  return URGENCY.indexOf(condition) + ({ low: endurance_s / 1e9, gaps: coverage }[condition] ?? 0);
}

function perSlot(title, key, unit, room, hint) {
  return {
    title,
    kind: "number",
    room,
    hint,
    value: (node) => node[key],
    cell: (node) => amount(node[key], unit),
  };
}

function battery(node) {
  if (node.mains) return "mains";
  const filling = html("i", { class: levelClass(node), style: `width: ${node.level * 100}%` });
  return [
    node.level !== null && html("span", { class: "bar" }, filling),
    html(
      "span",
      { class: "charge" },
      about(
        node.charge_estimated,
        node.charge === null ? amount(node.battery_j, "J") : percent(node.charge),
      ),
    ),
  ];
}
