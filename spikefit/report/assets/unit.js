// One unit in detail: its verdict, statistics and flags, and which models are shown.

const view = { wanted: null, details: null, members: [], drawn: new Set(), model: null };
const unpack = (unit) => inflated(`unit-${unit.index}`).json();

function drawForUnit(holder, chart, title) {
  draw(holder, { ...chart, title, owner: view.details.row.unit, subject: `unit ${view.wanted.index}` });
}

function showStatistics(row) {
  const entry = (title, key, format = number) => {
    const [low, high] = [row[`${key}_low`], row[`${key}_high`]];
    const range = (low ?? high) == null ? null : element("span", { className: "muted", title: "95% interval" }, ` (${interval({ low, high }, format)})`);
    return row[key] == null ? "" : element("div", {}, element("dt", {}, title), element("dd", {}, format(row[key]), range));
  };
  const [percent, hertz] = [(share) => `${decimals(100 * share, share < 0.1 ? 1 : 0)}%`, (hz) => `${number(hz)} Hz`];
  const common = `Common lif: mu, sigma${row.common_fit === "good" ? "" : ` (${row.common_fit})`}`;
  byId("statistics").replaceChildren(
    entry("Spikes", "n_spikes", (n) => n.toLocaleString("en")),
    entry("Rate", "mean_rate_hz" in row ? "mean_rate_hz" : "rate_hz", hertz),
    entry("CV", "cv"),
    entry("LV", "lv"),
    entry("Skewness", "skewness"),
    entry("Contamination", "contamination", percent),
    ...(row.spikes_per_burst == null ? [] : [entry("Bursts a minute", "bursts_per_minute"), entry("Spikes a burst", "spikes_per_burst"), entry("Rate in bursts", "burst_rate_hz", hertz)]),
    row.pauses_per_minute ? entry("Pauses a minute", "pauses_per_minute") : "",
    ["good", "approximate"].includes(row.common_fit) ? entry(common, "mu_common", (mu) => `${number(mu)}, ${number(row.sigma_common)} mV`) : "",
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
  const onclick = () => {
    if (!view.drawn.delete(name)) view.drawn.add(name);
    showModels();
  };
  return element("button", { type: "button", onclick, ariaPressed: view.drawn.has(name) }, stroke(view.details.panels, name), name);
}

// The page stays small because the models far down the ranking have few curves.
function lacking(panels) {
  return [...view.drawn].map((name) => {
    if (!panels.models[name]?.linear) return `${name} has no stored curves.`;
    return panels.models[name].quantiles ? "" : `${name} is drawn in the two histograms only.`;
  });
}

function showModels() {
  const { panels, row, fits } = view.details;
  const drawn = Object.keys(panels?.models ?? {}).filter((name) => view.drawn.has(name));
  byId("fits").hidden = row.status !== "ok";
  byId("charts-card").hidden = !panels;
  byId("fit-notes").hidden = true;
  if (row.status === "ok") {
    showRanking(view.details, view.model, chooseModel);
    showParameters(fits.find(({ model }) => model === view.model), panels?.models[view.model]?.terms);
  }
  if (view.members.length) showCell(view.members, view.model);
  showResponses(view.details, drawn, view.model);
  showSpikes(view.details, view.model);
  if (!panels) return;
  byId("legend").replaceChildren(...Object.keys(panels.models).map(legendButton));
  byId("lacking").textContent = lacking(panels).join(" ").trim();
  drawCharts(view.details, drawn, view.model);
}

function revealChosenModel() {
  const [list, row] = [byId("ranking").parentNode, byId("ranking").querySelector(".chosen")];
  list.scrollTop = row ? row.offsetTop + row.offsetHeight - list.clientHeight : 0;
}

async function showUnit(unit) {
  view.wanted = unit;
  const [details, ...members] = await Promise.all([unit, ...(cellCount ? unitsOfCell(unit) : [])].map(unpack));
  if (view.wanted !== unit) return;
  const { row } = details;
  Object.assign(view, { details, members, model: unit.model, drawn: new Set([unit.model, row.best_model].filter(Boolean)) });
  byId("unit-name").textContent = row.unit;
  const confidence = row.regime_confidence == null ? null : `, confidence ${Math.min(99, Math.floor(100 * row.regime_confidence))}%`;
  const regime = row.n_spikes ? [dotted(style.regimes[unit.regime].colour, unit.regime), confidence] : ["no spikes"];
  const labels = [...new Set([row.label, ...(overview.run.groups ? [row.group, row.sample] : [])])].filter(Boolean).map((text) => [text]);
  byId("unit-tags").replaceChildren(...[regime, ...labels].map((parts) => element("span", { className: "tag" }, ...parts)));
  byId("verdict").textContent = row.verdict;
  showStatistics(row);
  showFlags("unit", "Notes on the unit", flagsOf(unit), overview.flags.unit);
  showModels();
  revealChosenModel();
  byId("unit").dataset.shown = unit.index;
}
