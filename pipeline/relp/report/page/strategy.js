// Inside one strategy: what it held, the parameters that it followed, and where its wealth came from.

function showStrategy(row, series, times, assetColours) {
  const { profile, followed } = series;
  byId("holdings").hidden = byId("earnings").hidden = !profile;
  byId("followed").hidden = !followed.length;
  byId("strategy-summary").textContent = profile ? describe(row.name, series.end, profile) : "A sweep keeps no portfolios.";
  if (profile) showHoldings(profile.holdings, times, assetColours);
  if (profile) showEarnings(profile.earnings);
  if (followed.length) showFollowed(followed, row.colour, times);
}

function describe(name, end, { concentration, largestWeight }) {
  const source = concentration ? `, and ${concentration}` : "";
  const largest = `In the median period its largest holding was ${(100 * largestWeight).toFixed(0)}% of the portfolio.`;
  return `${name} ends at ${end}${source}. ${largest}`;
}

function showHoldings({ length, assets, thousandths, largestOther, hasOthers }, times, colours) {
  const bands = assets.map((name, i) => ({ name, colour: colours[i], weights: thousandths[i] }));
  const starts = times.slice(0, -1).filter((_, period) => period % length === 0);
  if (hasOthers) {
    const weights = starts.map((_, span) => Math.max(1000 - thousandths.reduce((sum, own) => sum + own[span], 0), 0));
    bands.push({ name: "all others", colour: "#d4d4d4", weights });
  }
  const x = [...starts, times.at(-1)];
  const spanAt = (i) => Math.min(i, starts.length - 1);
  const traces = bands.map(({ name, colour, weights }) => ({
    x,
    y: x.map((_, i) => weights[spanAt(i)] / 1000),
    name: asText(shorten(name)),
    stackgroup: "held",
    line: { width: 0, shape: "hv", color: colour },
    fillcolor: colour,
    hoverinfo: "skip",
  }));
  const text = x.map((_, i) => {
    const held = bands.filter(({ weights }) => weights[spanAt(i)]).sort((a, b) => b.weights[spanAt(i)] - a.weights[spanAt(i)]);
    const lines = held.map(({ name, weights }) => `${asText(name)} ${(weights[spanAt(i)] / 10).toFixed(1)}%`);
    const other = largestOther[spanAt(i)];
    if (other) lines.push(`among the others: ${asText(other[0])} ${(other[1] / 10).toFixed(1)}%`);
    return [`<b>${length > 1 ? "from " : ""}${timeLabel(starts[spanAt(i)])}</b>`, ...lines].join("<br>");
  });
  traces.push({ x, y: x.map(() => 0.5), text, mode: "lines", line: { width: 0, color: "#888" }, hoverinfo: "text", showlegend: false });
  draw("holdings", traces, {
    title: length > 1 ? `Holdings, as means of ${length} periods` : "Holdings",
    xaxis: { ...timeAxis(times), title: undefined },
    yaxis: { ...GRID, tickformat: ".0%", range: [0, 1] },
    hovermode: "x",
    showlegend: true,
    legend: { orientation: "h", traceorder: "normal", y: -0.12, yanchor: "top" },
  });
}

function showFollowed(followed, colour, times) {
  const layout = { title: "The parameters followed", xaxis: timeAxis(times), grid: { rows: followed.length, columns: 1 } };
  const traces = followed.map(({ name, periods, values }, i) => {
    const axis = i ? i + 1 : "";
    const title = asText(shorten(name));
    layout[`yaxis${axis}`] = Math.min(...values) > 0 ? { ...logAxis(title), nticks: 4 } : { ...GRID, title: { text: title } };
    const x = runningSum(periods).map((period) => times[period]);
    const text = x.map((time, point) => `${timeLabel(time)}<br>${asText(name)} = ${brief(values[point])}`);
    return { x, y: values, text, yaxis: `y${axis}`, mode: "lines", line: { shape: "hv", color: colour, width: 1.2 }, hoverinfo: "text" };
  });
  draw("followed", traces, { ...layout, height: fitHeight("followed", 90 + 115 * followed.length) });
}

function showEarnings({ names, growth, money, assets }) {
  const factor = (value) => (Math.abs(value) < REACH ? `×${brief(Math.exp(value), 3)}` : `×1e${Math.round(value / Math.LN10)}`);
  const inMoney = (amount) => (amount === null ? "" : `<br>${amount < 0 ? "lost" : "made"} ${brief(Math.abs(amount))} for each 1 at the start`);
  const places = names.map((_, i) => i);
  const trace = {
    type: "bar",
    orientation: "h",
    x: growth,
    y: places,
    marker: { color: growth.map((value, i) => (i >= assets ? "#9a9a9a" : value < 0 ? "#d1495b" : "#2e86ab")) },
    text: growth.map(factor),
    textposition: "outside",
    cliponaxis: false,
    hovertext: names.map((name, i) => `<b>${asText(name)}</b><br>wealth ${factor(growth[i])}${inMoney(money[i])}`),
    hoverinfo: "text",
  };
  const [low, high] = [Math.min(0, ...growth), Math.max(0, ...growth)];
  const room = (high - low || 1) * (byId("earnings").clientWidth < 600 ? 0.4 : 0.1); // for the labels
  draw("earnings", [trace], {
    title: "Factors that multiply to its wealth, by asset",
    height: fitHeight("earnings", 70 + 22 * names.length),
    xaxis: { showticklabels: false, showgrid: false, zerolinecolor: "#888", range: [low - room, high + room], fixedrange: true },
    yaxis: { tickvals: places, ticktext: names.map((name) => asText(shorten(name))), autorange: "reversed", automargin: true, fixedrange: true },
    hovermode: "y",
  });
}

function fitHeight(id, pixels) {
  byId(id).style.height = `${pixels}px`;
  return pixels;
}
