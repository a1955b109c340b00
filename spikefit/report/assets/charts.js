// The plots of one unit.

const INTERVAL = "Interspike interval (ms)";

// The unit's best model has the first colour. One without curves has none.
function modelLine(panels, name) {
  const order = Object.keys(panels?.models ?? {}).indexOf(name);
  const dash = order < style.models.length ? "solid" : "dashed";
  return { colour: style.models[order % style.models.length] ?? "transparent", dash };
}

function evenlySpaced([low, high], count, log) {
  const at = (share) => (log ? low * (high / low) ** share : low + (high - low) * share);
  return Array.from({ length: count }, (_, i) => at(i / (count - 1)));
}

const series = (name, x, y) => ({ name, x, y, label: (i) => `${name}\n${number(x[i], 4)}, ${number(y[i])}` });
const largest = (...values) => d3.max(values.flat()) || 1;

// The outline of a histogram: each height holds from its bin's left edge to its right.
function steps({ range, y }, log) {
  const edges = evenlySpaced(range, y.length + 1, log);
  return [y.flatMap((_, i) => [edges[i], edges[i + 1]]), y.flatMap((height) => [height, height])];
}

function barLayer({ range, y }, log) {
  const [edges, heights] = steps({ range, y: y.map((height) => height ?? 0) }, log);
  return { ...series("observed", [range[0], ...edges, range[1]], [0, ...heights, 0]), fill: style.data };
}

function modelLayers(panels, models, points) {
  // Models often coincide, so the one underneath is wider.
  return models.map((name, order) => ({
    ...series(name, ...points(panels.models[name])),
    line: { ...modelLine(panels, name), width: order ? 1.5 : 2.5 },
  }));
}

function histogramChart(panels, models, scale) {
  const [log, { range, y }] = [scale === "log", panels[scale]];
  const curves = modelLayers(panels, models, (model) => [evenlySpaced(range, model[scale].length, log), model[scale]]);
  const top = 1.08 * Math.min(largest(y, ...curves.map((curve) => curve.y)), 2 * largest(y));
  return {
    x: { title: INTERVAL, range, log },
    y: { title: log ? "Probability per decade" : "Density (1/s)", range: [0, top] },
    layers: [barLayer(panels[scale], log), ...curves],
  };
}

// The area between two curves, as a piece for each stretch without a null.
function bandLayers(x, low, high, fill) {
  const pieces = [[]];
  x.forEach((value, i) => (value == null || low[i] == null || high[i] == null ? pieces.push([]) : pieces.at(-1).push(i)));
  return pieces.filter((piece) => piece.length).map((piece) => {
    const back = piece.toReversed();
    return { x: [...piece, ...back].map((i) => x[i]), y: [...piece.map((i) => low[i]), ...back.map((i) => high[i])], fill };
  });
}

function hazardChart(panels, models) {
  const [{ x, y, low, high }, log] = [panels.hazard, panels.spans_decades];
  // Results of format 1 have the models' hazards in the data's bins, and no intervals.
  const times = ({ hazard, hazard_range }) => (hazard_range ? evenlySpaced(hazard_range, hazard.length, log) : x);
  const curves = modelLayers(panels, models, (model) => [times(model), model.hazard]);
  const [first = 1, last = 1] = d3.extent([...x, ...curves.flatMap((curve) => curve.x)]);
  const margin = 0.03 * (last - first) || 0.1 * first;
  const range = log ? [first / 1.1, last * 1.1] : [Math.max(0, first - margin), last + margin];
  const bars = { x: x.flatMap((t) => [t, t, null]), y: x.flatMap((_, i) => [low?.[i], high?.[i], null]) };
  const observed = { ...series("observed", x, y), marker: { colour: style.ink, size: 5 } };
  return {
    x: { title: "Time since last spike (ms)", range, log },
    y: { title: "Hazard (Hz)", range: [0, 1.1 * largest(y.map((hz) => 1.15 * hz), high ?? [])] },
    layers: [...curves, { ...bars, line: { colour: style.ink, width: 0.8 } }, observed],
  };
}

function qqChart(panels, models) {
  const y = panels.quantiles;
  const margin = (y.at(-1) / y[0]) ** 0.08 * 1.01;
  const around = (values) => [d3.min(values) / margin, d3.max(values) * margin];
  const curves = modelLayers(panels, models, (model) => [model.quantiles, y]).map(({ line, ...curve }) => ({
    ...curve,
    marker: { colour: line.colour, size: 2 + 1.6 * line.width },
  }));
  return {
    x: { title: "Model (ms)", range: around([...y, ...curves.flatMap((curve) => curve.x)]), log: true },
    y: { title: "Observed (ms)", range: around(y), log: true },
    layers: [{ x: around(y), y: around(y), line: { colour: style.data, width: 2 } }, ...curves],
  };
}

function residualChart(panels, models) {
  const [low, high] = panels.log.range;
  const curves = modelLayers(panels, models, (model) => [panels.residual_times, model.residuals]);
  for (const curve of curves) curve.marker = { colour: curve.line.colour, size: 4 };
  const reach = 1.1 * largest(3.5, ...curves.map((curve) => curve.y.map(Math.abs)));
  return {
    x: { title: INTERVAL, range: [low, high], log: true },
    y: { title: "Residual (SD)", range: [-reach, reach] },
    layers: [{ x: [low, high, high, low], y: [-2, -2, 2, 2], fill: `${style.data}66` }, ...curves],
  };
}

