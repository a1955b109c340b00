// The table of units: sorting, filters, and rows added as they scroll into view.

const ROWS_AT_ONCE = 150;
const isUsed = (key) => units.some((unit) => unit[key] != null && unit[key] !== "");
const COLUMNS = [
  { key: "unit", title: "Unit" },
  isUsed("group") && overview.run.groups ? { key: "group", title: "Group" } : { key: "label", title: "Label" },
  { key: "rate", title: "Rate (Hz)", format: number },
  { key: "cv", title: "CV", format: (value) => decimals(value, 2) },
  { key: "regime", title: "Regime" },
  { key: "model", title: "Model" },
  { key: "reproduces", title: "Repro\u00adduces", format: yesOrNo },
  { key: "n_flags", title: "Flags", format: (count) => String(count || "") },
].filter(({ key }) => key === "n_flags" || isUsed(key));
const MENUS = {
  regime: (unit, wanted) => unit.regime.startsWith(wanted),
  label: (unit, wanted) => unit.label === wanted,
  group: (unit, wanted) => String(unit.group) === wanted,
  flag: (unit, wanted) => (wanted === "none" ? !unit.flags : flagsOf(unit).includes(wanted)),
};

const table = { rows: units, chosen: null };
const tableBody = byId("units").tBodies[0];
const collator = new Intl.Collator("en", { numeric: true });
units.forEach((unit) => (unit.n_flags = flagsOf(unit).length));

function unitCell(unit, { key, format }) {
  if (key === "regime") {
    if (!unit.n_spikes) return cell("no spikes", "muted");
    const [regime, kind] = unit.regime.split(" ");
    const below = kind ? element("span", { className: "kind" }, ` ${kind}`) : null;
    return element("td", {}, dotted(style.regimes[unit.regime].colour, regime), below);
  }
  if (key === "model" && unit.status.startsWith("failed")) return cell("failed", "fails");
  if (format) return element("td", { className: "number", title: key === "n_flags" ? flagsOf(unit).map(spaced).join(", ") : "" }, format(unit[key]));
  return element("td", { className: "name", title: unit[key] ?? "" }, ...breakable(shortened(String(unit[key] || "–"), 42)));
}

function addRowsUpTo(count) {
  for (const unit of table.rows.slice(tableBody.rows.length, count)) {
    const properties = { className: unit === table.chosen ? "chosen" : "", onclick: () => choose(unit) };
    tableBody.append(element("tr", properties, ...COLUMNS.map((column) => unitCell(unit, column))));
  }
}

function sortRows(sort) {
  const [key, direction] = sort.startsWith("-") ? [sort.slice(1), -1] : [sort, 1];
  [...byId("units").tHead.rows[0].cells].forEach((header, i) => (header.ariaSort = COLUMNS[i].key !== key ? null : direction > 0 ? "ascending" : "descending"));
  table.rows.sort((first, second) => {
    const [a, b] = [first[key], second[key]];
    const [aMissing, bMissing] = [a, b].map((value) => value == null || value === "");
    if (aMissing || bMissing) return aMissing - bMissing;
    return direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
  });
}

// Returns what is wrong with the filter, if anything is.
function showTable(state) {
  if (byId("search").value !== state.filter) byId("search").value = state.filter;
  const { tests, fault } = parsedFilter(state.filter);
  for (const [name, test] of Object.entries(MENUS)) {
    const menu = Object.assign(byId(`${name}-filter`), { value: state[name] });
    if (menu.value) tests.push((unit) => test(unit, menu.value));
    else menu.value = "";
  }
  table.rows = units.filter((unit) => tests.every((test) => test(unit)));
  sortRows(state.sort);
  tableBody.replaceChildren();
  addRowsUpTo(ROWS_AT_ONCE);
  const all = counted(units.length, cellCount ? "row" : "unit");
  byId("count").textContent = table.rows.length < units.length ? `${table.rows.length} of ${all}` : all;
  return fault ?? (table.rows.length ? "" : "No unit matches the filter.");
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
  const onclick = () => go({ sort: address().sort === key ? `-${key}` : key });
  return element("th", { className: format ? "number" : "", scope: "col" }, element("button", { type: "button", onclick }, title));
}

function fillMenu(name, everything, values, wording = String) {
  const choices = [...new Set(values)].filter(Boolean).sort();
  const menu = byId(`${name}-filter`);
  menu.append(new Option(everything, ""), ...choices.map((value) => new Option(wording(value), value)));
  Object.assign(menu, { hidden: !choices.length, oninput: () => go({ [name]: menu.value }) });
}

function setUpTable() {
  byId("units").tHead.rows[0].append(...COLUMNS.map(headerCell));
  fillMenu("regime", "All regimes", units.flatMap(({ regime }) => [regime, regime.split(" ")[0]]));
  fillMenu("label", "All labels", units.map((unit) => unit.label));
  fillMenu("group", "All groups", overview.run.groups?.names ?? []);
  fillMenu("flag", "Any flags", units.flatMap(flagsOf), spaced);
  byId("flag-filter").add(new Option("no flags", "none"), 1);
  byId("search").oninput = ({ target }) => go({ filter: target.value }, "typing");
  const scroller = byId("scroller");
  scroller.onscroll = () => {
    const nearEnd = scroller.scrollTop + 2 * scroller.clientHeight > scroller.scrollHeight;
    if (nearEnd) addRowsUpTo(tableBody.rows.length + ROWS_AT_ONCE);
  };
  document.onkeydown = (event) => {
    if (event.target.closest("input, select, dialog") || event.altKey || event.ctrlKey || event.metaKey) return;
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
    const next = step && table.rows[table.rows.indexOf(table.chosen) + step];
    if (!next) return;
    event.preventDefault();
    choose(next, "stepping");
  };
}
