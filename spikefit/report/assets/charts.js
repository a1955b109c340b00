// The plots of one unit's intervals.

const INTERVAL = "Interspike interval (ms)";
const PALE = tinted(style.data, 0.4);

// The unit's leading model has the first colour. One without curves has none.
function modelLine(panels, name) {
  const order = Object.keys(panels?.models ?? {}).indexOf(name);
  return { color: style.models[order % style.models.length] ?? "transparent", dash: order < style.models.length ? "solid" : "dash" };
}

const having = (panels, models, key) => models.filter((name) => panels.models[name][key]);
const dots = (color, size) => ({ mode: "markers", marker: { color, size } });
const heightsOf = (traces) => traces.flatMap(({ y }) => y);

// A curve for each of the models that has `key`. They often coincide, so the one underneath is wider.
function modelTraces(panels, models, key, points, mode = "lines") {
  return having(panels, models, key).map((name, order) => {
    const [[x, y], line] = [points(panels.models[name][key], panels.models[name]), modelLine(panels, name)];
    return { name, x, y, mode, line: { ...line, width: order ? 1.5 : 2.5 }, marker: { color: line.color, size: order ? 4 : 5.5 } };
  });
}

function histogramChart(panels, models, scale) {
  const [log, { range, y }] = [scale === "log", panels[scale]];
  const curves = modelTraces(panels, models, scale, (own) => [evenlySpaced(range, own.length, log), own]);
  return {
    x: { title: INTERVAL, range, log },
    y: { title: log ? "Probability per decade" : "Density (1/s)", range: [0, 1.08 * Math.min(largest(y, heightsOf(curves)), 2 * largest(y))] },
    traces: [bars(panels[scale], log), ...curves],
  };
}

function hazardChart(panels, models) {
  const [{ x, y, low, high }, log] = [panels.hazard, panels.spans_decades];
  // Results of format 1 have the models' hazards in the data's bins, and no intervals.
  const curves = modelTraces(panels, models, "hazard", (own, { hazard_range }) => [hazard_range ? evenlySpaced(hazard_range, own.length, log) : x, own]);
  const errors = ticks(null, x.map((t, i) => [t, low?.[i], high?.[i]]), style.ink, 0.8);
  return {
    x: { title: "Time since last spike (ms)", range: padded([...x, ...curves.flatMap((curve) => curve.x)], 0.03, log), log },
    y: { title: "Hazard (Hz)", range: [0, 1.1 * largest(y.map((hz) => 1.15 * hz), high ?? [])] },
    traces: [...curves, errors, { name: "recorded", x, y, ...dots(style.ink, 5) }],
  };
}

function qqChart(panels, models) {
  const y = panels.quantiles;
  const [curves, range] = [modelTraces(panels, models, "quantiles", (own) => [own, y], "markers"), padded(y, 0, true)];
  return {
    x: { title: "Model (ms)", range: padded([...y, ...curves.flatMap((curve) => curve.x)], 0, true), log: true },
    y: { title: "Recorded (ms)", range, log: true },
    traces: [{ x: range, y: range, line: { color: style.data, width: 2 }, hover: null }, ...curves],
  };
}

function residualChart(panels, models) {
  const { range } = panels.log;
  const curves = modelTraces(panels, models, "residuals", (own) => [panels.residual_times, own], "lines+markers");
  const reach = 1.1 * largest(3.5, heightsOf(curves).map(Math.abs));
  return {
    x: { title: INTERVAL, range, log: true },
    y: { title: "Residual (SD)", range: [-reach, reach] },
    traces: [band(range, [-2, -2], [2, 2], PALE), ...curves],
  };
}

function autocorrelogramChart(panels, models) {
  const { range, y } = panels.autocorrelogram;
  const half = range[1] / y.length / 2;
  const curves = modelTraces(panels, models, "autocorrelogram", (own) => [evenlySpaced([half, range[1] - half], y.length), own]);
  return {
    x: { title: "Lag (ms)", range },
    y: { title: "Rate after a spike (Hz)", range: [0, 1.08 * largest(y, heightsOf(curves))] },
    traces: [bars(panels.autocorrelogram, false), ...curves],
  };
}

