// The map's key. It lists only the symbols that are on the map.

import { html } from "../dom.js";
import { amount } from "../format.js";
import { CONDITIONS } from "../site.js";
import { LEVELS, icon } from "../symbols.js";

const ONLINE = { role: "mote", condition: "online" };

export function legend(site, widest) {
  const has = (test) => site.nodes.some(test);
  const entry = (...content) => html("span", null, content);
  const isPlain = (node) => node.role !== "sink" && node.state === "online" && node.level === null;
  const swatches = Array.from({ length: LEVELS }, (_, level) =>
    html("i", { class: `level-${level}` }),
  );
  return [
    has((node) => node.level !== null) &&
      entry(
        site.levelIsRelative ? "Battery: empty" : "Charge: 0",
        html("span", { class: "scale" }, swatches),
        site.levelIsRelative ? "the fullest" : "100%",
      ),
    site.hops.length > 0 &&
      entry(
        html("i", { class: "widest", style: `height: ${widest}px` }),
        `${amount(site.hops[0].amount, site.rateUnit)} a slot`,
      ),
    has((node) => node.role === "sink") &&
      entry(icon({ ...ONLINE, role: "sink", mains: true }), "Sink"),
    has((node) => isPlain(node) && node.mains) && entry(icon({ ...ONLINE, mains: true }), "Mains"),
    has((node) => isPlain(node) && !node.mains) && entry(icon(ONLINE), "Charge unknown"),
    Object.entries(CONDITIONS)
      .filter(
        ([condition]) => condition !== "online" && has((node) => node.condition === condition),
      )
      .map(([condition, { name }]) => entry(icon({ ...ONLINE, condition }), name)),
  ];
}
