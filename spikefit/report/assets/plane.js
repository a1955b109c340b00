// The CV–skewness plane: model regions, reference lines and one point a unit.

const plane = { shown: units, chosen: null, wide: false, hidden: new Set(Object.keys(overview.regions).slice(1)) };
const hasPlace = (unit) => unit.cv != null && unit.skewness != null;
const placesOf = (members) => ({ x: members.map((unit) => unit.cv), y: members.map((unit) => unit.skewness) });

function regionLayers() {
  return Object.entries(overview.regions).map(([name, [cv, lowest, highest]], order) => {
    const colour = style.regions[order % style.regions.length];
    const [x, y] = [[...cv, ...cv.toReversed()], [...lowest, ...highest.toReversed()]];
    return { name, x, y, fill: `${colour}44`, line: { colour, width: 1 } };
  });
}

function referenceLine(name, slope, dash, right) {
  return { name, x: [0, right], y: [0, slope * right], line: { colour: style.ink, width: 1, dash } };
}

function pointLayers(placed) {
  const [size, opacity] = units.length > 100 ? [6.5, 0.75] : [10, 0.9];
  return Object.entries(style.regimes).flatMap(([name, { colour, marker: symbol }]) => {
    const members = placed.filter((unit) => unit.regime === name);
    const label = (i) => `${members[i].unit}\nCV ${decimals(members[i].cv, 2)}, skewness ${decimals(members[i].skewness, 2)}`;
    const marker = { colour, symbol, size, opacity, outline: { colour: "#fff", width: 0.5 } };
    return members.length ? [{ name, members, label, marker, ...placesOf(members) }] : [];
  });
}

function layerButton({ name, line, fill, marker }) {
  const key = d3.create("svg").attr("viewBox", "-10 -6 20 12").attr("width", 20).attr("height", 12);
  const shape = marker ? symbolPath({ ...marker, size: 9 }) : fill ? "M-9 -5H9V5H-9Z" : "M-10 0H10";
  const path = key.append("path").attr("d", shape).attr("fill", marker?.colour ?? fill ?? "none");
  path.attr("stroke", line?.colour).attr("stroke-dasharray", DASHES[line?.dash]);
  return toggle([key.node(), name], !plane.hidden.has(name), () => {
    if (!plane.hidden.delete(name)) plane.hidden.add(name);
    drawPlane();
  });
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
  const layers = [
    ...regionLayers(),
    referenceLine("gamma", 2, "solid", right),
    referenceLine("inverse Gaussian", 3, "dashed", right),
    ...pointLayers(placed),
  ];
  byId("plane-legend").replaceChildren(...layers.map(layerButton));
  const ring = { ...placesOf([plane.chosen]), marker: { size: 18, outline: { colour: "#000", width: 2 } } };
  draw("plane", {
    x: { title: "CV of the intervals", range: [left, right] },
    y: { title: "Skewness", range: [bottom, top] },
    layers: [...layers.filter(({ name }) => !plane.hidden.has(name)), ring],
    subject: plane.wide,
    onPick: ({ members }, index) => plane.choose(members[index]),
  });
}

function setUpPlane(choose) {
  plane.choose = choose;
  byId("plane-view").onclick = () => {
    plane.wide = !plane.wide;
    drawPlane();
  };
}
