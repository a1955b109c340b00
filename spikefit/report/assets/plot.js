// Draws with plotly.js, one plot at a time so that the page answers in between.
//
// A chart is {title, x, y, traces}, and may have `legend` and `onPick(point)`. An axis is
// {title, range, log, names}, where names stand at 0, 1, 2… in place of numbers. Text is plain until
// it reaches plotly, which would take tags in it for markup.

const FONT = { family: "Arial, Helvetica, 'Liberation Sans', 'DejaVu Sans', sans-serif", size: 12, color: style.ink };
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset", showAxisRangeEntryBoxes: false };
const SYMBOLS = { o: "circle", s: "square", "^": "triangle-up", D: "diamond", X: "x" };
const SAVED = { width: 640, height: 400, widest: 1000 };
const MOST_LEVEL_NAMES = 3;
const waiting = new Map();
const resizes = new ResizeObserver((entries) => {
  for (const { target: holder } of entries) {
    const { width, height } = holder.layout ?? {};
    if (!waiting.has(holder) && (width !== holder.clientWidth || height !== holder.clientHeight)) draw(holder, holder.chart);
  }
});
let library;

const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");
const tinted = (hex, alpha) => `rgba(${[1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16))},${alpha})`;
const nextTask = () => new Promise((resolve) => setTimeout(resolve));

// plotly.js takes about a second to start, so the tables are shown first.
async function loadLibrary() {
  const text = await inflated("plotly").text();
  await new Promise((resolve) => setTimeout(resolve, 50));
  document.head.append(element("script", { text }));
}

// A zoom stays for as long as the chart's `subject` is the same.
function draw(holder, chart) {
  holder.chart = chart;
  waiting.set(holder, chart);
  resizes.observe(holder);
  if (!document.body.ariaBusy) drawWaiting();
}

async function drawWaiting() {
  document.body.ariaBusy = "true";
  try {
    await (library ??= loadLibrary());
    for (const [holder, chart] of waiting) {
      waiting.delete(holder);
      if (!holder.clientWidth) continue;
      await render(holder, chart);
      await nextTask();
    }
  } finally {
    document.body.ariaBusy = null;
  }
}

// Plots whose holders leave the page would otherwise stay in memory.
function replacePlots(parent, children) {
  for (const holder of parent.querySelectorAll(".plot")) {
    resizes.unobserve(holder);
    if (holder.layout) Plotly.purge(holder);
  }
  parent.replaceChildren(...children);
}

function axisOf({ title, range, log, names, at }) {
  const axis = { title: { text: literal(title), standoff: 6, font: { size: 12 } }, automargin: true, zeroline: false, showline: true };
  Object.assign(axis, { type: log ? "log" : "linear", gridcolor: "#eef0f3", linecolor: "#aab2bc", exponentformat: "none" });
  axis.range = log ? range.map(Math.log10) : [...range];
  const decades = log ? axis.range[1] - axis.range[0] : 0;
  if (decades > 0.8) Object.assign(axis, { dtick: decades > 1.8 ? Math.ceil(decades / 5) : "D2", minorloglabels: "complete" });
  else if (log) axis.nticks = 4;
  if (names) Object.assign(axis, { tickvals: at ?? names.map((_, i) => i), ticktext: names.map(literal), showgrid: false, ticklabeloverflow: "allow" });
  return { ...axis, tickangle: names?.length > MOST_LEVEL_NAMES ? -60 : 0, fixedrange: Boolean(names) };
}

function traceOf({ name, hover, ...trace }) {
  const hoverinfo = hover === undefined ? "x+y+name" : hover ? "text" : "skip";
  const hovertext = hover ? hover.map(literal) : undefined;
  return { mode: "lines", showlegend: Boolean(name), name: literal(name ?? ""), hoverinfo, hovertext, ...trace };
}

