// One unit in detail: statistics, verdict, flags, plots, model ranking and parameters.

const view = { wanted: null, details: null, drawn: new Set(), model: null };

async function unpack(unit) {
  const bytes = Uint8Array.from(atob(byId(`unit-${unit.index}`).textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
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
      entry(`Contamination (within ${1e3 * row.refractory_period_s} ms)`, number(row.contamination, 2), "contamination", 2),
    ]),
    ...(row.spikes_per_burst == null ? [] : [
      entry("Bursts a minute", number(row.bursts_per_minute)),
      entry("Spikes a burst", number(row.spikes_per_burst)),
      entry("Rate in bursts", `${number(row.burst_rate_hz)} Hz`),
      entry("Spikes in bursts", `${decimals(100 * row.burst_spike_share, 0)}%`),
    ]),
  );
}

function verdict(row) {
  if (row.status !== "ok") return `No fit: ${row.status}.`;
  const rivals = row.tied_with_best ? row.tied_with_best.split(";").join(", ") : "";
  return [
    row.any_adequate === false
      ? `Every model tried is rejected; ${row.best_model} is the least bad.`
      : `The best model is ${row.best_model}.`,
    rivals && `The intervals cannot tell it from ${rivals}.`,
    row.best_neuron_model && row.best_neuron_model !== row.best_model &&
      `The best neuron model is ${row.best_neuron_model}.`,
    row.input_regime === "perfect_integrator"
      ? "The fitted LIF is a perfect integrator."
      : row.input_regime && `The fitted mean input is ${spaced(row.input_regime)}.`,
    row.lif_region_p != null && row.lif_region_p < 0.05 &&
      `The CV and skewness lie outside the LIF's region (p ≤ ${number(row.lif_region_p, 1)}).`,
  ].filter(Boolean).join(" ");
}

// A flag is a code, or code:parameter. Each code is explained once.
function flagItems(flags, meanings) {
  const parts = flags.map((flag) => flag.split(":"));
  return [...new Set(parts.map(([code]) => code))].map((code) => {
    const names = parts.filter((part) => part[0] === code && part[1]).map((part) => part[1]);
    const title = spaced(code) + (names.length ? ` (${names.join(", ")})` : "");
    return element("li", {}, element("b", {}, title), " ", meanings[code] ?? "");
  });
}

function stroke(name) {
  const { colour, dash } = modelLine(name);
  const mark = element("span", { className: "stroke" });
  mark.style.borderTop = `3px ${dash} ${colour}`;
  return mark;
}

const cell = (content, className = "") => element("td", { className }, content);

function fillTable(id, titles, rows) {
  const headers = titles.map(([title, className = ""]) => element("th", { className }, title));
  const head = element("thead", {}, element("tr", {}, ...headers));
  byId(id).replaceChildren(head, element("tbody", {}, ...rows));
}

function showRanking({ fits }) {
  const columns = [
    ["ΔBIC", (fit) => decimals(fit.delta_bic, 1)],
    ["Weight", (fit) => decimals(fit.bic_weight, 2)],
    ["KS", (fit) => decimals(fit.ks, 3)],
    ["p", (fit) => probability(fit.p_value)],
    overview.run.options.held_out && ["Held-out log L", (fit) => decimals(fit.held_out_loglik, 1)],
  ].filter(Boolean);
  const rows = fits.map((fit) => {
    const name = element("td", {}, stroke(fit.model), fit.model);
    if (fit.status !== "ok") {
      const reason = Object.assign(cell(fit.status, "wraps"), { colSpan: columns.length });
      return element("tr", {}, name, reason);
    }
    const onclick = () => {
      view.model = fit.model;
      view.drawn.add(fit.model);
      showModels();
    };
    const className = fit.model === view.model ? "chosen" : "";
    return element("tr", { className, onclick }, name, ...columns.map(([, text]) => cell(text(fit), "number")));
  });
  fillTable("ranking", [["Model"], ...columns.map(([title]) => [title, "number"])], rows);
}

function parameterRow({ parameter, value, error, unit_of_measure, free }) {
  // Show the value down to the second digit of its error.
  const magnitude = (x) => Math.floor(Math.log10(Math.abs(x)));
  const digits = error && value ? Math.min(7, Math.max(1, magnitude(value) - magnitude(error) + 2)) : 3;
  return element(
    "tr",
    { className: free ? "" : "fixed" },
    cell(parameter),
    cell(free ? number(value, digits) : String(value ?? "∞"), "number"),
    cell(error != null ? `± ${number(error, 2)}` : free ? "not determined" : "fixed"),
    cell(unit_of_measure),
  );
}

function showParameters({ fits }) {
  const fit = fits.find(({ model }) => model === view.model);
  byId("model-name").textContent = `Parameters of ${fit.model}`;
  const share = cell(number(100 * fit.background, 2), "number");
  const background = [cell("background"), share, cell("stray intervals"), cell("%")];
  const rows = [...fit.parameters.map(parameterRow), element("tr", { className: "fixed" }, ...background)];
  fillTable("parameters", [["Name"], ["Value", "number"], ["Standard error"], ["Unit"]], rows);
  byId("fit-flags").replaceChildren(...flagItems(flagsOf(fit), overview.flags.fit));
}

function legendButton(name) {
  return toggle([stroke(name), name], view.drawn.has(name), () => {
    if (!view.drawn.delete(name)) view.drawn.add(name);
    showModels();
  });
}

function showModels() {
  const { panels, row } = view.details;
  byId("fits").hidden = row.status !== "ok";
  byId("charts-card").hidden = !panels;
  if (row.status === "ok") {
    showRanking(view.details);
    showParameters(view.details);
  }
  if (!panels) return;
  const available = Object.keys(panels.models);
  byId("legend").replaceChildren(...available.map(legendButton));
  drawCharts(panels, available.filter((name) => view.drawn.has(name)));
}

async function showUnit(unit) {
  view.wanted = unit;
  const details = await unpack(unit);
  if (view.wanted !== unit) return;
  const { row } = details;
  view.details = details;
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
  byId("verdict").textContent = verdict(row);
  byId("unit-flags").replaceChildren(...flagItems(flagsOf(row), overview.flags.unit));
  showModels();
  byId("unit").dataset.shown = unit.index;
}
