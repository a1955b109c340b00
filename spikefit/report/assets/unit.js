// One unit in detail: its statistics, verdict and flags, and which models are shown.

const view = { wanted: null, details: null, members: [], drawn: new Set(), model: null };

async function unpack(unit) {
  const bytes = Uint8Array.from(atob(byId(`unit-${unit.index}`).textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
}

function commonInput(row) {
  const title = "The lif with the same constants for every unit, which is what compares across units";
  const text = `${number(row.mu_common)}, ${number(row.sigma_common)} mV`;
  const quality = row.common_fit === "good" ? "" : ` (${row.common_fit})`;
  return element("div", { title }, element("dt", {}, `Common lif: mu, sigma${quality}`), element("dd", {}, text));
}

function showStatistics(row) {
  const entry = (title, text, key, digits) => {
    const [low, high] = [row[`${key}_low`], row[`${key}_high`]];
    const limits = `${low == null ? "−∞" : number(low, digits)} to ${high == null ? "∞" : number(high, digits)}`;
    const range = element("span", { className: "muted", title: "95% interval" }, ` (${limits})`);
    const value = element("dd", {}, text, (low ?? high) == null ? null : range);
    return element("div", {}, element("dt", {}, title), value);
  };
  byId("statistics").replaceChildren(
    entry("Intervals", row.n_isis.toLocaleString("en")),
    entry("Rate", row.rate_hz == null ? "–" : `${number(row.rate_hz)} Hz`),
    entry("CV (95% interval)", number(row.cv), "cv"),
    entry("Skewness", number(row.skewness), "skewness"),
    entry("Gamma shape", number(row.gamma_shape), "gamma_shape"),
    entry("LV", decimals(row.lv, 2)),
    entry("Serial corr.", decimals(row.serial_correlation, 2)),
    ...(row.contamination == null ? [] : [
      entry(`Contamination (${1e3 * row.refractory_period_s} ms)`, number(row.contamination, 2), "contamination", 2),
    ]),
    ...(["good", "approximate"].includes(row.common_fit) ? [commonInput(row)] : []),
    ...(row.spikes_per_burst == null ? [] : [
      entry("Bursts a minute", number(row.bursts_per_minute)),
      entry("Spikes a burst", number(row.spikes_per_burst)),
      entry("Rate in bursts", `${number(row.burst_rate_hz)} Hz`),
      entry("Spikes in bursts", `${decimals(100 * row.burst_spike_share, 0)}%`),
    ]),
  );
}

// A tag for each flag stands beside the results, and leads to the explanations below the plots.
function showFlags(owner, title, flags, meanings) {
  const card = byId(`${owner}-notes`);
  card.hidden = !flags.length;
  card.querySelector("h2").textContent = title;
  byId(`${owner}-flags`).replaceChildren(...flagItems(flags, meanings));
  const tag = (code) =>
    element("button", { type: "button", className: "flag", title: meanings[code] ?? "", onclick: () => card.scrollIntoView() }, spaced(code));
  byId(`${owner}-flag-tags`).replaceChildren(...codesOf(flags).map(tag));
}

function chooseModel(name) {
  view.model = name;
  view.drawn.add(name);
  showModels();
}

function legendButton(name) {
  return toggle([stroke(view.details.panels, name), name], view.drawn.has(name), () => {
    if (!view.drawn.delete(name)) view.drawn.add(name);
    showModels();
  });
}

function showModels() {
  const { panels, row, fits } = view.details;
  byId("fits").hidden = row.status !== "ok";
  byId("charts-card").hidden = !panels;
  byId("fit-notes").hidden = true;
  if (row.status === "ok") {
    showRanking(view.details, view.model, chooseModel);
    showParameters(fits.find(({ model }) => model === view.model));
  }
  if (view.members.length) showCell(view.members, view.model);
  if (!panels) return;
  const available = Object.keys(panels.models);
  byId("legend").replaceChildren(...available.map(legendButton));
  const drawn = available.filter((name) => view.drawn.has(name));
  showResponses(panels, drawn, view.model);
  drawCharts(panels, drawn, view.model);
}

function revealChosenModel() {
  const [list, row] = [byId("ranking").parentNode, byId("ranking").querySelector(".chosen")];
  list.scrollTop = row ? row.offsetTop + row.offsetHeight - list.clientHeight : 0;
}

async function showUnit(unit) {
  view.wanted = unit;
  const [details, ...members] = await Promise.all([unit, ...(conditionNames.length ? unitsOfCell(unit) : [])].map(unpack));
  if (view.wanted !== unit) return;
  const { row } = details;
  Object.assign(view, { details, members });
  view.model = row.best_neuron_model || row.best_model;
  view.drawn = new Set([row.best_model, view.model]);
  byId("unit-name").textContent = row.unit;
  const percent = Math.min(99, Math.floor(100 * row.regime_confidence));
  const confidence = row.regime_confidence == null ? null : `, confidence ${percent}%`;
  byId("unit-tags").replaceChildren(
    element("span", { className: "tag" }, regimeMark(unit.regime), confidence),
    row.label ? element("span", { className: "tag" }, row.label) : "",
  );
  showStatistics(row);
  byId("verdict").textContent = details.verdict.join(" ");
  showFlags("unit", "Notes on the unit", flagsOf(row), overview.flags.unit);
  showModels();
  revealChosenModel();
  byId("unit").dataset.shown = unit.index;
}
