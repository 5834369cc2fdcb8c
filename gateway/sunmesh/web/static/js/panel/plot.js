// Lines against time, drawn by Plotly. It is large, so it is fetched when first needed.
//
// Plotly reads some HTML in the strings that it is given. It is only ever given the page's own.

let loading = null;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

/**
 * A line is `{name, colour, time_s, values, isFilled, isDashed}`, with a colour of theme.css.
 * It breaks where points are over `gap_s` apart. `shaded` lists [start_s, end_s].
 */
export async function plot(element, { lines, period, gap_s, shaded, isFromZero }) {
  const plotly = await loadPlotly();
  if (!element.isConnected) return;
  const style = getComputedStyle(element);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const axis = { fixedrange: true, gridcolor: colour("rule"), zeroline: false };
  const layout = {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 44, r: 4, t: 6, b: 24 },
    font: { family: style.fontFamily, size: 11, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    showlegend: false,
    dragmode: false,
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("edge"),
      font: { color: colour("ink") },
    },
    xaxis: {
      ...axis,
      type: "date",
      range: period.map(localTime),
      nticks: 6,
      ticklabelstandoff: 3,
      showgrid: false,
      tickformat: period[1] - period[0] > 2 * 86400 ? "%-d %b" : "%H:%M",
      hoverformat: "%-d %b %H:%M",
      spikecolor: colour("muted"),
      spikethickness: 1,
    },
    yaxis: {
      ...axis,
      nticks: 5,
      rangemode: isFromZero ? "tozero" : "normal",
      ticklabelstandoff: 6,
    },
    shapes: shaded.map(([start_s, end_s]) => ({
      type: "rect",
      x0: localTime(start_s),
      x1: localTime(end_s),
      yref: "paper",
      y0: 0,
      y1: 1,
      layer: "below",
      fillcolor: colour("bad-tint"),
      line: { width: 0 },
    })),
  };
  const traces = lines.map((line) => trace(line, gap_s, colour(line.colour)));
  await plotly.react(element, traces, layout, { displayModeBar: false });
}

/** Plotly keeps listeners on what it has drawn. */
export function release(element) {
  window.Plotly?.purge(element);
}

function trace({ name, time_s, values, isFilled, isDashed }, gap_s, colour) {
  const points = time_s.flatMap((at_s, place) => {
    const point = [localTime(at_s), values[place]];
    return at_s - time_s[place - 1] > gap_s ? [[point[0], null], point] : [point];
  });
  const y = points.map(([, value]) => value);
  const isAlone = y.map(
    (value, place) => value !== null && y[place - 1] == null && y[place + 1] == null,
  );
  return {
    name,
    x: points.map(([time]) => time),
    y,
    mode: isAlone.includes(true) ? "lines+markers" : "lines",
    line: { color: colour, width: 1.75, dash: isDashed ? "4px,3px" : "solid" },
    marker: { size: isAlone.map((alone) => (alone ? 5 : 0)), opacity: 1, line: { width: 0 } },
    cliponaxis: false,
    // A fill would bridge the gaps.
    fill: isFilled && !y.includes(null) ? "tozeroy" : "none",
    fillcolor: `${colour}22`,
    hovertemplate: `${name} %{y:,.5~r}<extra></extra>`,
  };
}

/** Plotly has no time zones: it shows a time as it is written. */
function localTime(seconds) {
  const offset_s = new Date(seconds * 1000).getTimezoneOffset() * 60;
  return new Date((seconds - offset_s) * 1000).toISOString().slice(0, -1);
}
