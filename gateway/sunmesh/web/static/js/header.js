// The top of the page: the site, a verdict in a few words, the time, and what ails the gateway.

import { html, show } from "./dom.js";
import { amount, counted, duration, fullTime } from "./format.js";

const byId = (id) => document.getElementById(id);

export function showHeader({ site, problems, isLost }) {
  const [tone, words] = verdict(site, problems, isLost);
  const name = site?.site ?? "sunmesh";
  document.title = `${name}: ${words}`;
  show(byId("site-name"), name);
  show(byId("verdict"), html("span", { class: `badge ${tone}` }, words));
  show(byId("clock"), site && clock(site));
  show(byId("notices"), isLost ? lostNotice(site) : problems.length > 0 && problemNotice(problems));
}

function verdict(site, problems, isLost) {
  if (isLost) return ["bad", "No connection"];
  if (problems.length) return ["bad", "Gateway failing"];
  if (!site) return ["quiet", "Starting"];
  const count = (condition) => site.nodes.filter((node) => node.condition === condition).length;
  if (count("offline")) return ["bad", `${amount(count("offline"))} offline`];
  if (count("unanswered")) return ["bad", `${amount(count("unanswered"))} without a reply`];
  if (count("low")) return ["warn", `${amount(count("low"))} may go dark`];
  if (count("gaps")) return ["warn", `${amount(count("gaps"))} with gaps`];
  if (count("waiting")) return ["quiet", `Waiting for ${counted(count("waiting"), "node")}`];
  return site.motes.length ? ["good", "All is well"] : ["quiet", "No motes"];
}

function clock(site) {
  return [
    html("time", { datetime: site.time.toISOString() }, fullTime(site.time)),
    html("span", { class: "note" }, `Plan ${site.plan} · a slot is ${duration(site.slot_s)}`),
  ];
}

function lostNotice(site) {
  return html(
    "p",
    { class: "notice" },
    html("strong", null, "The gateway does not answer. "),
    site && `What you see is from ${fullTime(site.time)}. `,
    "This page keeps trying.",
  );
}

function problemNotice(problems) {
  return html(
    "div",
    { class: "notice" },
    html("strong", null, `The gateway has ${counted(problems.length, "problem")}`),
    html(
      "ul",
      null,
      problems.map((problem) => html("li", null, problem)),
    ),
  );
}
