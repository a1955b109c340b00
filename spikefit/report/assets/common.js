// The run's data, and helpers for text, numbers and controls. Names only ever enter the page as text.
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
const isClear = (p) => p != null && p < 0.05;
const signed = (value) => (value > 0 ? "+" : "") + number(value);
const yesOrNo = (truth) => (truth == null ? "–" : truth ? "yes" : "no");
const interval = ({ low, high }, format = number) =>
  (low ?? high) == null ? "–" : `${low == null ? "−∞" : format(low)} to ${high == null ? "∞" : format(high)}`;
const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const flagsOf = (row) => (row.flags ? row.flags.split(";") : []);
const spaced = (code) => code.replaceAll("_", " ");
const codesOf = (flags) => [...new Set(flags.map((flag) => flag.split(":")[0]))];
const cell = (content, className = "") => element("td", { className }, content);

// The end of a long name is what tells it from its neighbours.
const shortened = (name, most) =>
  name.length > most ? `${name.slice(0, most / 3)}…${name.slice(Math.ceil(1 - (2 * most) / 3))}` : name;

// A line may break between the parts of a name.
const breakable = (name) => name.split(/(?<=[:/+_ ])/).flatMap((part) => [shortened(part, 18), element("wbr")]);

function dotted(colour, text) {
  const dot = element("span", { className: "dot" });
  dot.style.background = colour;
  return element("span", {}, dot, text);
}

function filled(table, titles, rows) {
  const headers = titles.map(([text, className = "", title = ""]) => element("th", { className, title }, text));
  table.replaceChildren(element("thead", {}, element("tr", {}, ...headers)), element("tbody", {}, ...rows));
  return table;
}

const heading = (text, colSpan) => element("tr", {}, element("th", { colSpan, className: "heading wraps" }, text));

function figureOf(title, remark = "", ...below) {
  const caption = element("figcaption", {}, `${title} `, element("span", { className: "muted" }, remark));
  return element("figure", {}, caption, element("div", { className: "plot" }), ...below);
}

// A flag is a code, or code:parameter. Each code is explained once.
function flagItems(flags, meanings) {
  return codesOf(flags).map((code) => {
    const names = new Set(flags.filter((flag) => flag.startsWith(`${code}:`)).map((flag) => flag.slice(code.length + 1)));
    const title = spaced(code) + (names.size ? ` (${[...names].join(", ")})` : "");
    return element("li", {}, element("b", {}, title), " ", meanings[code] ?? "");
  });
}

// The content of a script element that holds it compressed.
function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}
