// Tiles, each the answer to one of an operator's questions.

import { html, joined, show } from "./dom.js";
import { UNKNOWN, amount, counted, duration, percent } from "./format.js";
import { nodeLink } from "./selection.js";
import { CONDITIONS, covered, endurance, limitName } from "./site.js";

const MOST_NAMED = 3;

export function showSummary(section, site) {
  const tiles = [coverage(site), alive(site), tonight(site), data(site), optimum(site)];
  show(section, tiles.filter(Boolean).map(tile));
}

function tile({ title, figure, unit, tone = "", bar, lines }) {
  return html(
    "div",
    { class: "card tile" },
    html("h2", null, title),
    html("p", { class: "figure" }, html("strong", { class: tone }, figure), " ", unit),
    html(
      "div",
      { class: "bar" },
      bar.map(
        ([kind, share]) => share > 0 && html("i", { class: kind, style: `width: ${share * 100}%` }),
      ),
    ),
    lines.map((line) => line && html("p", { class: "note" }, line)),
  );
}

/** Are there holes in the data? Only a site with floors can tell. */
function coverage({ nodes }) {
  const worstFirst = nodes.filter((node) => node.isJudged).sort((a, b) => a.coverage - b.coverage);
  const [worst] = worstFirst;
  if (!worst) return null;
  const gappy = worstFirst.filter((node) => node.coverage < 1);
  const behind = nodes.filter((node) => node.backlog).sort((a, b) => b.backlog - a.backlog);
  const backlog = behind.reduce((sum, node) => sum + node.backlog, 0);
  const stretched = nodes.filter((node) => node.stretched_s);
  return {
    title: "Coverage",
    figure: covered(worst),
    unit: "at worst",
    tone: worst.hasGaps ? "warn" : "",
    bar: [
      ["good", worst.coverage],
      ["warn", 1 - worst.coverage],
    ],
    lines: [
      gappy.length ? ["Gaps in the last day: ", named(gappy)] : "No gap in the last day.",
      backlog > 0 && [`Backlog of ${counted(backlog, "reading")}: `, named(behind)],
      stretched.length > 0 && ["Floor stretched: ", named(stretched)],
    ],
  };
}

/** Is everything alive? */
function alive({ nodes, motes }) {
  const stateOf = (node) => (node.condition === "unanswered" ? node.condition : node.state);
  const inState = (state, among) => among.filter((node) => stateOf(node) === state);
  const share = (state) => inState(state, motes).length / motes.length;
  const absences = ["offline", "unanswered", "waiting", "maintenance"]
    .filter((state) => inState(state, nodes).length)
    .map((state) => [`${CONDITIONS[state].name}: `, named(inState(state, nodes))]);
  const dozing = inState("online", motes).filter((node) => node.dozing);
  if (dozing.length) absences.push(["Dozing, short of charge: ", named(dozing)]);
  return {
    title: "Alive",
    figure: amount(inState("online", motes).length),
    unit: `of ${counted(motes.length, "mote")}`,
    tone: inState("offline", nodes).length || inState("unanswered", nodes).length ? "bad" : "",
    bar: [
      ["good", share("online")],
      ["bad", share("offline") + share("unanswered")],
    ],
    lines: absences.length
      ? absences
      : [motes.length ? "Every mote is reporting." : "Add motes to the site file."],
  };
}

/** Who will go dark tonight? */
function tonight({ motes, nodes, low_endurance_s }) {
  const weakestFirst = nodes
    .filter((node) => node.endurance_s !== null)
    .sort((a, b) => a.endurance_s - b.endurance_s);
  const [weakest] = weakestFirst;
  const low = weakestFirst.filter((node) => node.condition === "low");
  const count = Math.max(motes.length, weakestFirst.length);
  return {
    title: "Tonight",
    figure: weakest ? amount(low.length) : UNKNOWN,
    unit: "may go dark",
    tone: low.length ? "warn" : "",
    bar: [
      ["good", (weakestFirst.length - low.length) / count],
      ["warn", low.length / count],
    ],
    lines: [outlook(weakest, low, low_endurance_s)],
  };
}

function outlook(weakest, low, low_endurance_s) {
  if (!weakest) return "No battery is reporting.";
  const lasting = (node) => [nodeLink(node.id), ` ${endurance(node)}`.replaceAll(" ", "\u00a0")];
  if (!low.length) return ["Shortest with no harvest: ", lasting(weakest)];
  return [`Under ${duration(low_endurance_s)} with no harvest: `, named(low, lasting)];
}

/** How much flows, and through whom? */
function data({ motes, unit, rateUnit, flows, readings_planned, readings_delivered }) {
  const planned = flows.reduce((sum, flow) => sum + flow.rate, 0);
  const isComparable = unit === "readings";
  const relayed = (node) => node.load - node.rate;
  const [busiest] = [...motes].sort((a, b) => relayed(b) - relayed(a));
  const share = busiest && planned ? relayed(busiest) / planned : 0;
  return {
    title: "Data",
    figure: amount(planned),
    unit: `${rateUnit} a slot`,
    bar: isComparable ? [["accent", Math.min(readings_delivered / readings_planned, 1)]] : [],
    lines: [
      isComparable
        ? `${amount(readings_delivered)} arrived in the last slot.`
        : `${counted(readings_delivered, "reading")} in the last slot.`,
      share >= 0.005 && [nodeLink(busiest.id), ` relays ${percent(share)} of it all.`],
    ],
  };
}

/** How near the optimum are we, and what is in the way? */
function optimum({ nodes, utility, upper_bound, air_worth }) {
  const share = upper_bound > 0 ? utility / upper_bound : null;
  const [dearest] = nodes.filter((node) => node.bottleneck).sort((a, b) => b.worth - a.worth);
  const limit =
    air_worth > (dearest?.worth ?? 0)
      ? limitName({ resource: "air", node: null })
      : dearest && [
          limitName({ resource: dearest.bottleneck, node: null }),
          " of ",
          nodeLink(dearest.id),
        ];
  return {
    title: "Optimum",
    figure: percent(share, 1),
    unit: "of the bound",
    bar: [["accent", Math.min(share, 1)]],
    lines: [
      share === null
        ? `Utility ${amount(utility)}.`
        : `Utility ${amount(utility)} of ${amount(upper_bound)}.`,
      limit && ["Bottleneck: ", limit, "."],
    ],
  };
}

function named(nodes, name = (node) => nodeLink(node.id)) {
  const rest = nodes.length - MOST_NAMED;
  return [
    joined(nodes.slice(0, MOST_NAMED).map(name), ", "),
    rest > 0 && ` and ${amount(rest)} more`,
  ];
}
