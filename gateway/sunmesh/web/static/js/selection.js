// The chosen node lives in the address, so it can be bookmarked, and Back works.

import { html } from "./dom.js";

export const selectedId = () => new URLSearchParams(location.hash.slice(1)).get("node");

export const addressOf = (id) => `#${new URLSearchParams({ node: id })}`;

export const nodeLink = (id) => html("a", { href: addressOf(id) }, id);

export function deselect() {
  // An empty hash would also scroll to the top.
  history.pushState(null, "", location.pathname + location.search);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
