// The sortable table of one setting's strategies.

const order = { column: 0, descending: true }; // column -1 is the name

function sorted(rows) {
  const sign = order.descending ? -1 : 1;
  return rows.toSorted((a, b) => {
    if (order.column < 0) return sign * a.name.localeCompare(b.name);
    const [first, second] = [a.values[order.column], b.values[order.column]];
    return (first === null) - (second === null) || sign * Math.sign(first - second); // unknown values go last
  });
}

function showTable(columns, rows, chosen, choose) {
  function heading(name, column, bestIsFirstIfDescending) {
    const button = element("button", {}, name);
    button.onclick = () => {
      order.descending = order.column === column ? !order.descending : bestIsFirstIfDescending;
      order.column = column;
      showTable(columns, rows, chosen, choose);
      byId("league").tHead.querySelectorAll("button")[column + 1].focus();
    };
    const ariaSort = order.column !== column ? null : order.descending ? "descending" : "ascending";
    return element("th", { ariaSort, scope: "col", className: column < 0 ? "text" : "" }, button);
  }

  const best = columns.map(({ lowerIsBetter }, column) => {
    const known = rows.map((row) => row.values[column]).filter((value) => value !== null);
    return known.length > 1 ? (lowerIsBetter ? Math.min : Math.max)(...known) : NaN;
  });

  function line(row) {
    const name = element("button", { onclick: () => choose(row.name) }, swatch(row.colour), row.name);
    const cells = columns.map(({ key }, column) => {
      const cell = element("td", { className: row.values[column] === best[column] ? "best" : "" }, row.texts[column]);
      if (key in row.printed) cell.append(element("small", {}, `paper ${row.printed[key]}`));
      return cell;
    });
    const className = row.name === chosen ? "chosen" : "";
    return element("tr", { className }, element("th", { scope: "row", className: "text" }, name), ...cells);
  }

  const headings = columns.map(({ name, lowerIsBetter }, column) => heading(name, column, !lowerIsBetter));
  byId("league").replaceChildren(
    element("thead", {}, element("tr", {}, heading("Strategy", -1, false), ...headings)),
    element("tbody", {}, ...sorted(rows).map(line)),
  );
}
