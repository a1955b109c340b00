// The CV–skewness plane: model regions, reference lines and one point a unit.

const plane = { wide: false };
const hasPlace = (unit) => unit.cv != null && unit.skewness != null;
const placesOf = (members) => ({ x: members.map((unit) => unit.cv), y: members.map((unit) => unit.skewness) });

// The legend switches on all but the first.
function regionTraces() {
  return Object.entries(overview.regions).map(([name, [cv, lowest, highest]], order) => {
    const color = style.regions[order % style.regions.length];
    const look = { name, uid: `region${order}`, line: { color, width: 1 }, visible: order ? "legendonly" : true, legendrank: 2000 };
    return { ...band(cv, lowest, highest, tinted(color, 0.27)), ...look };
  });
}

function referenceLine(name, slope, dash, right) {
  return { name, uid: dash, x: [0, right], y: [0, slope * right], line: { color: style.ink, width: 1, dash }, hover: null, legendrank: 1500 };
}

function pointTraces(placed) {
  const [size, opacity] = units.length > 100 ? [6.5, 0.75] : [10, 0.9];
  return Object.entries(style.regimes).flatMap(([name, { colour: color, marker }], order) => {
    const members = placed.filter((unit) => unit.regime === name);
    const hover = members.map((unit) => `${unit.unit}\nCV ${decimals(unit.cv, 2)}, skewness ${decimals(unit.skewness, 2)}`);
    const look = { mode: "markers", marker: { color, symbol: SYMBOLS[marker], size, opacity, line: { color: "#fff", width: 0.5 } } };
    return members.length ? [{ name, uid: `regime${order}`, hover, customdata: members.map(({ index }) => index), ...look, ...placesOf(members) }] : [];
  });
}

function drawPlane(shown, chosen) {
  const placed = shown.filter(hasPlace);
  let [[left, right], [bottom, top]] = overview.view;
  const outside = placed.filter((u) => u.cv > right || u.skewness > top || u.skewness < bottom);
  for (const unit of plane.wide ? outside : []) {
    right = Math.max(right, 1.05 * unit.cv);
    top = Math.max(top, 1.05 * unit.skewness);
    bottom = Math.min(bottom, unit.skewness - 0.3);
  }
  const onclick = () => {
    plane.wide = !plane.wide;
    drawPlane(shown, chosen);
  };
  Object.assign(byId("plane-view"), { onclick, hidden: !outside.length, textContent: plane.wide ? "Zoom in" : `Show ${outside.length} more` });
  const ring = { ...placesOf([chosen]), mode: "markers", marker: { size: 17, symbol: "circle-open", color: "#000", line: { width: 2 } }, hover: null };
  draw(byId("plane"), {
    title: "CV and skewness",
    x: { title: "CV of the intervals", range: [left, right] },
    y: { title: "Skewness", range: [bottom, top] },
    traces: [...regionTraces(), referenceLine("gamma", 2, "solid", right), referenceLine("inverse Gaussian", 3, "dash", right), ...pointTraces(placed), ring],
    legend: true,
    subject: plane.wide ? "wide" : "near",
    onPick: ({ customdata }) => choose(units[customdata]),
  });
}
