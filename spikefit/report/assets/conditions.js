// What changed between conditions: across the cells, and within the chosen one.

const conditionNames = overview.run.options.conditions ?? [];
const cellCount = conditionNames.length && units.length / conditionNames.length;
const conditionColour = (order) => style.models[order % style.models.length];
const MOST_CELLS_LISTED = 8;

// A cell's units follow each other, in the order of the conditions.
function unitsOfCell({ index }) {
  const first = index - (index % conditionNames.length);
  return units.slice(first, first + conditionNames.length);
}

const firstUnits = new Map(units.toReversed().map((unit) => [unit.cell, unit]));

// One trace for each kind of change. A line breaks where a cell has no value.
function pairedChart({ title, cells, spans_decades: log }) {
  const traces = Object.entries(style.changes).flatMap(([name, color]) => {
    const points = cells.filter(({ kind }) => kind === name).flatMap((own) => [...own.values, null].map((value, i) => [own.name, i, value]));
    const look = { mode: "lines+markers", line: { color, width: 1 }, marker: { color, size: 4 } };
    const hover = points.map(([own, i, value]) => `${own}\n${conditionNames[i]}: ${number(value)}`);
    const customdata = points.map(([own, i]) => firstUnits.get(own).index + i);
    return points.length ? [{ name, hover, customdata, x: points.map(([, i]) => i), y: points.map(([, , value]) => value), ...look }] : [];
  });
  return {
    title: `${title} by condition`,
    x: namedAxis(conditionNames, 0.4),
    y: { title: "", log, range: padded(cells.flatMap(({ values }) => values), 0.07, log) },
    traces,
    onPick: ({ customdata }) => choose(units[customdata]),
  };
}

function changedCells({ cells, n_undetermined }) {
  const link = ({ name }) => element("button", { type: "button", className: "link", title: name, onclick: () => choose(firstUnits.get(name)) }, shortened(name, 21));
  const lists = Object.entries(style.changes).slice(1).flatMap(([kind, colour]) => {
    const own = cells.filter((each) => each.kind === kind);
    const summary = element("summary", {}, dotted(colour, `${kind} in ${own.length}`));
    return own.length ? [element("details", { open: own.length <= MOST_CELLS_LISTED }, summary, ...own.map(link))] : [];
  });
  const left = n_undetermined ? `; ${n_undetermined} not determined` : "";
  return element("div", { className: "changed" }, ...lists, element("span", { className: "muted" }, `${lists.length ? "of" : "no clear change in"} ${counted(cells.length, "cell")}${left}`));
}

// With several conditions, each one's rows come under its name.
function byCondition(rows, rowOf, columns) {
  return conditionNames.slice(1).flatMap((name) => {
    const own = rows.filter(({ condition }) => condition === name).flatMap(rowOf);
    return conditionNames.length > 2 && own.length ? [heading(name, columns), ...own] : own;
  });
}

const titleOf = new Map(Object.entries(overview.titles));
const measureOf = ({ parameter, unit_of_measure: unit }) => titleOf.get(parameter) ?? parameter + (unit ? ` (${unit})` : "");

function typicalRow(row) {
  const texts = [signed(row.typical_difference), interval(row), probability(row.p_value), `${row.n_up} up, ${row.n_down} down, of ${row.n_cells}`];
  return element("tr", { className: isClear(row.p_value) ? "clear" : "" }, cell(measureOf(row), "wraps"), ...texts.map((text) => cell(text, "number")));
}

// Each cell's card explains its own notes. Here they are counted, beside the result that they qualify.
function caveats(model, typical) {
  const rows = overview.differences.filter((row) => row.model === model);
  const counts = Object.entries(overview.flags.difference).flatMap(([code, meaning]) => {
    const { size } = new Set(rows.filter(({ note }) => note.includes(code)).map((row) => row.cell));
    return size ? [`In ${size} of ${counted(cellCount, "cell")}: ${meaning}`] : [];
  });
  return [...new Set(typical.map(({ note }) => overview.flags.summary[note]).filter(Boolean)), ...counts];
}

