// The run's data, and helpers for text, numbers and plots. Names only ever enter the page as text.
"use strict";

const byId = (id) => document.getElementById(id);
const overview = JSON.parse(byId("overview").textContent);
const { units, style } = overview;
units.forEach((unit, index) => (unit.index = index));

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

function number(value, digits = 3) {
  if (value == null) return "–";
  if (typeof value !== "number") return String(value);
  const size = Math.abs(value);
  let text = value.toPrecision(digits);
  if (size === 0) text = "0";
  else if (size < 1e-4 || size >= 1e7) text = value.toExponential(digits - 1);
  else if (size >= 10 ** digits - 0.5) text = value.toFixed(0);
  return text.replace(/^-/, "−");
}

const decimals = (value, places) => (value == null ? "–" : value.toFixed(places).replace("-", "−"));
const probability = (p) => (p != null && p < 0.001 ? "< 0.001" : decimals(p, 3));
const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const flagsOf = (row) => (row.flags ? row.flags.split(";") : []);
const spaced = (code) => code.replaceAll("_", " ");

function regimeMark(regime) {
  const dot = element("span", { className: "dot" });
  dot.style.background = style.regimes[regime].colour;
  return element("span", {}, dot, regime);
}

// Plotly reads tags and %{...} in its labels.
const forPlotly = (text) => text.replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);

function axis(title, settings = {}) {
  return {
    title: { text: title, standoff: 5, font: { size: 12 } },
    automargin: true,
    gridcolor: "#eef0f3",
    linecolor: "#aab2bc",
    ticks: "outside",
    ticklen: 3,
    zeroline: false,
    exponentformat: "power",
    ...settings,
  };
}

// Ticks at 1, 2, 5 or at decades, written out: Plotly's own log labels are easy to misread.
function logAxis(title, low, high) {
  const range = [Math.log10(low), Math.log10(high)];
  const decades = range[1] - range[0];
  if (decades < 0.8) return axis(title, { type: "log", range, nticks: 6 });
  const tickvals = [];
  for (let power = Math.floor(range[0]); power <= range[1]; power += decades > 6 ? 2 : 1) {
    for (const step of decades > 2.2 ? [1] : [1, 2, 5]) tickvals.push(Number(`${step}e${power}`));
  }
  return axis(title, { type: "log", range, tickvals, ticktext: tickvals.map(String), tickangle: 0 });
}

async function draw(id, traces, layout) {
  await plotlyLoaded;
  const save = {
    name: "Save as SVG",
    icon: Plotly.Icons.camera,
    click: (plot) => Plotly.downloadImage(plot, { format: "svg", filename: id }),
  };
  return Plotly.react(
    byId(id),
    traces,
    {
      margin: { l: 46, r: 10, t: 8, b: 36 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: style.ink },
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      ...layout,
    },
    { responsive: true, displaylogo: false, modeBarButtons: [[save, "resetScale2d"]] },
  );
}
