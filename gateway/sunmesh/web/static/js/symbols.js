// How a node is drawn, on the map and everywhere else. Its shape repeats what its colour warns of.

import { html, svg } from "./dom.js";
import { CONDITIONS } from "./site.js";

export const LEVELS = 5;

const MARKS = {
  offline: "M-4-4 4 4M4-4-4 4",
  unanswered: "M0-5v5.5M0 4v1",
  dozing: "M-3.5-4h7l-7 8h7",
  maintenance: "M-2.6-4v8M2.6-4v8",
};

export function levelClass({ level, mains }) {
  if (level == null) return mains ? "mains" : "level-unknown";
  return `level-${Math.min(Math.floor(level * LEVELS), LEVELS - 1)}`;
}

export const hasHalo = ({ condition }) => CONDITIONS[condition].tone === "warn";

/** Around the origin, with a radius of 10. */
export function symbol(node) {
  const { role, condition } = node;
  return svg(
    "g",
    { class: `symbol ${condition} ${levelClass(node)}` },
    hasHalo(node) && svg("circle", { class: "halo", r: 15 }),
    role === "sink"
      ? svg("rect", { class: "body", x: -10, y: -10, width: 20, height: 20, rx: 4 })
      : svg("circle", { class: "body", r: 10 }),
    condition in MARKS && svg("path", { class: "mark", d: MARKS[condition] }),
  );
}

/** The symbol, to stand in a line of text. */
export function icon(node) {
  return svg(
    "svg",
    { class: "icon", viewBox: "-17 -17 34 34", "aria-hidden": "true" },
    symbol(node),
  );
}

export function badge({ condition }) {
  const { name, tone } = CONDITIONS[condition];
  return html("span", { class: `badge ${tone}` }, name);
}
