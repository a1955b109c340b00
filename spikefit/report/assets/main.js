// The address says what is shown. Every control changes the address, and the page follows it.

const VIEWS = [overview.groups && "groups", cellCount > 1 && "conditions", "unit"].filter(Boolean);
const STATE = ["view", "unit", "filter", "sort", ...Object.keys(MENUS)];
const shown = { filters: null, fault: "", unit: null, gesture: null };

function address() {
  const given = new URLSearchParams(location.hash.slice(1));
  const state = Object.fromEntries(STATE.map((key) => [key, given.get(key) ?? ""]));
  if (/^#\d+$/.test(location.hash)) state.unit = units[location.hash.slice(1)]?.unit ?? ""; // as earlier releases wrote it
  return state;
}

// A run of one `gesture`, such as typing, is one step for the Back button.
function go(changes, gesture = null) {
  const hash = `#${new URLSearchParams(Object.entries({ ...address(), ...changes }).filter(([, value]) => value))}`;
  if (hash !== location.hash) history[gesture && gesture === shown.gesture ? "replaceState" : "pushState"](null, "", hash);
  follow(gesture);
}

const choose = (unit, gesture) => go({ unit: unit.unit, view: "" }, gesture);

function follow(gesture = null) {
  const { view, unit: name, ...filters } = address();
  const named = units.find((unit) => unit.unit === name);
  const unit = named ?? units.find(({ status }) => status === "ok") ?? units[0];
  const current = VIEWS.includes(view) ? view : named ? "unit" : VIEWS[0];
  for (const each of VIEWS) {
    byId(each).hidden = each !== current;
    byId(`to-${each}`).ariaPressed = each === current;
  }
  const [isFiltered, isChosen] = [shown.filters !== JSON.stringify(filters), shown.unit !== unit];
  if (isFiltered) shown.fault = showTable(filters);
  Object.assign(shown, { filters: JSON.stringify(filters), unit, gesture });
  byId("message").textContent = name && !named ? `No unit is called “${name}”.` : shown.fault;
  if (isFiltered || isChosen) {
    markRow(unit);
    drawPlane(table.rows, unit);
  }
  if (isChosen) showUnit(unit);
}

function summarise() {
  const count = (test) => units.filter(test).length;
  const regimes = Object.keys(style.regimes)
    .map((regime) => [count((unit) => unit.n_spikes && unit.regime === regime), regime])
    .concat([[count((unit) => !unit.n_spikes), "with no spikes"]])
    .filter(([n]) => n)
    .map((pair) => pair.join(" "));
  const failed = count((unit) => unit.status.startsWith("failed"));
  const fitted = `${count((unit) => unit.status === "ok")} fitted${failed ? `, ${failed} failed` : ""}`;
  const reproduced = isUsed("reproduces") ? `, ${count((unit) => unit.reproduces)} reproduced by their model` : "";
  const opening = cellCount
    ? `${counted(cellCount, "cell")} in ${conditionNames.length} conditions.${failed ? ` ${failed} fits failed.` : ""}`
    : `${counted(units.length, "unit")}: ${regimes.join(", ")}. ${fitted}${reproduced}.`;
  byId("summary").textContent = `${opening} ${overview.run.note ?? ""}`;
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
  setUpTable();
  for (const view of VIEWS) Object.assign(byId(`to-${view}`), { hidden: VIEWS.length < 2, onclick: () => go({ view }) });
  byId("cell-card").hidden = !cellCount;
  window.onpopstate = () => follow();
  follow();
  if (VIEWS.includes("groups")) setUpGroups();
  if (VIEWS.includes("conditions")) setUpChanges();
}

start();
