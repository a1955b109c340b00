// The six plots of one unit.

const INTERVAL = "Interspike interval (ms)";
const modelNames = Object.keys(overview.models);

function modelLine(name) {
  const order = modelNames.indexOf(name);
  const dash = ["solid", "dash", "dot"][Math.floor(order / style.models.length) % 3];
  return { color: style.models[order % style.models.length], dash };
}

function evenlySpaced([low, high], count, log) {
  const at = (share) => (log ? low * (high / low) ** share : low + (high - low) * share);
  return Array.from({ length: count }, (_, i) => at(i / (count - 1)));
}

// The outline of a histogram: each height holds from its bin's left edge to its right.
function steps({ range, y }, log) {
  const edges = evenlySpaced(range, y.length + 1, log);
  return {
    name: "observed",
    x: y.flatMap((_, i) => [edges[i], edges[i + 1]]),
    y: y.flatMap((height) => [height, height]),
    mode: "lines",
    hovertemplate: "%{x:.4~r}, %{y:.3~r}",
  };
}

function modelTraces(panels, models, points, mode = "lines") {
  // Models often coincide, so the one underneath is wider.
  return models.map((name, order) => ({
    name: forPlotly(name),
    mode,
    line: { ...modelLine(name), width: order ? 1.6 : 3 },
    marker: { size: 4 },
    hovertemplate: "%{x:.4~r}, %{y:.3~r}",
    ...points(panels.models[name]),
  }));
}

function histogramChart(panels, models, scale) {
  const [log, { range, y }] = [scale === "log", panels[scale]];
  const bars = { ...steps(panels[scale], log), fill: "tozeroy", fillcolor: style.data, line: { width: 0 } };
  const curves = modelTraces(panels, models, (model) => ({
    x: evenlySpaced(range, model[scale].length, log),
    y: model[scale],
  }));
  const peak = Math.max(...y, ...curves.flatMap((curve) => curve.y));
  const top = 1.08 * Math.min(peak, 2 * Math.max(...y));
  return draw(`chart-${scale}`, [bars, ...curves], {
    xaxis: log ? logAxis(INTERVAL, ...range) : axis(INTERVAL, { range: [...range] }),
    yaxis: axis(log ? "Probability per decade" : "Density (1/s)", { range: [0, top] }),
  });
}

function hazardChart(panels, models) {
  const { x, y } = panels.hazard;
  const title = "Time since last spike (ms)";
  const observed = { name: "observed", x, y, mode: "markers", marker: { color: style.ink, size: 5 } };
  const curves = modelTraces(panels, models, (model) => ({ x, y: model.hazard }));
  return draw("chart-hazard", [...curves, observed], {
    xaxis: panels.spans_decades ? logAxis(title, x[0] / 1.3, x.at(-1) * 1.3) : axis(title),
    yaxis: axis("Hazard (Hz)", { range: [0, 1.3 * Math.max(...y)] }),
  });
}

function qqChart(panels, models) {
  const y = panels.quantiles;
  const margin = (y.at(-1) / y[0]) ** 0.08 * 1.01;
  const ends = [y[0] / margin, y.at(-1) * margin];
  const diagonal = { x: ends, y: ends, mode: "lines", line: { color: style.data }, hoverinfo: "skip" };
  const curves = modelTraces(panels, models, (model) => ({ x: model.quantiles, y }), "markers");
  for (const curve of curves) curve.marker = { size: 2 + 1.6 * curve.line.width, color: curve.line.color };
  const x = curves.flatMap((curve) => curve.x).filter(Boolean);
  return draw("chart-qq", [diagonal, ...curves], {
    xaxis: logAxis("Model (ms)", Math.min(y[0], ...x) / margin, Math.max(y.at(-1), ...x) * margin),
    yaxis: logAxis("Observed (ms)", ...ends),
  });
}

function residualChart(panels, models) {
  const x = panels.residual_times;
  const curves = modelTraces(panels, models, (model) => ({ x, y: model.residuals }), "lines+markers");
  const reach = 1.1 * Math.max(3.5, ...curves.flatMap((curve) => curve.y.map(Math.abs)));
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -2, y1: 2, layer: "below" };
  return draw("chart-residuals", curves, {
    xaxis: logAxis(INTERVAL, ...panels.log.range),
    yaxis: axis("Residual (SD)", { range: [-reach, reach] }),
    shapes: [{ ...band, fillcolor: `${style.data}66`, line: { width: 0 } }],
  });
}

function rateChart({ rate }) {
  return draw("chart-rate", [{ ...steps(rate, false), line: { color: style.ink, width: 1.3 } }], {
    xaxis: axis("Time (s)", { range: [...rate.range], exponentformat: "none" }),
    yaxis: axis("Rate (Hz)", { range: [0, 1.15 * Math.max(...rate.y)] }),
  });
}

function drawCharts(panels, models) {
  return Promise.all([
    histogramChart(panels, models, "linear"),
    histogramChart(panels, models, "log"),
    hazardChart(panels, models),
    qqChart(panels, models),
    residualChart(panels, models),
    rateChart(panels),
  ]);
}