async function render(holder, { x, y, traces, legend, subject }) {
  const isNew = !holder.layout;
  await Plotly.react(holder, traces.map(traceOf), {
    width: holder.clientWidth, height: holder.clientHeight, margin: { l: y.title ? 48 : 34, r: 12, t: 6, b: x.title ? 40 : 24 },
    font: FONT, xaxis: axisOf(x), yaxis: axisOf(y), uirevision: subject,
    hovermode: "closest", hoverlabel: { namelength: -1 },
    showlegend: Boolean(legend), legend: { font: { size: 11 }, itemdoubleclick: false, tracegroupgap: 0 },
  }, CONFIG);
  holder.role = "figure";
  holder.ariaLabel = holder.chart.title;
  if (!isNew) return;
  holder.on("plotly_click", ({ points: [point] }) => holder.chart.onPick?.(point));
  holder.append(element("button", { type: "button", className: "save", title: "Save this plot", onclick: () => save(holder) }, "SVG"));
}

// The view as it is zoomed, with the title and the legend that the page has beside it.
async function save(holder) {
  const title = [holder.chart.owner, holder.chart.title].filter(Boolean).join(": ");
  const layout = { ...structuredClone(holder.layout), showlegend: true, margin: { l: 70, r: 20, t: 48, b: 54 } };
  layout.title = { text: literal(title), font: { size: 14 }, x: 0.02 };
  const size = { width: Math.min(SAVED.widest, Math.max(SAVED.width, holder.clientWidth + 200)), height: SAVED.height };
  const svg = await Plotly.toImage({ data: holder.data, layout }, { format: "svg", imageDataOnly: true, ...size });
  const href = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  const name = title.replace(/[^\p{L}\p{N}+.-]+/gu, "_").replace(/^[._-]+|_$/g, "");
  element("a", { href, download: `${name.slice(-150)}.svg` }).click();
}

// Parts that many charts share.

const extent = (values) => values.filter((v) => v != null).reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
const largest = (...values) => Math.max(0, extent(values.flat())[1]) || 1;

function padded(values, share, log) {
  const [low, high] = values.some((v) => v != null) ? extent(values) : [1, 1];
  if (log) return [low / 1.2, high * 1.2];
  const margin = share * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function evenlySpaced([low, high], count, log) {
  const at = (share) => (log ? low * (high / low) ** share : low + (high - low) * share);
  return Array.from({ length: count }, (_, i) => at(i / (count - 1)));
}

// An axis with a place for each name. A few stand level, broken into short lines.
function namedAxis(names, margin) {
  const pieces = new RegExp(`\\S.{0,${names.length > 2 ? 7 : 11}}(?=\\s|$)|\\S{1,${names.length > 2 ? 8 : 12}}`, "gu");
  const broken = (name) => (names.length > MOST_LEVEL_NAMES ? shortened(name, 15) : (shortened(name, 30).match(pieces) ?? []).join("\n"));
  return { title: "", range: [-margin, names.length - 1 + margin], names: names.map(broken) };
}

const area = (x, y, fillcolor) => ({ x, y, fill: "toself", fillcolor, line: { width: 0 }, hover: null });

// Between two curves, with a piece for each stretch that has no null.
function band(x, low, high, colour) {
  const pieces = [[]];
  x.forEach((value, i) => (value == null || low[i] == null || high[i] == null ? pieces.push([]) : pieces.at(-1).push(i)));
  const around = (there, back) => pieces.flatMap((own) => [...own.map((i) => there[i]), ...own.map((i) => back[i]).reverse(), null]);
  return area(around(x, x), around(low, high), colour);
}

// Each height holds from its bin's left edge to its right.
function steps({ range, y }, log) {
  const edges = evenlySpaced(range, y.length + 1, log);
  return { x: y.flatMap((_, i) => [edges[i], edges[i + 1]]), y: y.flatMap((height) => [height, height]) };
}

function bars({ range, y }, log, fillcolor = style.data) {
  return { name: "recorded", ...steps({ range, y: y.map((height) => height ?? 0) }, log), fill: "tozeroy", fillcolor, line: { width: 0 } };
}

// A stroke for each [x, bottom, top]. A null lifts the pen.
function ticks(name, strokes, color, width = 1) {
  const [x, y] = [strokes.flatMap(([at]) => [at, at, null]), strokes.flatMap(([, bottom, top]) => [bottom, top, null])];
  return { name, x, y, line: { color, width }, hover: null };
}
