// A status, with what all parts of the page would otherwise each work out from it.

import { UNKNOWN, duration, percent } from "./format.js";

/** From the worst to the best. A node's condition is its state, unless more is known. */
export const CONDITIONS = {
  offline: { name: "Offline", tone: "bad" },
  unanswered: { name: "No reply", tone: "bad" },
  low: { name: "May go dark", tone: "warn" },
  gaps: { name: "Has gaps", tone: "warn" },
  waiting: { name: "Waiting", tone: "quiet" },
  maintenance: { name: "Maintenance", tone: "quiet" },
  dozing: { name: "Dozing", tone: "quiet" },
  online: { name: "Online", tone: "good" },
};

const RESOURCES = {
  energy: "energy",
  duty: "duty cycle",
  burst: "sending window",
  air: "shared air",
  max_rate: "max_rate",
  min_interval_s: "min_interval_s",
};

const LEAST_SHARE = 1e-4; // Of a sender's data. A hop with less is the solver's rounding.

export const compareText = new Intl.Collator("en", { numeric: true }).compare;

export const isInTrouble = (node) => ["bad", "warn"].includes(CONDITIONS[node.condition].tone);

export function describeSite({ status, low_endurance_s, low_coverage }) {
  // Batteries without a capacity have no charge, but they can still be compared with each other.
  const isRelative = status.nodes.every((node) => node.charge === null);
  const fullest_j = Math.max(0, ...status.nodes.map((node) => node.battery_j ?? 0));
  const level = (node) =>
    isRelative && node.battery_j !== null ? node.battery_j / (fullest_j || 1) : node.charge;

  const nodes = status.nodes.map((node) => {
    // With nothing planned for it, an absent node would seem to last for ever.
    const endurance_s = node.state === "online" ? node.endurance_s : null;
    const isLow = endurance_s !== null && endurance_s < low_endurance_s;
    const isDeaf = node.unanswered && node.state !== "maintenance";
    const isJudged = node.coverage !== null && node.state !== "maintenance";
    const hasGaps = isJudged && node.coverage < low_coverage;
    const online = hasGaps ? "gaps" : node.dozing ? "dozing" : "online";
    const usual = node.state === "online" ? online : node.state;
    const condition = isDeaf ? "unanswered" : isLow ? "low" : usual;
    return { ...node, endurance_s, isJudged, hasGaps, condition, level: level(node) };
  });
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const isReal = (hop) => hop.amount >= LEAST_SHARE * byId.get(hop.sender).load;
  return {
    ...status,
    time: new Date(status.time),
    low_endurance_s,
    nodes,
    motes: nodes.filter((node) => node.role !== "sink"),
    byId,
    hops: merged(status.links).filter(isReal),
    levelIsRelative: isRelative && fullest_j > 0,
    rateUnit: status.unit === "readings" ? "readings" : "units",
  };
}

/** Such as "energy of elm", or to elm itself, "own energy". */
export function limitName({ resource, node }, own = null) {
  const thing = RESOURCES[resource];
  if (node === null) return thing;
  return node === own ? `own ${thing}` : `${thing} of ${node}`;
}

/** The gateway looks no further ahead than 30 days. */
export function endurance(node) {
  return node.endurance_s >= 30 * 86400 ? "30+ days" : duration(node.endurance_s);
}

/** Rounded down, so that only a series without a gap has 100%. */
export function covered({ coverage }) {
  return coverage === null ? UNKNOWN : percent(Math.floor(coverage * 1e4 + 1e-6) / 1e4, 2);
}

export function heard({ silent_s, state }) {
  if (silent_s === null || state === "waiting") return UNKNOWN;
  return silent_s < 1 ? "just now" : `${duration(silent_s)} ago`;
}

/** One hop for each sender and receiver, whatever the destinations. The heaviest come first. */
function merged(links) {
  const hops = new Map();
  for (const { sender, receiver, amount, quality } of links) {
    const key = `${sender}/${receiver}`; // No id holds a slash.
    hops.set(key, {
      key,
      sender,
      receiver,
      quality,
      amount: amount + (hops.get(key)?.amount ?? 0),
    });
  }
  return [...hops.values()].sort((a, b) => b.amount - a.amount);
}