function showChanges() {
  const model = byId("changes-model").value;
  const [shown, typical] = [overview.changes, overview.typical].map((rows) => rows.filter((row) => row.model === model));
  const titles = ["Typical change", "95% interval", "p", "Cells at q < 0.05"].map((title) => [title, "number"]);
  filled(byId("typical"), [[""], ...titles], byCondition(typical, typicalRow, 5));
  byId("changes-caveats").replaceChildren(...caveats(model, typical).map((text) => element("li", {}, text)));
  const figures = shown.map((pairs) => figureOf(pairs.title, "", changedCells(pairs)));
  replacePlots(byId("paired"), figures.length ? figures : ["No cell could be compared."]);
  shown.forEach((pairs, i) => draw(figures[i].querySelector(".plot"), pairedChart(pairs)));
}

function setUpChanges() {
  const models = [...new Set(overview.differences.map(({ model }) => model))];
  byId("changes-title").textContent = `Changes from ${conditionNames[0]}`;
  byId("changes-sample").textContent = overview.sample;
  byId("changes-model").append(...models.map((name) => new Option(name)));
  Object.assign(byId("changes-model"), { hidden: models.length < 2, oninput: showChanges });
  showChanges();
}

function overlayChart(members, model) {
  const drawn = members.map(({ panels }, order) => [panels, order]).filter(([panels]) => panels);
  const scale = drawn.some(([panels]) => panels.spans_decades) ? "log" : "linear";
  const charts = drawn.map(([panels, order]) => {
    const chart = histogramChart(panels, model in panels.models ? [model] : [], scale);
    const [[seen, ...curves], color, name] = [chart.traces, conditionColour(order), conditionNames[order]];
    const fitted = curves.map((curve) => ({ ...curve, name: `${name}, ${model}`, line: { color, width: 2 } }));
    return { ...chart, seen: { ...seen, name, fillcolor: tinted(color, 0.3) }, fitted };
  });
  const spanning = (axis) => ({ ...charts[0][axis], range: extent(charts.flatMap((chart) => chart[axis].range)) });
  return { x: spanning("x"), y: spanning("y"), traces: [...charts.map(({ seen }) => seen), ...charts.flatMap(({ fitted }) => fitted)] };
}

function differenceRow(row) {
  const name = cell(measureOf(row), "wraps");
  if (row.status !== "ok") return element("tr", { className: "fixed" }, name, Object.assign(cell(row.status, "wraps"), { colSpan: 4 }));
  const numbers = (...texts) => texts.map((text) => cell(text, "number"));
  const className = row.note.includes("not_determined") ? "fixed" : isClear(row.q_value) ? "clear" : "";
  const own = element("tr", { className, title: row.note }, name, ...numbers(signed(row.difference), interval(row), probability(row.p_value), probability(row.q_value)));
  if (row.difference_common == null) return own;
  const common = numbers(signed(row.difference_common), interval({ low: row.low_common, high: row.high_common }), "", "");
  return [own, element("tr", { className: "fixed" }, cell(`… at ${row.common_constants}`, "wraps"), ...common)];
}

function showCell(members, chosen) {
  const own = overview.differences.filter((row) => row.cell === members[0].row.cell);
  const model = own.some((row) => row.model === chosen) ? chosen : own[0]?.model;
  const rows = own.filter((row) => row.model === model);
  byId("cell-title").textContent = `Changes from ${conditionNames[0]}${model ? `, by ${model}` : ""}`;
  byId("cell-key").replaceChildren(...conditionNames.map((each, order) => dotted(conditionColour(order), each)));
  byId("chart-conditions").hidden = !members.some(({ panels }) => panels);
  if (!byId("chart-conditions").hidden) drawForUnit(byId("chart-conditions"), overlayChart(members, chosen), "Intervals by condition");
  const titles = ["Change", "95% interval", "p", "q"].map((title) => [title, "number"]);
  filled(byId("differences"), [[""], ...titles], byCondition(rows, differenceRow, 5));
  const notes = rows.flatMap(({ note, parameter }) => flagsOf({ flags: note }).map((flag) => {
    const [code, constant] = flag.split(":");
    return `${code}:${parameter}${constant ? ` on ${constant}` : ""}`;
  }));
  const explained = notes.filter((note) => note.split(":")[0] in overview.flags.difference);
  byId("cell-flags").replaceChildren(...flagItems(explained, overview.flags.difference));
}
