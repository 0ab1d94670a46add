// Draws every chart under `root` from the figure that its element carries as JSON.
function drawCharts(root) {
  const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
  for (const source of root.querySelectorAll(".chart > script")) {
    const figure = JSON.parse(source.textContent);
    const element = source.parentElement;
    source.remove();
    Plotly.newPlot(element, { ...figure, config });
  }
}
