// Joins the gateway's answers and the address to the parts of the page.

import { showEvents, showEventsFailure } from "./events.js";
import { ask, watchStatus } from "./gateway.js";
import { showHeader } from "./header.js";
import { RouteMap } from "./map/map.js";
import { Panel } from "./panel/panel.js";
import { selectedId } from "./selection.js";
import { describeSite } from "./site.js";
import { showSummary } from "./summary.js";
import { MoteTable } from "./table/table.js";

const EVENTS_MS = 15_000; // They also happen between slots.

const find = (selector) => document.querySelector(selector);
const map = new RouteMap(find("#map"));
const table = new MoteTable(find("#motes"));
const panel = new Panel(find("#panel"));
const state = { site: null, problems: [], isLost: false };

function showConnection() {
  document.body.classList.toggle("lost", state.isLost);
  find("#no-plan").hidden = state.site !== null || state.isLost;
  find("main").hidden = state.site === null;
  showHeader(state);
}

function showSite() {
  const { site } = state;
  panel.show(site, site && selectedId());
  if (site === null) return;
  showSummary(find("#summary"), site);
  table.show(site, selectedId());
  map.show(site, selectedId());
}

async function refreshEvents() {
  const { site, isLost } = state;
  if (site === null || isLost) return;
  try {
    showEvents(find("#events ol"), (await ask("events")).events, site);
  } catch (error) {
    showEventsFailure(find("#events ol"), error);
  }
}

addEventListener("hashchange", showSite);
setInterval(refreshEvents, EVENTS_MS);
watchStatus({
  onAnswer(answer) {
    state.site = answer.status && describeSite(answer);
    state.problems = answer.problems;
    state.isLost = false;
    showConnection();
    showSite();
    refreshEvents();
  },
  onLost() {
    state.isLost = true;
    showConnection();
  },
});
