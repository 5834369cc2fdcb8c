// The chosen node's panel: beside the page on a wide screen, and over it on a narrow one.

import { html, show } from "../dom.js";
import { showEvents } from "../events.js";
import { ask } from "../gateway.js";
import { deselect } from "../selection.js";
import { facts, hops, identity } from "./facts.js";
import { clearHistory, showHistory } from "./history.js";

const MOST_EVENTS = 10;

export class Panel {
  #aside;
  #site = null;
  #id = null;
  #opener = null;
  #isAsking = false;
  #isOutdated = false;

  constructor(aside) {
    this.#aside = aside;
    this.#find(".close").addEventListener("click", deselect);
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && this.#id !== null) deselect();
    });
    this.#find(".spans").addEventListener("click", ({ target, currentTarget }) => {
      if (!target.matches("button")) return;
      for (const button of currentTarget.children)
        button.setAttribute("aria-pressed", button === target);
      this.#refresh();
    });
    // Charts are drawn in pixels and in fixed colours, which no style sheet can change.
    addEventListener("resize", () => this.#refresh());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#refresh());
  }

  show(site, id) {
    this.#site = site;
    if (id !== this.#id) this.#turnTo(id);
    if (id === null) return;
    const node = site.byId.get(id);
    show(this.#find(".identity"), identity(id, node));
    this.#find(".details").hidden = !node;
    if (!node) return this.#showFailure("The site has no such node.");
    show(this.#find(".facts"), facts(node));
    show(this.#find(".hops"), hops(site, id));
    this.#refresh();
  }

  #find(selector) {
    return this.#aside.querySelector(selector);
  }

  #turnTo(id) {
    if (!this.#aside.contains(document.activeElement)) this.#opener = document.activeElement;
    this.#id = id;
    this.#aside.hidden = id === null;
    document.body.classList.toggle("with-panel", id !== null);
    for (const list of [".explanation", ".events"]) show(this.#find(list));
    clearHistory(this.#find(".charts"));
    this.#showFailure(null);
    this.#aside.scrollTop = 0;
    (id === null ? this.#opener : this.#aside)?.focus({ preventScroll: true });
  }

  /** One question at a time: a slow gateway gets no queue, and answers cannot overtake. */
  async #refresh() {
    this.#isOutdated = true;
    if (this.#isAsking) return;
    this.#isAsking = true;
    while (this.#isOutdated && this.#site?.byId.has(this.#id)) {
      this.#isOutdated = false;
      const id = this.#id;
      const failure = await this.#showPast(id).catch((error) => error.message);
      if (id === this.#id) this.#showFailure(failure);
    }
    this.#isAsking = false;
  }

  async #showPast(id) {
    const span_s = Number(this.#find(".spans [aria-pressed=true]").value);
    const [answer, { events }] = await Promise.all([
      ask("node", { id, span_s }),
      ask("events", { node: id, limit: MOST_EVENTS }),
    ]);
    if (id !== this.#id) return;
    show(
      this.#find(".explanation"),
      answer.explanation.map((sentence) => html("li", null, sentence)),
    );
    showEvents(this.#find(".events"), events, this.#site);
    await showHistory(this.#find(".charts"), answer, span_s, this.#site);
  }

  #showFailure(sentence) {
    show(this.#find(".failure"), sentence);
    this.#find(".failure").hidden = !sentence;
  }
}
