// The CV–skewness plane: model regions, reference lines and one point a unit.

const plane = { shown: units, chosen: null, wide: false, hidden: new Set() };
const hasPlace = (unit) => unit.cv != null && unit.skewness != null;
const farthestCv = units.reduce((most, unit) => Math.max(most, unit.cv ?? 0), 10);
Object.keys(overview.regions).slice(1).forEach((name) => plane.hidden.add(forPlotly(name)));

function regionTraces() {
  return Object.entries(overview.regions).map(([name, [cv, lowest, highest]], order) => {
    const colour = style.regions[order % style.regions.length];
    return {
      name: forPlotly(name),
      x: [...cv, ...cv.toReversed()],
      y: [...lowest, ...highest.toReversed()],
      mode: "lines",
      fill: "toself",
      fillcolor: `${colour}44`,
      line: { color: colour, width: 1 },
      hoverinfo: "skip",
    };
  });
}

function referenceLine(name, slope, dash) {
  const line = { color: style.ink, width: 1, dash };
  const [x, y] = [[0, farthestCv], [0, slope * farthestCv]];
  return { name, x, y, mode: "lines", line, hoverinfo: "skip" };
}

function pointTraces(placed) {
  return Object.entries(style.regimes).map(([regime, { colour, symbol }]) => {
    const members = placed.filter((unit) => unit.regime === regime);
    const [size, opacity] = units.length > 100 ? [6.5, 0.75] : [10, 0.9];
    return {
      name: regime,
      x: members.map((unit) => unit.cv),
      y: members.map((unit) => unit.skewness),
      text: members.map((unit) => forPlotly(unit.unit)),
      customdata: members.map((unit) => unit.index),
      mode: "markers",
      marker: { color: colour, symbol, size, opacity, line: { color: "#fff", width: 0.5 } },
      hovertemplate: "<b>%{text}</b><br>CV %{x:.2f}, skewness %{y:.2f}<extra></extra>",
    };
  });
}

function ringTrace() {
  const ringed = plane.chosen && hasPlace(plane.chosen) ? [plane.chosen] : [];
  return {
    x: ringed.map((unit) => unit.cv),
    y: ringed.map((unit) => unit.skewness),
    mode: "markers",
    marker: { symbol: "circle-open", size: 18, color: "#000", line: { width: 2 } },
    hoverinfo: "skip",
    showlegend: false,
  };
}

function drawPlane() {
  const placed = plane.shown.filter(hasPlace);
  let [[left, right], [bottom, top]] = overview.view;
  const outside = placed.filter((u) => u.cv > right || u.skewness > top || u.skewness < bottom);
  for (const unit of plane.wide ? outside : []) {
    right = Math.max(right, 1.05 * unit.cv);
    top = Math.max(top, 1.05 * unit.skewness);
    bottom = Math.min(bottom, unit.skewness - 0.3);
  }
  byId("plane-view").hidden = !outside.length;
  byId("plane-view").textContent = plane.wide ? "Zoom in" : "Show all";
  byId("plane-note").textContent =
    outside.length && !plane.wide ? `${counted(outside.length, "unit")} out of view` : "";
  const traces = [
    ...regionTraces(),
    referenceLine("gamma", 2, "solid"),
    referenceLine("inverse Gaussian", 3, "dash"),
    ...pointTraces(placed),
    ringTrace(),
  ];
  for (const trace of traces) trace.visible = plane.hidden.has(trace.name) ? "legendonly" : true;
  return draw("plane", traces, {
    xaxis: axis("CV of the intervals", { range: [left, right] }),
    yaxis: axis("Skewness", { range: [bottom, top] }),
    showlegend: true,
    legend: { itemdoubleclick: false },
    uirevision: plane.wide ? "wide" : "close",
  });
}

async function setUpPlane(choose) {
  await drawPlane();
  byId("plane").on("plotly_click", ({ points }) => choose(units[points[0].customdata]));
  byId("plane").on("plotly_legendclick", ({ data, curveNumber }) => {
    const { name } = data[curveNumber];
    if (!plane.hidden.delete(name)) plane.hidden.add(name);
    drawPlane();
    return false;
  });
  byId("plane-view").onclick = () => {
    plane.wide = !plane.wide;
    drawPlane();
  };
}
