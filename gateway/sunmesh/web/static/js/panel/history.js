// A node's past: charts of its energy and its data, and one for each of its sensors.

import { html, show } from "../dom.js";
import { moment, reading } from "../format.js";
import { plot, release } from "./plot.js";

const GAP_STEPS = 3;
const canHover = matchMedia("(hover: hover)");

const marked = (name, isEstimated) => (isEstimated ? `${name}, estimated` : name);

const nodeCharts = (site, node) => [
  {
    title: marked("Battery, J", node?.charge_estimated),
    lines: [{ field: "battery_j", name: "Battery", colour: "accent", isFilled: true }],
  },
  {
    title: "Energy in a slot, J",
    lines: [
      {
        field: "harvest_j",
        name: marked("Harvest", node?.harvest_estimated),
        colour: "sun",
        isFilled: true,
      },
      { field: "spending_j", name: "Spending", colour: "accent" },
      { field: "budget_j", name: "Budget", colour: "ink", isDashed: true },
    ],
  },
  {
    title: `Data in a slot, ${site.rateUnit}`,
    isForSenders: true,
    lines: [
      { field: "load", name: "Sends", colour: "muted", isDashed: true },
      { field: "rate", name: "Makes", colour: "accent" },
    ],
  },
];

/** `answer` is that of api/node. */
export async function showHistory(container, answer, span_s, site) {
  const end_s = Date.parse(answer.time) / 1000;
  const shared = { period: [end_s - span_s, end_s], shaded: silences(answer.history) };
  const step_s = Math.max(answer.step_s, site.slot_s);
  const isMereSink =
    site.byId.get(answer.id)?.role === "sink" && !answer.history.fields.load?.some(Boolean);
  const charts = [
    ...nodeCharts(site, site.byId.get(answer.id))
      .filter((chart) => !(chart.isForSenders && isMereSink))
      .flatMap((chart) => nodeChart(chart, answer.history, step_s)),
    ...answer.sensors.map((sensor) => sensorChart(sensor, step_s, site.time)),
  ];

  const plots = () => [...container.querySelectorAll(".plot")];
  const before = plots();
  show(
    container,
    charts.length
      ? charts.map(figure)
      : html("p", { class: "empty" }, "There is nothing to chart in this period."),
    shared.shaded.length > 0 &&
      html("p", { class: "note" }, "It was offline where a chart is shaded."),
  );
  before.filter((element) => !element.isConnected).forEach(release);

  const plotted = charts.filter((chart) => chart.lines.length);
  await Promise.all(
    plots().map((element, place) => {
      // Drawing again would take away the values that the pointer is reading.
      const isRead =
        canHover.matches && element.matches(":hover") && element.dataset.span === String(span_s);
      element.dataset.span = span_s;
      return isRead || plot(element, { ...shared, ...plotted[place] });
    }),
  );
}

export function clearHistory(container) {
  container.querySelectorAll(".plot").forEach(release);
  container.replaceChildren();
}

function nodeChart({ title, lines }, { time_s, fields }, step_s) {
  const known = lines
    .filter(({ field }) => field in fields)
    .map((line) => ({ ...line, time_s, values: fields[line.field] }));
  const key = known.map(({ name, colour, isDashed }) =>
    html(
      "span",
      { class: isDashed ? "key dashed" : "key", style: `--line: var(--${colour})` },
      name,
    ),
  );
  const chart = { key: title, title, aside: lines.length > 1 && key, lines: known };
  return known.length ? [{ ...chart, gap_s: GAP_STEPS * step_s, isFromZero: true }] : [];
}

function sensorChart({ name, time, latest, history: { time_s, fields } }, step_s, now) {
  // A sensor has no fixed pace, so a gap is what is long by its own usual interval.
  const intervals = time_s
    .slice(1)
    .map((at_s, place) => at_s - time_s[place])
    .sort((a, b) => a - b);
  const usual_s = intervals[Math.floor(intervals.length * 0.9)] ?? 0;
  return {
    key: `sensor/${name}`,
    title: name,
    aside: [
      html("strong", { class: "latest" }, reading(latest)),
      html("time", { datetime: time }, moment(new Date(time), now)),
    ],
    lines:
      "value" in fields ? [{ name: "Reading", colour: "teal", time_s, values: fields.value }] : [],
    gap_s: GAP_STEPS * Math.max(usual_s, step_s),
    isFromZero: false,
  };
}

function figure({ key, title, aside, lines }) {
  return html(
    "figure",
    { "data-key": key },
    html("figcaption", null, html("h4", null, title), aside),
    lines.length > 0 &&
      html("div", {
        class: "plot",
        "data-foreign": "",
        role: "img",
        "aria-label": `Chart: ${title}`,
      }),
  );
}

/** The periods in which the node was offline. */
function silences({ time_s, fields: { silent = [] } }) {
  const periods = [];
  silent.forEach((isSilent, place) => {
    if (!isSilent) return;
    if (!silent[place - 1]) periods.push([time_s[place], null]);
    periods.at(-1)[1] = time_s[place + 1] ?? time_s[place];
  });
  return periods;
}
