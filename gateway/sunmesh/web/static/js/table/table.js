// The table of motes, to sort and to filter. It opens with the ones in trouble on top.

import { html, show } from "../dom.js";
import { amount, counted } from "../format.js";
import { CONDITIONS, compareText, isInTrouble } from "../site.js";
import { COLUMNS, limitOf } from "./columns.js";

const PAGE_ROWS = 100; // Sorting and filtering see all motes; laying out a thousand rows is slow.

export class MoteTable {
  #find;
  #site = null;
  #selected = null;
  #columns = [];
  #column = COLUMNS.find((column) => column.title === "State");
  #direction = 1;
  #mostRows = PAGE_ROWS;

  constructor(section) {
    const find = (this.#find = (selector) => section.querySelector(selector));
    section.addEventListener("input", () => {
      this.#mostRows = PAGE_ROWS;
      this.#draw();
    });
    find(".more").addEventListener("click", () => {
      this.#mostRows += PAGE_ROWS;
      this.#draw();
    });
    find("thead").addEventListener("click", ({ target }) => {
      const column = this.#columns[target.closest("th")?.cellIndex];
      if (!column) return;
      this.#direction = column === this.#column ? -this.#direction : 1;
      this.#column = column;
      this.#draw();
    });
    find("tbody").addEventListener("click", ({ target }) => {
      const isMeant = !target.closest("a") && getSelection().isCollapsed;
      if (isMeant) target.closest("tr")?.querySelector("a").click();
    });
  }

  show(site, selected) {
    this.#site = site;
    this.#selected = selected;
    this.#columns = COLUMNS.filter(
      ({ isOptional, value }) => !isOptional || site.nodes.some((node) => value(node) !== null),
    );
    this.#draw();
  }

  #draw() {
    const find = this.#find;
    const { nodes, motes } = this.#site;
    const matching = nodes.filter(this.#filter()).sort(this.#order());
    const rest = matching.length - this.#mostRows;
    const all = `${counted(motes.length, "mote")}, ${counted(nodes.length - motes.length, "sink")}`;

    show(
      find("thead tr"),
      this.#columns.map((column) => this.#heading(column)),
    );
    show(
      find("tbody"),
      matching.slice(0, this.#mostRows).map((node) => this.#row(node)),
    );
    show(
      find(".card-head .note"),
      matching.length < nodes.length ? `${amount(matching.length)} matching` : all,
    );
    show(find(".more"), `Show ${amount(Math.min(rest, PAGE_ROWS))} more of ${amount(rest)}`);
    find(".more").hidden = rest <= 0;
    find(".empty").hidden = matching.length > 0;
  }

  #filter() {
    const words = this.#find("[type=search]").value.toLowerCase().split(/\s+/);
    const onlyTrouble = this.#find("[type=checkbox]").checked;
    return (node) => {
      const text = [node.id, node.label, CONDITIONS[node.condition].name, limitOf(node)]
        .join(" ")
        .toLowerCase();
      return (isInTrouble(node) || !onlyTrouble) && words.every((word) => text.includes(word));
    };
  }

  /** What is unknown comes last, either way. */
  #order() {
    const { value } = this.#column;
    const compare = (a, b) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return this.#direction * (typeof a === "string" ? compareText(a, b) : a - b);
    };
    return (a, b) => compare(value(a), value(b)) || compareText(a.id, b.id);
  }

  #heading(column) {
    const sorted = column === this.#column && (this.#direction > 0 ? "ascending" : "descending");
    return html(
      "th",
      { scope: "col", class: classOf(column), "aria-sort": sorted },
      html("button", { type: "button", title: column.hint }, column.title),
    );
  }

  #row(node) {
    return html(
      "tr",
      { "data-key": node.id, "aria-current": node.id === this.#selected && "true" },
      this.#columns.map((column) => html("td", { class: classOf(column) }, column.cell(node))),
    );
  }
}

const classOf = ({ kind, room }) => (room ? `${kind} ${room}` : kind);
