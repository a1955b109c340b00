// Joins the plane, the table and the unit view, and keeps the chosen unit in the address.

function choose(unit) {
  plane.chosen = unit;
  markRow(unit);
  history.replaceState(null, "", `#${unit.index}`);
  drawPlane();
  if (conditionNames.length) {
    changes.cell = unit.cell;
    drawChanges();
  }
  showUnit(unit);
}

function summarise() {
  const count = (test) => units.filter(test).length;
  const regimes = Object.keys(style.regimes)
    .map((regime) => [count((unit) => unit.regime === regime), regime])
    .filter(([n]) => n)
    .map((pair) => pair.join(" "));
  const failed = count((unit) => unit.status.startsWith("failed"));
  const sentences = [
    `${counted(units.length, "unit")}: ${regimes.join(", ")}.`,
    `${count((unit) => unit.status === "ok")} fitted${failed ? `, ${failed} failed` : ""}.`,
    overview.run.note ?? "",
  ];
  byId("summary").textContent = sentences.join(" ");
}

function describeRun() {
  const { run } = overview;
  const isSet = ([, value]) => value != null && value !== false && JSON.stringify(value) !== "{}";
  const listed = (settings) =>
    Object.entries(settings)
      .filter(isSet)
      .map(([name, value]) => `${name} ${typeof value === "string" ? value : JSON.stringify(value)}`)
      .join("\n");
  const { models, ...options } = run.options;
  const facts = {
    Inputs: run.inputs.map(({ path, sha256 }) => `${path}  (SHA-256 ${sha256.slice(0, 12)}…)`).join("\n"),
    Models: models.join(", "),
    Options: listed({ ...run.input_options, ...options, seed: run.seed }),
    Versions: listed(run.versions),
  };
  for (const [name, text] of Object.entries(facts).filter(([, text]) => text)) {
    byId("run").querySelector("dl").append(element("dt", {}, name), element("dd", {}, text));
  }
  byId("show-run").onclick = () => byId("run").showModal();
}

function start() {
  summarise();
  describeRun();
  setUpTable(choose, (shown) => {
    plane.shown = shown;
    drawPlane();
  });
  const linked = /^#\d+$/.test(location.hash) && units[location.hash.slice(1)];
  setUpPlane(choose);
  byId("cell-card").hidden = !conditionNames.length;
  if (conditionNames.length) setUpChanges(choose);
  choose(linked || units.find((unit) => unit.status === "ok") || units[0]);
}

start();
