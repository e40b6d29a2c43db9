// What all charts share.

const GRID = { gridcolor: "#e8e8e8", zerolinecolor: "#bbb", automargin: true };
const REACH = 120 * Math.LN10; // as in the still figures: a log axis cannot go much further

/** Plotly reads some HTML in every label. */
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const shorten = (name, most = 24) => ([...name].length > most ? [...name].slice(0, most - 1).join("") + "…" : name);

function brief(value, digits = 4) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size >= 1e6 || (size > 0 && size < 1e-4)) return value.toExponential(digits - 1).replace("e+", "e");
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

function runningSum(differences) {
  let sum = 0;
  return differences.map((difference) => (sum += difference));
}

function timeAxis(times) {
  const isDated = typeof times[0] === "string";
  return { ...GRID, type: isDated ? "date" : "linear", title: { text: isDated ? "" : "period" } };
}

const timeLabel = (time) => (typeof time === "string" ? time : `period ${time}`);

const logAxis = (title) => ({ ...GRID, type: "log", title: { text: title }, exponentformat: "e", minexponent: 6, minorloglabels: "complete" });

function draw(id, traces, layout) {
  const usual = {
    font: { family: "system-ui, sans-serif", size: 13 },
    margin: { l: 64, r: 12, t: 32, b: 36 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "#1c1c1c" }, namelength: -1 },
    showlegend: false,
  };
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  const title = layout.title && { text: layout.title, x: 0, xref: "container", font: { size: 14 } };
  Plotly.react(id, traces, { ...usual, ...layout, title }, { responsive: true, displaylogo: false, modeBarButtons, showTips: false });
}
