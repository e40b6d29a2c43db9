// A sweep's metrics over κ and λ. Cells are spaced evenly, whatever the grid.

const FEW_ENDINGS = 4;

function showSweeps(sweeps) {
  const names = sweeps.map(({ name }, i) => (sweeps.findIndex((other) => other.name === name) < i ? `${name} ${i + 1}` : name));
  const sweep = sweeps[fillMenu(byId("sweep"), names)];
  byId("sweep").parentElement.hidden = sweeps.length < 2;
  fillMenu(byId("metric"), sweep.metrics.map(({ name }) => name));
  const shown = new Set(sweep.endings.filter((own) => own.adaptsBoth || sweep.endings.length <= FEW_ENDINGS).map(({ name }) => name));
  const redraw = () => showHeatmap(sweep, sweep.metrics[byId("metric").selectedIndex], shown);
  fillLegend(byId("endings"), sweep.endings, shown, redraw);
  byId("sweep").onchange = () => showSweeps(sweeps);
  byId("metric").onchange = redraw;
  redraw();
}

function showHeatmap({ kappas, multiples, endings }, metric, shown) {
  const { values, best } = metric;
  const where = (row, column) => `κ = ${kappas[row]}, λ = ${multiples[column]}γ`;
  const label = (row, column) => `${where(row, column)}<br>${metric.name}: ${brief(values[row][column], 5)}`;
  const marked = endings.filter(({ name }) => shown.has(name));
  const traces = [
    {
      type: "heatmap",
      ...colourScale(metric),
      text: values.map((own, row) => own.map((_, column) => label(row, column))),
      hoverinfo: "text",
    },
    ...marked.flatMap(({ name, colour, cell, where }, i) => {
      if (!cell) return [];
      const above = marked.slice(i + 1).filter((other) => `${other.cell}` === `${cell}`).length; // each leaves a rim in view
      const text = `<b>${asText(name)}</b> ended on ${where}<br>nearest cell: ${label(...cell)}`;
      return [mark(cell, "circle", colour, 18 + 6 * Math.min(above, 3), text)];
    }),
    ...(best ? [mark(best, "star", "#111", 13, `<b>Best cell</b><br>${label(...best)}`)] : []),
  ];
  byId("heatmap-summary").textContent = [
    best ? `Brighter is better. The star is the best cell, with hindsight: ${brief(values[best[0]][best[1]], 5)} at ${where(...best)}.` : "The best cell is unknown: values are missing, or beyond the range of a float.",
    ...marked.map(({ name, cell, where }) => `${name} ended on ${where}${cell ? "" : ", outside this grid"}.`),
  ].join(" ");
  draw("heatmap", traces, { xaxis: gridAxis("λ / γ", multiples), yaxis: gridAxis("κ", kappas), hoverdistance: 5 });
}

/** Wealth that spans more than a decade is coloured by its logarithm. */
function colourScale({ key, values, lowerIsBetter }) {
  const known = values.flat().filter((value) => value !== null);
  const [low, high] = [known.reduce((a, b) => Math.min(a, b), Infinity), known.reduce((a, b) => Math.max(a, b), -Infinity)];
  const scale = { z: values, colorscale: "Viridis", reversescale: lowerIsBetter, colorbar: { thickness: 14, outlinewidth: 0 } };
  if (key !== "cumulative_wealth" || !(low > 0 && high > 10 * low)) return scale;
  const first = Math.ceil(Math.log10(low));
  const decades = Math.floor(Math.log10(high)) - first + 1;
  const tickvals = Array.from({ length: decades }, (_, i) => first + i).filter((_, i) => i % Math.ceil(decades / 7) === 0);
  const z = values.map((row) => row.map((value) => (value === null ? null : Math.log10(value))));
  return { ...scale, z, colorbar: { ...scale.colorbar, tickvals, ticktext: tickvals.map((power) => brief(10 ** power, 1)) } };
}

function mark([row, column], symbol, color, size, text) {
  const marker = { symbol, color, size, line: { color: "white", width: 1.5 } };
  return { x: [column], y: [row], text: [text], mode: "markers", marker, hoverinfo: "text", cliponaxis: false };
}

function gridAxis(title, labels) {
  const stride = Math.ceil(labels.length / (byId("heatmap").clientWidth < 600 ? 5 : 11));
  const tickvals = labels.map((_, i) => i).filter((i) => i % stride === 0);
  const range = [-0.5, labels.length - 0.5];
  return { title: { text: title }, tickvals, ticktext: tickvals.map((i) => labels[i]), range, zeroline: false, showgrid: false, automargin: true };
}
