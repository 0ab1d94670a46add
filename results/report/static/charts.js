// Draws every chart under `root` from the figure that its element carries as JSON.
function drawCharts(root) {
  const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
  for (const source of root.querySelectorAll(".chart > script")) {
    const figure = JSON.parse(source.textContent);
    const element = source.parentElement;
    source.remove();
    const narrow = element.clientWidth < 520;
    if (narrow) fitToPhone(figure);
    Plotly.newPlot(element, { ...figure, config: narrow ? { ...config, displayModeBar: false } : config });
  }
}

// Smaller type, titles on two lines, room for a legend that stacks, and a swipe that scrolls the page.
function fitToPhone({ data, layout }) {
  const named = layout.showlegend === false ? 0 : data.filter((trace) => trace.name && trace.showlegend !== false).length;
  layout.height = (layout.height ?? 450) + (named > 2 ? 10 * Math.min(named, 12) : 0);
  layout.font = { ...layout.font, size: 11 };
  layout.dragmode = false;
  for (const [key, axis] of Object.entries(layout)) {
    if (/^xaxis/.test(key) && axis.title?.text?.length > 26) axis.title.text = axis.title.text.replace(" (", "<br>(");
  }
}
