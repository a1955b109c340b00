// What changed between conditions: across the cells, and within the chosen one.

const conditionNames = overview.run.options.conditions ?? [];
const changes = { model: overview.run.options.models[0], cell: null, choose: null };
const conditionColour = (order) => style.models[order % style.models.length];
const interval = ({ low, high }, digits) => `${number(low ?? "−∞", digits)} to ${number(high ?? "∞", digits)}`;
const signed = (value, digits) => (value > 0 ? "+" : "") + number(value, digits);

// A cell's units follow each other, in the order of the conditions.
function unitsOfCell({ index }) {
  const first = index - (index % conditionNames.length);
  return units.slice(first, first + conditionNames.length);
}

function pairedChart({ title, cells, spans_decades: log }) {
  const [low = 1, high = 1] = d3.extent(cells.flatMap((cell) => cell.values));
  const margin = 0.07 * (high - low || Math.abs(high) || 1);
  const layers = cells.map(({ name, values, kind }) => {
    const x = d3.range(values.length).filter((i) => values[i] != null);
    const isChosen = name === changes.cell;
    const colour = style.changes[kind];
    const marker = { colour, size: isChosen ? 8 : 4, outline: isChosen ? { colour: "#000", width: 1.5 } : null };
    const label = (i) => `${name}\n${conditionNames[x[i]]}: ${number(values[x[i]])}`;
    return { name, x, y: x.map((i) => values[i]), label, marker, line: { colour, width: isChosen ? 2.5 : 1 } };
  });
  return {
    x: { title: "", range: [-0.3, conditionNames.length - 0.7], names: conditionNames.map((name) => shortened(name, 12)) },
    y: { title, log, range: log ? [low / 1.2, high * 1.2] : [low - margin, high + margin] },
    layers: layers.sort((a, b) => a.line.width - b.line.width),
    subject: cells,
    onPick: ({ name, x }, i) => changes.choose(unitsOfCell(units.find((unit) => unit.cell === name))[x[i]]),
  };
}

function typicalChange({ model, parameter, n_undetermined }) {
  const rows = overview.typical.filter((row) => row.model === model && row.parameter === parameter && row.low != null);
  const lines = rows.map((row) => {
    const name = conditionNames.length > 2 ? `${row.condition}: ` : "";
    const text = `${name}${signed(row.typical_difference, 2)} (${interval(row, 2)})`;
    const title = `p ${probability(row.p_value)}; ${row.n_up} up and ${row.n_down} down of ${row.n_cells}`;
    return element(row.p_value < 0.05 ? "b" : "span", { title }, text);
  });
  const left = n_undetermined ? element("span", { className: "muted" }, `${n_undetermined} not determined`) : null;
  return element("figcaption", {}, ...lines, left);
}

// Each cell's card explains its own notes. Here they are counted, beside the result that they qualify.
function caveats(model) {
  const rows = overview.differences.filter((row) => row.model === model);
  const notesOf = (row) => (row.status === "ok" ? codesOf(flagsOf({ flags: row.note })) : ["no_comparison"]);
  const counts = [...new Set(rows.flatMap(notesOf))].map((code) => {
    const cells = new Set(rows.filter((row) => notesOf(row).includes(code)).map((row) => row.cell));
    return `${spaced(code).replace(/ on$/, " on a constant")} in ${cells.size}`;
  });
  return counts.length ? `Of ${counted(units.length / conditionNames.length, "cell")}, by ${model}: ${counts.join(", ")}.` : "";
}

function drawChanges() {
  const shown = overview.changes.filter(({ model }) => model === changes.model);
  const holder = byId("paired");
  if (holder.dataset.model !== changes.model) {
    holder.dataset.model = changes.model;
    const figure = (pairs, i) => element("figure", {}, element("div", { id: `paired-${i}`, className: "plot" }), typicalChange(pairs));
    holder.replaceChildren(...(shown.length ? shown.map(figure) : ["No cell could be compared."]));
    byId("changes-caveats").textContent = caveats(changes.model);
  }
  shown.forEach((pairs, i) => draw(`paired-${i}`, pairedChart(pairs)));
}

function setUpChanges(choose) {
  changes.choose = choose;
  const { models } = overview.run.options;
  const showPlane = (wanted) => ([byId("plane-card").hidden, byId("changes-card").hidden] = [!wanted, wanted]);
  Object.assign(byId("to-changes"), { hidden: false, onclick: () => showPlane(false) });
  byId("to-plane").onclick = () => showPlane(true);
  showPlane(units.length === conditionNames.length); // one cell's changes are in its own card
  byId("changes-title").textContent = `Changes from ${conditionNames[0]}`;
  byId("changes-key").append(...Object.entries(style.changes).map(([kind, colour]) => dotted(colour, kind)));
  byId("changes-model").append(...models.map((name) => new Option(name)));
  byId("changes-model").hidden = models.length < 2;
  byId("changes-model").oninput = ({ target }) => {
    changes.model = target.value;
    drawChanges();
  };
}

function overlayChart(members, model) {
  const drawn = members.map(({ panels }, order) => [panels, order]).filter(([panels]) => panels);
  const log = drawn.some(([panels]) => panels.spans_decades);
  const charts = drawn.map(([panels, order]) => {
    const chart = histogramChart(panels, model in panels.models ? [model] : [], log ? "log" : "linear");
    const [[bars, curve], colour, name] = [chart.layers, conditionColour(order), conditionNames[order]];
    const curves = curve ? [{ ...series(name, curve.x, curve.y), line: { colour, width: 2 } }] : [];
    return { ...chart, bars: { ...bars, fill: `${colour}4d` }, curves };
  });
  const spanning = (axis) => ({ ...charts[0][axis], range: d3.extent(charts.flatMap((chart) => chart[axis].range)) });
  const layers = [...charts.map(({ bars }) => bars), ...charts.flatMap(({ curves }) => curves)];
  return { x: spanning("x"), y: spanning("y"), layers, subject: members };
}

function differenceRow(row) {
  const unit = row.unit_of_measure ? ` (${row.unit_of_measure})` : "";
  const name = (conditionNames.length > 2 ? `${row.condition}: ` : "") + row.parameter + unit;
  if (row.status !== "ok") return element("tr", {}, cell(name), Object.assign(cell(row.status, "wraps"), { colSpan: 4 }));
  const texts = [signed(row.difference), interval(row), probability(row.p_value), probability(row.q_value)];
  const className = row.note.includes("not_determined") ? "fixed" : "";
  return element("tr", { className }, cell(name), ...texts.map((text) => cell(text, "number")));
}

function showCell(members, model) {
  const { cell: name } = members[0].row;
  byId("cell-title").textContent = `Changes from ${conditionNames[0]}, by ${model || changes.model}`;
  byId("cell-key").replaceChildren(...conditionNames.map((each, order) => dotted(conditionColour(order), each)));
  byId("chart-conditions").hidden = !members.some(({ panels }) => panels);
  if (!byId("chart-conditions").hidden) draw("chart-conditions", overlayChart(members, model));
  const rows = overview.differences.filter((row) => row.cell === name && row.model === (model || changes.model));
  const titles = ["Change", "95% interval", "p", "q"].map((title) => [title, "number"]);
  fillTable("differences", [[""], ...titles], rows.map(differenceRow));
  const notes = rows.flatMap(({ note, parameter }) => flagsOf({ flags: note }).map((flag) => {
    const [code, constant] = flag.split(":");
    return `${code}:${parameter}${constant ? ` on ${constant}` : ""}`;
  }));
  byId("cell-flags").replaceChildren(...flagItems(notes, overview.flags.difference));
}
