// One SVG plot on D3. Hover reads a value, dragging zooms, and a double click zooms out.
//
// An axis is {title, range, log, names}, where names stand at 0, 1, 2… in place of numbers.
// A layer has x and y, and any of: line {colour, width, dash}, fill,
// marker {colour, symbol, size}, and label(i), without which it is not hovered.

const MARGIN = { left: 50, right: 12, top: 8, bottom: 38, untitled: 22 };
const DASHES = { solid: null, dashed: "8 6", dotted: "2 3" };
const SYMBOLS = { o: d3.symbolCircle, s: d3.symbolSquare, "^": d3.symbolTriangle, D: d3.symbolDiamond, X: d3.symbolCross };
const HOVER_REACH = 14; // pixels
const plots = new Map();
const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const plot = plots.get(target.id);
    if (plot.width !== target.clientWidth || plot.height !== target.clientHeight) render(plot);
  }
});

// The zoom stays for as long as `subject` is the same.
function draw(id, { x, y, layers, subject, onPick }) {
  const before = plots.get(id);
  const zoom = before?.subject === subject ? before?.zoom : null;
  plots.set(id, { id, x, y, layers, subject, onPick, zoom });
  resizes.observe(byId(id));
  render(plots.get(id));
}

function render(plot) {
  const holder = byId(plot.id);
  const { clientWidth: width, clientHeight: height } = holder;
  Object.assign(plot, { width, height });
  if (!width) return;
  const [left, top] = [MARGIN.left, MARGIN.top];
  const [right, bottom] = [width - MARGIN.right, height - (plot.x.title ? MARGIN.bottom : MARGIN.untitled)];
  const scaleOf = ({ log, range }, zoomed) => (log ? d3.scaleLog() : d3.scaleLinear()).domain(zoomed ?? range);
  const x = scaleOf(plot.x, plot.zoom?.x).range([left, right]);
  const y = scaleOf(plot.y, plot.zoom?.y).range([bottom, top]);

  const svg = d3.create("svg").attr("width", width).attr("height", height).attr("role", "img");
  svg.attr("aria-label", `${plot.y.title} against ${plot.x.title}`);
  svg.attr("font-family", "system-ui, sans-serif").attr("font-size", 12).attr("fill", style.ink);
  addAxis(svg, d3.axisBottom(x), plot.x, bottom - top).attr("transform", `translate(0,${bottom})`);
  addAxis(svg, d3.axisLeft(y), plot.y, right - left).attr("transform", `translate(${left},0)`);
  const title = (text, place) => svg.append("text").attr("text-anchor", "middle").attr("transform", place).text(text);
  title(plot.x.title, `translate(${(left + right) / 2},${height - 4})`);
  title(plot.y.title, `translate(11,${(top + bottom) / 2}) rotate(-90)`);

  const box = [left, top, right - left, bottom - top];
  const inside = svg.append("svg").attr("viewBox", box.join(" ")); // a nested SVG clips its content
  ["x", "y", "width", "height"].forEach((name, i) => inside.attr(name, box[i]));
  const points = plot.layers.flatMap((layer) => addLayer(inside.append("g"), layer, x, y));
  const save = element("button", { type: "button", className: "save", title: "Save this plot" }, "SVG");
  save.onclick = () => download(svg.node(), `${plot.id}.svg`);
  holder.replaceChildren(svg.node(), save);
  const visible = points.filter(([px, py]) => px >= left && px <= right && py >= top && py <= bottom);
  addPointer(svg, plot, visible, x, y);
}

function addAxis(svg, axis, { log, names }, gridLength) {
  const scale = axis.scale();
  const count = Math.max(3, Math.abs(scale.range()[1] - scale.range()[0]) / 60);
  const ticks = names?.map((_, i) => i) || (log && logTicks(...scale.domain(), count)) || d3.ticks(...scale.domain(), count);
  axis.tickValues(ticks).tickSizeInner(-gridLength).tickSizeOuter(0).tickPadding(6);
  const group = svg.append("g").call(axis.tickFormat((t) => names?.[t] ?? String(+t.toPrecision(9)).replace("-", "−")));
  group.attr("font-family", null).attr("font-size", 11.5).style("color", style.ink);
  group.selectAll("line").attr("stroke", "#eef0f3");
  group.select("path").attr("stroke", "#aab2bc");
  return group;
}

