// How groups differ: the tests, and every unit in the colour of its sample.

function swarmChart({ title, samples, log }) {
  const dots = samples.map(({ name, colour: color, x, y, rows }) => {
    const hover = rows.map((row, i) => [units[row].unit, name, number(y[i])].filter(Boolean).join("\n"));
    return { name, x, y, hover, customdata: rows, mode: "markers", marker: { color, size: 5, opacity: 0.6 } };
  });
  const each = (key) => samples.map((sample) => sample[key]);
  const marker = { color: each("colour"), size: 10, symbol: "diamond", opacity: 1, line: { color: "#000", width: 1 } };
  const hover = samples.map(({ name, mean }) => `mean${name ? ` of ${name}` : ""}\n${number(mean)}`);
  return {
    title: `${title} by group`,
    x: namedAxis(overview.run.groups.names, 0.5),
    y: { title: "", log, range: padded(samples.flatMap(({ y }) => y), 0.07, log) },
    traces: [...dots, { x: each("centre"), y: each("mean"), hover, mode: "markers", marker }],
    onPick: ({ customdata }) => customdata == null || choose(units[customdata]),
  };
}

function groupRow(row) {
  const counts = row.sample === "unit" ? [] : [`${row.n_samples} and ${row.reference_n_samples}`];
  const texts = [number(row.reference_mean), signed(row.difference), interval(row), probability(row.p_value), probability(row.q_value), `${row.n_units} and ${row.reference_n_units}`, ...counts];
  const name = cell(overview.titles[row.measure], "wraps");
  return element("tr", { className: isClear(row.q_value) ? "clear" : "", title: row.note }, name, ...texts.map((text) => cell(text, "number")));
}

function setUpGroups() {
  const [{ rows, swarms, warnings }, { sample, names }] = [overview.groups, overview.run.groups];
  const pairOf = ({ group, condition }) => `${group} against ${names[0]}${condition == null ? "" : `, in ${condition}`}`;
  const titles = ["Reference", "Difference", "95% interval", "p", "q", "Units", ...(sample ? ["Samples"] : [])].map((title) => [title, "number"]);
  const parts = [...new Set(rows.map(pairOf))].flatMap((title) => [heading(title, 8), ...rows.filter((row) => pairOf(row) === title).map(groupRow)]);
  filled(byId("group-table"), [[""], ...titles], parts);
  byId("groups-sample").textContent = sample ? `with each ${sample} counted once` : "";
  byId("groups-caveats").replaceChildren(...warnings.map((text) => element("li", {}, text)));
  byId("swarm-remark").textContent = sample ? `A dot is a unit, in the colour of its ${sample}. A diamond is their mean.` : "A dot is a unit, and a diamond its group's mean.";
  const colours = new Map(swarms.flatMap(({ samples }) => samples.map(({ name, colour }) => [name, colour])));
  byId("swarm-key").replaceChildren(...[...colours].filter(([name]) => name).map(([name, colour]) => dotted(colour, name)));
  const figures = swarms.map(({ title }) => figureOf(title));
  replacePlots(byId("swarms"), figures);
  swarms.forEach((swarm, i) => draw(figures[i].querySelector(".plot"), swarmChart(swarm)));
}
