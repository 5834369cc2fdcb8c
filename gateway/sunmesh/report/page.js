// Draws each figure in the page's own colours, and again when those change.

const figures = JSON.parse(document.getElementById("figures").textContent);

function draw() {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const axis = { gridcolor: colour("rule"), zerolinecolor: colour("edge"), automargin: true };
  const template = {
    layout: {
      height: 320,
      margin: { l: 10, r: 10, t: 30, b: 10 },
      paper_bgcolor: colour("card"),
      plot_bgcolor: colour("card"),
      font: { color: colour("muted"), family: style.fontFamily },
      hoverlabel: { bgcolor: colour("raised"), font: { color: colour("ink") } },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      xaxis: axis,
      yaxis: axis,
    },
  };
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { format: "svg" },
  };
  for (const place of document.querySelectorAll("[data-figure]")) {
    const { data, layout } = figures[place.dataset.figure];
    Plotly.react(place, data, { ...layout, template }, config);
  }
}

draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
