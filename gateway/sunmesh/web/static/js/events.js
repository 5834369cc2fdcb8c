// A list of events, the newest first.

import { html, show } from "./dom.js";
import { moment } from "./format.js";
import { nodeLink } from "./selection.js";

export function showEvents(list, events, site) {
  const items = events.map((event) => item(event, site));
  show(list, items.length ? items : html("li", { class: "empty" }, "Nothing has happened yet."));
}

export function showEventsFailure(list, error) {
  show(list, html("li", { class: "empty" }, error.message));
}

function item({ time, kind, node, text, warning }, site) {
  // Most events open with their node's id, which then becomes the link to it.
  const isLinked = site.byId.has(node) && text.startsWith(`${node} `);
  return html(
    "li",
    { class: warning ? "warning" : kind === "online" ? "relief" : null },
    html("span", null, isLinked ? [nodeLink(node), text.slice(node.length)] : text),
    html("time", { datetime: time }, moment(new Date(time), site.time)),
  );
}
