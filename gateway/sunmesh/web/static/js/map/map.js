// The live map: nodes coloured by charge, and hops as wide as their flow.
//
// It is drawn in pixels, so zooming spreads the nodes out and does not magnify them.

import { show, svg } from "../dom.js";
import { amount, counted, percent } from "../format.js";
import { addressOf } from "../selection.js";
import { CONDITIONS, isInTrouble } from "../site.js";
import { symbol } from "../symbols.js";
import { labels } from "./labels.js";
import { legend } from "./legend.js";
import { bounds, placement } from "./placement.js";
import { Viewport, ZOOM_STEP, clamp } from "./viewport.js";

const MARGIN_PX = 36;
const MOST_SPACING_PX = 220; // Three nodes need not fly to the corners.
const ROOMY_PX = 48; // With nodes closer than this, names and arrows would hide the routes.
const FEW_NODES = 40; // These are worth naming, however close.
const THINNEST_PX = 0.8;

export class RouteMap {
  #parts;
  #viewport;
  #site = null;
  #selected = null;
  #placement = null;
  #drawnFor = null;
  #frame = 0;

  constructor(section) {
    const find = (selector) => section.querySelector(selector);
    this.#parts = { scene: find("svg > g"), legend: find(".legend"), note: find(".note") };
    const viewport = (this.#viewport = new Viewport(find(".viewport"), () => this.#drawSoon()));
    find("[name=in]").addEventListener("click", () => viewport.zoomBy(ZOOM_STEP));
    find("[name=out]").addEventListener("click", () => viewport.zoomBy(1 / ZOOM_STEP));
    find("[name=fit]").addEventListener("click", () => viewport.fit());
    new ResizeObserver(() => viewport.panBy(0, 0)).observe(find(".viewport"));
  }

  show(site, selected) {
    this.#site = site;
    this.#selected = site.byId.has(selected) ? selected : null;
    this.#placement = placement(site, this.#placement);
    this.#drawnFor = null;
    show(this.#parts.note, placementNote(this.#placement));
    this.#drawSoon();
  }

  #drawSoon() {
    cancelAnimationFrame(this.#frame);
    if (this.#site) this.#frame = requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const { size, zoom, x, y } = this.#viewport;
    const { scene } = this.#parts;
    scene.setAttribute("transform", `translate(${size[0] / 2 + x} ${size[1] / 2 + y})`);
    if (this.#drawnFor === String([size, zoom])) return; // Panning needs no more than that.
    this.#drawnFor = String([size, zoom]);

    const [site, selected] = [this.#site, this.#selected];
    const view = project(this.#placement, size, zoom);
    const route = routeFrom(site, selected);
    const troubledOnTop = [...site.nodes].sort((a, b) => isInTrouble(a) - isInTrouble(b));
    // Sorted by name, hops keep their elements' order as their amounts change.
    const hops = [...site.hops].sort(
      (a, b) => route.has(a) - route.has(b) || (a.key < b.key ? -1 : 1),
    );
    scene.classList.toggle("tracing", route.size > 0);
    show(
      scene,
      svg(
        "g",
        { class: "hops" },
        hops.map((hop) => drawHop(hop, site, view, route.has(hop))),
      ),
      svg(
        "g",
        { class: "nodes" },
        troubledOnTop.map((node) => drawNode(node, view, node.id === selected)),
      ),
      svg("g", { class: "labels" }, labels(site, selected, view)),
    );
    show(this.#parts.legend, legend(site, view.widest));
  }
}

function placementNote({ isSurveyed, strays }) {
  if (!isSurveyed) return "Laid out by hops, since x and y are missing";
  return strays > 0 && `Lined up below: ${counted(strays, "node")} without x and y`;
}

/** Places in pixels from the centre, and sizes that suit the room between them. */
function project({ places, spacing }, [width, height], zoom) {
  const { left, right, top, bottom } = bounds(places);
  const fitting = (pixels, extent) => Math.max(pixels - 2 * MARGIN_PX, 1) / extent;
  const scale =
    zoom *
    Math.min(
      fitting(width, right - left),
      fitting(height, bottom - top),
      MOST_SPACING_PX / spacing,
    );
  const toPixels = ([x, y]) => [(x - (left + right) / 2) * scale, (y - (top + bottom) / 2) * scale];
  const radius = clamp(Math.sqrt(spacing * scale) * 1.3 - 1, 2, 13);
  return {
    at: new Map([...places].map(([id, place]) => [id, toPixels(place)])),
    isRoomy: spacing * scale >= ROOMY_PX || places.size <= FEW_NODES,
    radius,
    widest: clamp(radius * 1.1, 6, 12),
  };
}

/** The hops that a node's data may take. */
function routeFrom(site, id) {
  const outgoing = new Map(site.nodes.map((node) => [node.id, []]));
  for (const hop of site.hops) outgoing.get(hop.sender).push(hop);
  const route = new Set(outgoing.get(id));
  for (const hop of route) outgoing.get(hop.receiver).forEach((next) => route.add(next));
  return route;
}

function drawHop(hop, site, { at, radius, widest, isRoomy }, isTraced) {
  const [[x, y], [u, v]] = [at.get(hop.sender), at.get(hop.receiver)];
  const length = Math.hypot(u - x, v - y);
  const width = Math.max((widest * hop.amount) / site.hops[0].amount || 0, THINNEST_PX);
  const arrow = 3.5 + width * 0.65;
  const quality = hop.quality === null ? "" : `, and ${percent(hop.quality)} of frames cross`;
  return svg(
    "g",
    {
      "data-key": hop.key,
      class: isTraced && "traced",
      transform: `translate(${x} ${y}) rotate(${(Math.atan2(v - y, u - x) * 180) / Math.PI})`,
    },
    svg(
      "title",
      null,
      `${hop.sender} → ${hop.receiver}: ${amount(hop.amount, site.rateUnit)} a slot${quality}`,
    ),
    svg("line", { x2: length, "stroke-width": width.toFixed(2) }),
    isRoomy &&
      length > 2 * radius + 5 * arrow &&
      svg("path", { d: `M${length / 2 + arrow} 0l${-2 * arrow} ${arrow}v${-2 * arrow}z` }),
  );
}

function drawNode(node, { at, radius }, isSelected) {
  const [x, y] = at.get(node.id);
  const standsOut = node.role === "sink" || isSelected || isInTrouble(node);
  const size = standsOut ? Math.max(radius, 6) : radius;
  const charge = node.charge === null ? "" : `, ${percent(node.charge)} charged`;
  return svg(
    "a",
    {
      "data-key": node.id,
      href: addressOf(node.id),
      tabindex: -1, // The keyboard's way to a node is the table, which can be filtered.
      transform: `translate(${x} ${y}) scale(${size / 10})`,
    },
    svg(
      "title",
      null,
      [node.id, node.label, CONDITIONS[node.condition].name + charge].filter(Boolean).join("\n"),
    ),
    isSelected && svg("circle", { class: "chosen", r: 16 }),
    symbol(node),
  );
}
