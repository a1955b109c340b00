// The table of units: sorting, filters, and rows added as they scroll into view.

const ROWS_AT_ONCE = 150;
const COLUMNS = [
  { key: "unit", title: "Unit" },
  { key: "label", title: "Label" },
  { key: "n_isis", title: "ISIs", format: String },
  { key: "rate_hz", title: "Rate (Hz)", format: number },
  { key: "cv", title: "CV", format: (value) => decimals(value, 2) },
  { key: "skewness", title: "Skew", format: (value) => decimals(value, 1) },
  { key: "regime", title: "Regime" },
  { key: "best_model", title: "Best model" },
  { key: "ks", title: "KS", format: (value) => decimals(value, 3) },
  { key: "n_flags", title: "Flags", format: (count) => String(count || "") },
].filter(({ key }) => key !== "label" || units.some((unit) => unit.label))
  .filter(({ key }) => key !== "best_model" || overview.run.options.models.length > 1);
const FILTER_NAMES = {
  isis: "n_isis", rate: "rate_hz", cv: "cv", skew: "skewness", skewness: "skewness", lv: "lv", ks: "ks",
};

const table = { rows: units, sortKey: null, direction: 1, chosen: null, choose: null };
const tableBody = byId("units").tBodies[0];
const collator = new Intl.Collator("en", { numeric: true });
units.forEach((unit) => (unit.n_flags = flagsOf(unit).length));

function unitCell(unit, { key, format }) {
  if (key === "regime") {
    const [regime, kind] = unit.regime.split(" ");
    const below = kind ? element("span", { className: "kind" }, ` ${kind}`) : null;
    return element("td", {}, dotted(style.regimes[unit.regime].colour, regime), below);
  }
  if (key === "ks" && unit.status.startsWith("failed")) return cell("failed", "number fails");
  if (key === "unit" && unit.cell != null) {
    const parts = [unit.cell, unit.unit.slice(unit.cell.length + 1)];
    return element("td", { title: unit.unit }, parts.map((part) => shortened(part, 15)).join("/"));
  }
  const title = key === "n_flags" ? flagsOf(unit).map(spaced).join(", ") : (unit[key] ?? "");
  const text = format ? format(unit[key]) : shortened(unit[key] || "–", key === "unit" ? 21 : 15);
  return element("td", { className: format ? "number" : "", title }, text);
}

function addRowsUpTo(count) {
  for (const unit of table.rows.slice(tableBody.rows.length, count)) {
    const properties = { className: unit === table.chosen ? "chosen" : "", onclick: () => table.choose(unit) };
    tableBody.append(element("tr", properties, ...COLUMNS.map((column) => unitCell(unit, column))));
  }
}

function searchTest(term) {
  const [, name, sign, limit] = term.match(/^(\w+)([<>])(-?[\d.]+)$/) ?? [];
  if (Object.hasOwn(FILTER_NAMES, name ?? "")) {
    const key = FILTER_NAMES[name];
    return (unit) => unit[key] != null && (sign === "<" ? unit[key] < limit : unit[key] > limit);
  }
  return (unit) =>
    [unit.unit, unit.label, unit.regime, unit.best_model, unit.flags].join(" ").toLowerCase().includes(term);
}

function filteredUnits() {
  const terms = byId("search").value.toLowerCase().replace(/\s*([<>])\s*/g, "$1").split(/\s+/);
  const tests = terms.filter(Boolean).map(searchTest);
  const [regime, label, flag] = ["regime", "label", "flag"].map((name) => byId(`${name}-filter`).value);
  if (regime) tests.push((unit) => unit.regime.startsWith(regime));
  if (label) tests.push((unit) => unit.label === label);
  if (flag) tests.push((unit) => (flag === "none" ? !unit.flags : flagsOf(unit).includes(flag)));
  return units.filter((unit) => tests.every((test) => test(unit)));
}

function compareUnits(first, second) {
  const [a, b] = [first[table.sortKey], second[table.sortKey]];
  const [aMissing, bMissing] = [a, b].map((value) => value == null || value === "");
  if (aMissing || bMissing) return aMissing - bMissing;
  return table.direction * (typeof a === "number" ? a - b : collator.compare(a, b));
}

function refreshTable() {
  table.rows = filteredUnits();
  if (table.sortKey) table.rows.sort(compareUnits);
  tableBody.replaceChildren();
  addRowsUpTo(ROWS_AT_ONCE);
  const all = counted(units.length, "unit");
  byId("count").textContent = table.rows.length < units.length ? `${table.rows.length} of ${all}` : all;
}

function markRow(unit) {
  table.chosen = unit;
  tableBody.querySelector(".chosen")?.classList.remove("chosen");
  const position = table.rows.indexOf(unit);
  if (position < 0) return;
  addRowsUpTo(position + 1);
  tableBody.rows[position].classList.add("chosen");
  tableBody.rows[position].scrollIntoView({ block: "nearest" });
}

function headerCell({ key, title, format }) {
  const header = element("th", { className: format ? "number" : "", scope: "col" });
  const onclick = () => {
    table.direction = table.sortKey === key ? -table.direction : 1;
    table.sortKey = key;
    for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", table.direction > 0 ? "ascending" : "descending");
    refreshTable();
  };
  header.append(element("button", { type: "button", onclick }, title));
  return header;
}

function fillFilter(name, everything, values, wording = String) {
  const choices = [...new Set(values)].filter(Boolean).sort();
  const options = choices.map((value) => new Option(wording(value), value));
  byId(`${name}-filter`).append(new Option(everything, ""), ...options);
  byId(`${name}-filter`).hidden = !choices.length;
}

function setUpTable(choose, onFilter) {
  table.choose = choose;
  byId("units").tHead.rows[0].append(...COLUMNS.map(headerCell));
  fillFilter("regime", "All regimes", units.flatMap(({ regime }) => [regime, regime.split(" ")[0]]));
  fillFilter("label", "All labels", units.map((unit) => unit.label));
  fillFilter("flag", "Any flags", units.flatMap(flagsOf), spaced);
  byId("flag-filter").add(new Option("no flags", "none"), 1);
  for (const id of ["search", "regime-filter", "label-filter", "flag-filter"]) {
    byId(id).oninput = () => {
      refreshTable();
      onFilter(table.rows);
    };
  }
  const scroller = byId("scroller");
  scroller.onscroll = () => {
    const nearEnd = scroller.scrollTop + 2 * scroller.clientHeight > scroller.scrollHeight;
    if (nearEnd) addRowsUpTo(tableBody.rows.length + ROWS_AT_ONCE);
  };
  scroller.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const next = step && table.rows[table.rows.indexOf(table.chosen) + step];
    if (!next) return;
    event.preventDefault();
    choose(next);
  };
  refreshTable();
}
