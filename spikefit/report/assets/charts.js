// The plots of one unit.

const INTERVAL = "Interspike interval (ms)";
const modelNames = Object.keys(overview.models);

function modelLine(name) {
  const order = modelNames.indexOf(name);
  const dash = Object.keys(DASHES)[Math.floor(order / style.models.length) % 3];
  return { colour: style.models[order % style.models.length], dash };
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

function modelLayers(panels, models, points) {
  // Models often coincide, so the one underneath is wider.
  return models.map((name, order) => ({
    ...series(name, ...points(panels.models[name])),
    line: { ...modelLine(name), width: order ? 1.6 : 3 },
  }));
}

function histogramChart(panels, models, scale) {
  const [log, { range, y }] = [scale === "log", panels[scale]];
  const [edges, heights] = steps(panels[scale], log);
  const bars = { ...series("observed", [range[0], ...edges, range[1]], [0, ...heights, 0]), fill: style.data };
  const curves = modelLayers(panels, models, (model) => [evenlySpaced(range, model[scale].length, log), model[scale]]);
  const top = 1.08 * Math.min(largest(y, ...curves.map((curve) => curve.y)), 2 * largest(y));
  return {
    x: { title: INTERVAL, range, log },
    y: { title: log ? "Probability per decade" : "Density (1/s)", range: [0, top] },
    layers: [bars, ...curves],
  };
}

function hazardChart(panels, models) {
  const [{ x, y }, log] = [panels.hazard, panels.spans_decades];
  const [first, last] = [x[0] ?? 1, x.at(-1) ?? 1];
  const margin = 0.06 * (last - first) || 0.1 * first;
  const range = log ? [first / 1.3, last * 1.3] : [Math.max(0, first - margin), last + margin];
  const observed = { ...series("observed", x, y), marker: { colour: style.ink, size: 5 } };
  return {
    x: { title: "Time since last spike (ms)", range, log },
    y: { title: "Hazard (Hz)", range: [0, 1.3 * largest(y)] },
    layers: [...modelLayers(panels, models, (model) => [x, model.hazard]), observed],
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

function rateChart({ rate }) {
  return {
    x: { title: "Time (s)", range: rate.range },
    y: { title: "Rate (Hz)", range: [0, 1.15 * largest(rate.y)] },
    layers: [{ ...series("observed", ...steps(rate, false)), line: { colour: style.ink, width: 1.3 } }],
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
    y: { title: "Spikes", range: [0, 1], ticks: [] },
    layers: [{ name: "spikes", ...ticks, line: { colour: style.ink, width: 1 } }, ...marks],
  };
}

function drawCharts(panels, models) {
  const charts = {
    linear: histogramChart(panels, models, "linear"),
    log: histogramChart(panels, models, "log"),
    hazard: hazardChart(panels, models),
    qq: qqChart(panels, models),
    residuals: residualChart(panels, models),
    rate: rateChart(panels),
  };
  byId("raster").hidden = !panels.raster; // older results have none
  if (panels.raster) charts.raster = rasterChart(panels.raster);
  for (const [name, chart] of Object.entries(charts)) draw(`chart-${name}`, { ...chart, subject: panels });
}