function returnChart(panels, models) {
  const { range, points, x, y } = panels.return_map;
  const inARow = (rows) => [rows.flatMap(() => [...x, null]), rows.flatMap((row) => [...row, null])];
  const [centres, quantiles] = inARow(y);
  return {
    x: { title: "Interval (ms)", range, log: true },
    y: { title: "Next interval (ms)", range, log: true },
    traces: [
      { x: points[0], y: points[1], ...dots(style.data, 3), hover: null },
      ...modelTraces(panels, models, "return_map", inARow),
      { name: "recorded", x: centres, y: quantiles, ...dots(style.ink, 4.5) },
    ],
  };
}

function orderChart(panels, models) {
  const { chance } = Object.values(panels.models)[0].order;
  const lags = chance.map((_, i) => i + 1);
  const curves = modelTraces(panels, models, "order", ({ y }) => [lags, y], "lines+markers");
  const reach = 1.1 * largest(chance.map((size) => 1.7 * size), heightsOf(curves).map(Math.abs));
  return {
    x: { title: "Lag (intervals)", range: [0.7, lags.length + 0.3] },
    y: { title: "Correlation", range: [-reach, reach] },
    traces: [band(lags, chance.map((size) => size && -size), chance, PALE), ...curves],
  };
}

function spectrumChart({ spectrum: { x, y, low, high } }, { rhythm_hz: hz, rhythm_p: p }) {
  const [range, top] = [extent(x), 1.08 * largest(y, Math.min(largest(high), 3 * largest(y)))];
  const peak = p != null && p < overview.levels.rhythm ? [ticks(`rhythm at ${number(hz)} Hz`, [[hz, 0, top]], tinted(style.models[1], 0.5), 5)] : [];
  return {
    x: { title: "Frequency (Hz)", range, log: true },
    y: { title: "Corrected power", range: [0, top] },
    traces: [band(x, low, high, tinted(style.data, 0.6)), ...peak, { name: "recorded", x, y, line: { color: style.ink, width: 1.2 } }],
  };
}

function rateChart({ rate }) {
  return {
    x: { title: "Time (s)", range: rate.range },
    y: { title: "Rate (Hz)", range: [0, 1.1 * largest(rate.y)] },
    traces: [{ name: "recorded", ...steps(rate, false), line: { color: style.ink, width: 1.3 } }],
  };
}

function inputChart(panels, name) {
  const [{ title, x, y, low, high }, { color }] = [panels.models[name].input, modelLine(panels, name)];
  return {
    x: { title: "Time (s)", range: panels.rate.range },
    y: { title, range: padded([...y, ...low, ...high], 0.03) },
    traces: [band(x, low, high, tinted(color, 0.2)), { name, x, y, line: { color, width: 1.5 } }],
  };
}

// Short trains and older results lack some of the plots.
function drawCharts({ panels, row }, models, chosen) {
  const [changing] = having(panels, [...models.filter((name) => name === chosen), ...models], "input");
  byId("input-model").textContent = changing ? `by ${changing}. ${panels.models[changing].input.remark ?? ""}` : "";
  byId("spectrum-peak").textContent = row.rhythm_p == null ? "" : row.rhythm_p < overview.levels.rhythm ? `rhythm at ${number(row.rhythm_hz)} Hz` : "no rhythm";
  const charts = {
    linear: histogramChart(panels, models, "linear"),
    log: histogramChart(panels, models, "log"),
    spectrum: panels.spectrum && spectrumChart(panels, row),
    input: changing && inputChart(panels, changing),
    rate: rateChart(panels),
    hazard: hazardChart(panels, models),
    autocorrelogram: panels.autocorrelogram && autocorrelogramChart(panels, models),
    return: panels.return_map?.points[0].length && returnChart(panels, models),
    order: Object.values(panels.models)[0]?.order && orderChart(panels, models),
    qq: qqChart(panels, models),
    residuals: residualChart(panels, models),
  };
  for (const [name, chart] of Object.entries(charts)) {
    const holder = byId(`chart-${name}`);
    holder.parentNode.hidden = !chart;
    if (chart) drawForUnit(holder, chart, holder.parentNode.querySelector("figcaption").firstChild.textContent.trim());
  }
}