// At 1, 2, 5 or at decades. Null for a range so short that even steps serve better.
function logTicks(low, high, count) {
  const decades = Math.log10(high / low);
  if (decades < 0.8) return null;
  const powers = d3.range(Math.floor(Math.log10(low)), Math.log10(high), Math.ceil(decades / count / 1.7));
  const steps = decades > 2.2 ? [1] : [1, 2, 5];
  return d3.cross(powers, steps, (power, step) => Number(`${step}e${power}`)).filter((t) => t >= low && t <= high);
}

// Returns the points that can be hovered, as [pixel x, pixel y, layer, index].
function addLayer(group, layer, x, y) {
  const { line, fill, marker } = layer;
  const place = (scale, value) => (value == null ? NaN : scale(value));
  const points = layer.x.map((value, i) => [place(x, value), place(y, layer.y[i]), layer, i]);
  const isDrawn = ([px, py]) => Number.isFinite(px + py);
  group.attr("data-name", layer.name);
  if (line || fill) {
    const path = group.append("path").attr("d", d3.line().defined(isDrawn)(points)).attr("fill", fill ?? "none");
    path.attr("stroke", line?.colour).attr("stroke-width", line?.width).attr("stroke-dasharray", DASHES[line?.dash]);
  }
  if (marker) {
    const marks = group.append("g").attr("fill", marker.colour ?? "none").attr("fill-opacity", marker.opacity);
    marks.attr("stroke", marker.outline?.colour).attr("stroke-width", marker.outline?.width);
    const shape = symbolPath(marker);
    for (const [px, py] of points.filter(isDrawn)) {
      marks.append("path").attr("d", shape).attr("transform", `translate(${px},${py})`);
    }
  }
  return layer.label ? points.filter(isDrawn) : [];
}

const symbolPath = ({ symbol = "o", size }) => d3.symbol().type(SYMBOLS[symbol]).size(0.75 * size ** 2)();

function addPointer(svg, plot, points, x, y) {
  const tip = element("div", { className: "tip", hidden: true });
  svg.node().after(tip);
  const nearest = () => {
    const [mouseX, mouseY] = d3.mouse(svg.node());
    const distances = points.map(([px, py]) => Math.hypot(px - mouseX, py - mouseY));
    const index = d3.scan(distances);
    return distances[index] < HOVER_REACH ? points[index] : null;
  };
  const zoomTo = (zoom) => render(Object.assign(plot, { zoom }));
  svg.on("mouseleave", () => (tip.hidden = true)).on("dblclick", () => zoomTo(null));
  svg.on("mousemove", () => {
    const [px, py, layer, index] = nearest() ?? [];
    tip.hidden = !layer;
    if (!layer) return;
    tip.textContent = layer.label(index);
    tip.style.left = `${Math.max(0, Math.min(px + 10, plot.width - tip.offsetWidth))}px`;
    tip.style.top = `${py + 12}px`;
  });

  const corners = [[x.range()[0], y.range()[1]], [x.range()[1], y.range()[0]]];
  const brushed = svg.append("g").attr("class", "pointer");
  const brush = d3.brush().extent(corners).on("end", () => {
    if (d3.event.sourceEvent?.type === "end") return; // the clearing below
    const [[x0, y0], [x1, y1]] = d3.event.selection ?? [[0, 0], [0, 0]];
    if (x1 - x0 > 5 && y1 - y0 > 5) return zoomTo({ x: [x0, x1].map(x.invert), y: [y1, y0].map(y.invert) });
    const [, , layer, index] = nearest() ?? [];
    brushed.call(brush.move, null);
    if (layer) plot.onPick?.(layer, index);
  });
  brushed.call(brush);
}

function download(svg, name) {
  const copy = svg.cloneNode(true);
  copy.querySelector(".pointer").remove();
  const href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" }));
  element("a", { href, download: name }).click();
}