const having = (panels, models, key) => models.filter((name) => panels.models[name][key]);

function autocorrelogramChart(panels, models) {
  const { range, y } = panels.autocorrelogram;
  const half = range[1] / y.length / 2;
  const lags = evenlySpaced([half, range[1] - half], y.length);
  const curves = modelLayers(panels, having(panels, models, "autocorrelogram"), (model) => [lags, model.autocorrelogram]);
  return {
    x: { title: "Lag (ms)", range },
    y: { title: "Rate after a spike (Hz)", range: [0, 1.08 * largest(y, ...curves.map((curve) => curve.y))] },
    layers: [barLayer(panels.autocorrelogram, false), ...curves],
  };
}

function returnChart(panels, models) {
  const { range, points, x, y } = panels.return_map;
  const inARow = (rows) => [rows.flatMap(() => [...x, null]), rows.flatMap((row) => [...row, null])];
  return {
    x: { title: "Interval (ms)", range, log: true },
    y: { title: "Next interval (ms)", range, log: true },
    layers: [
      { x: points[0], y: points[1], marker: { colour: style.data, size: 3 } },
      ...modelLayers(panels, having(panels, models, "return_map"), (model) => inARow(model.return_map)),
      { ...series("observed", ...inARow(y)), marker: { colour: style.ink, size: 4.5 } },
    ],
  };
}

function orderChart(panels, models) {
  const { chance } = Object.values(panels.models)[0].order;
  const lags = chance.map((_, i) => i + 1);
  const curves = modelLayers(panels, models, (model) => [lags, model.order.y]);
  for (const curve of curves) curve.marker = { colour: curve.line.colour, size: 4 };
  const reach = 1.1 * largest(chance.map((size) => 1.7 * size), ...curves.map((curve) => curve.y.map(Math.abs)));
  return {
    x: { title: "Lag (intervals)", range: [0.7, lags.length + 0.3] },
    y: { title: "Correlation", range: [-reach, reach] },
    layers: [...bandLayers(lags, chance.map((size) => size && -size), chance, `${style.data}66`), ...curves],
  };
}

function rateChart({ rate }) {
  return {
    x: { title: "Time (s)", range: rate.range },
    y: { title: "Rate (Hz)", range: [0, 1.1 * largest(rate.y)] },
    layers: [{ ...series("observed", ...steps(rate, false)), line: { colour: style.ink, width: 1.3 } }],
  };
}

function inputChart(panels, name) {
  const [{ title, x, y, low, high }, { colour }] = [panels.models[name].input, modelLine(panels, name)];
  // A band that the constants' errors widen must not flatten the course.
  const [least, most] = d3.extent(y);
  const reach = most - least || 1;
  return {
    x: { title: "", range: panels.rate.range },
    y: { title, range: [Math.max(d3.min(low) ?? least, least - reach), Math.min(d3.max(high) ?? most, most + reach)] },
    layers: [...bandLayers(x, low, high, `${colour}33`), { ...series(name, x, y), line: { colour, width: 1.5 } }],
  };
}

function rasterChart({ origin, spikes, bursts }) {
  const [end, { colour }] = [spikes.at(-1), style.regimes.bursting];
  // A null lifts the pen.
  const ticks = { x: spikes.flatMap((t) => [t, t, null]), y: spikes.flatMap(() => [0.1, 0.65, null]) };
  const marks = bursts.map(([start, stop]) => ({
    name: "burst", x: [start, stop, stop, start, start], y: [0.75, 0.75, 0.9, 0.9, 0.75], fill: colour, line: { colour, width: 2 },
  }));
  return {
    x: { title: `Seconds after ${decimals(origin, 2)} s`, range: [-0.01 * end, 1.01 * end] },
    y: { title: "Spikes", range: [0, 1], names: [] },
    layers: [{ name: "spikes", ...ticks, line: { colour: style.ink, width: 1 } }, ...marks],
  };
}

// Short trains and older results lack some of the plots.
function drawCharts(panels, models, chosen) {
  const [changing] = having(panels, [...models.filter((name) => name === chosen), ...models], "input");
  byId("input-model").textContent = changing ? `under the input that ${changing} infers` : "";
  const charts = {
    linear: histogramChart(panels, models, "linear"),
    log: histogramChart(panels, models, "log"),
    hazard: hazardChart(panels, models),
    qq: qqChart(panels, models),
    residuals: residualChart(panels, models),
    autocorrelogram: panels.autocorrelogram && autocorrelogramChart(panels, models),
    return: panels.return_map?.points[0].length && returnChart(panels, models),
    order: Object.values(panels.models)[0]?.order && orderChart(panels, models),
    input: changing && inputChart(panels, changing),
    rate: rateChart(panels),
    raster: panels.raster && rasterChart(panels.raster),
  };
  for (const [name, chart] of Object.entries(charts)) {
    const holder = byId(`chart-${name}`);
    (name === "input" ? holder : holder.parentNode).hidden = !chart;
  }
  for (const [name, chart] of Object.entries(charts)) if (chart) draw(`chart-${name}`, { ...chart, subject: panels });
}
