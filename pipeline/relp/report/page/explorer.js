// The explorer's menus, and what each change redraws.

const MENUS = ["study", "dataset", "setting"];

/** Each menu offers what ran with the choices before it. */
function chosenView(views) {
  for (const key of MENUS) {
    const choices = [...new Set(views.map((view) => view[key]))];
    const choice = choices[fillMenu(byId(key), choices)];
    byId(key).parentElement.hidden = key === "study" && choices.length < 2;
    views = views.filter((view) => view[key] === choice);
  }
  return views[0];
}

/** Beside a study of adaptive strategies, a sweep marks those, and leaves out other studies' many variants. */
function sweepFor(view, sweep) {
  const isOwn = ({ studies }) => studies.includes(view.study);
  return sweep.endings.some(isOwn) || !isOwn(sweep) ? { ...sweep, endings: sweep.endings.filter(isOwn) } : sweep;
}

function explore(data) {
  let view, shown;
  let picked = null; // the reader's own choice of strategy, which outlasts a change of setting

  function showChosen() {
    const names = view.rows.map(({ name }) => name);
    const row = view.rows[fillMenu(byId("strategy"), names, names.includes(picked) ? picked : view.featured[0])];
    const redraw = () => showCurves(data, view, shown);
    shown.add(row.name);
    showTable(data.columns, view.rows, row.name, (name) => {
      pick(name);
      byId("strategy-panel").scrollIntoView({ behavior: "smooth" });
    });
    fillLegend(byId("legend"), view.rows, shown, redraw);
    redraw();
    showStrategy(row, data.series[row.series], data.times[view.dataset], data.assetColours);
  }

  function pick(name) {
    picked = name;
    showChosen();
  }

  function showView() {
    view = chosenView(data.views);
    shown = new Set(view.featured);
    byId("summary").textContent = view.summary;
    showChosen();
    byId("heatmap-panel").hidden = !view.sweeps.length;
    if (view.sweeps.length) showSweeps(view.sweeps.map((name) => sweepFor(view, data.sweeps[name])));
  }

  for (const key of MENUS) byId(key).onchange = showView;
  byId("strategy").onchange = (event) => pick(event.target.value);
  byId("explorer-body").hidden = false;
  showView();
}

start(explore);
