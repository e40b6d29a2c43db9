// Wealth over drawdown, on one time axis.

const DASHES = ["solid", "dash", "dot", "dashdot"];

function wealthAndDrawdown(series) {
  const logs = runningSum(series.logWealth).map((value) => value / 1e5);
  let peak = 0; // the initial wealth counts
  return {
    wealth: logs.map((value) => (Math.abs(value) < REACH ? Math.exp(value) : null)),
    drawdown: logs.map((value) => Math.expm1(value - (peak = Math.max(peak, value)))),
  };
}

function showCurves(data, view, shown) {
  const times = data.times[view.dataset];
  let isThinned = false;
  const traces = view.rows.flatMap((row) => {
    if (!shown.has(row.name)) return [];
    const series = data.series[row.series];
    const x = runningSum(series.periods).map((period) => times[period]);
    const { wealth, drawdown } = wealthAndDrawdown(series);
    const line = { color: row.colour, width: 1.6, dash: DASHES[row.dash % DASHES.length] };
    const name = asText(row.name);
    const text = x.map(
      (time, i) => `<b>${name}</b><br>${timeLabel(time)}<br>wealth ${brief(wealth[i])}<br>drawdown ${(-100 * drawdown[i]).toFixed(1)}%`,
    );
    const shared = { x, name, text, mode: x.length > 1 ? "lines" : "markers", hoverinfo: "text" };
    isThinned ||= x.length < times.length - 1;
    return [
      { ...shared, y: wealth, line },
      { ...shared, y: drawdown, line: { ...line, width: 1 }, yaxis: "y2" },
    ];
  });
  byId("curves-note").textContent = isThinned ? "These curves are thinned, and keep their peaks and troughs." : "";
  draw("curves", traces, {
    xaxis: { ...timeAxis(times), anchor: "y2" },
    yaxis: { ...logAxis("wealth"), domain: [0.32, 1] },
    yaxis2: { ...GRID, title: { text: "drawdown" }, tickformat: ".3~%", rangemode: "tozero", domain: [0, 0.27] },
    uirevision: [view.study, view.dataset, view.setting].join(), // a zoom outlasts a click on the legend
  });
}
