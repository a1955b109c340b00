// A unit's ranked models, and the parameters and warnings of the chosen one.

function stroke(panels, name) {
  const { color, dash } = modelLine(panels, name);
  const mark = element("span", { className: "stroke" });
  mark.style.borderTop = `3px ${dash === "solid" ? "solid" : "dashed"} ${color}`;
  return mark;
}

function testCell(p, doubt) {
  const fails = p != null && p < overview.levels.rejection;
  if (fails && doubt) return Object.assign(cell("untested", "number"), { title: doubt });
  return cell(probability(p), fails ? "number fails" : "number");
}

// A search that stopped early could have come closer, though not close enough to tie.
function gapCell({ delta_bic, flags }) {
  if (!flags.includes("stopped_early")) return cell(decimals(delta_bic, 1), "number");
  return Object.assign(cell(`≤ ${decimals(delta_bic, 1)}`, "number"), { title: overview.flags.fit.stopped_early });
}

function showRanking({ fits, panels }, chosen, choose) {
  const plain = (key, places) => (fit) => cell(decimals(fit[key], places), "number");
  const columns = [
    ["ΔBIC", gapCell, "Models within 6 of the best are tied with it"],
    fits.some(({ reproduces }) => reproduces != null) && ["Repro\u00adduces", (fit) => cell(yesOrNo(fit.reproduces), "number"), "Whether its free runs pass the check"],
    ["p shape", (fit) => testCell(fit.p_value, fit.doubt), "The test of the intervals' distribution"],
    fits.some(({ p_order }) => p_order != null) && ["p order", (fit) => testCell(fit.p_order), "The test of how intervals follow each other"],
    overview.run.options.held_out && ["Held out", plain("held_out_loglik", 1), "The log-likelihood of held-out intervals"],
  ].filter(Boolean);
  const rows = fits.map((fit) => {
    const name = element("td", { className: "wraps", title: `KS distance ${decimals(fit.ks, 3)}` }, element("div", { className: "keyed" }, stroke(panels, fit.model), element("span", {}, ...breakable(fit.model))));
    if (fit.status !== "ok") {
      return element("tr", {}, name, Object.assign(cell(fit.status, "wraps"), { colSpan: columns.length }));
    }
    const properties = { className: fit.model === chosen ? "chosen" : "", onclick: () => choose(fit.model) };
    return element("tr", properties, name, ...columns.map(([, make]) => make(fit)));
  });
  filled(byId("ranking"), [["Model"], ...columns.map(([title, , hint]) => [title, "number", hint])], rows);
}

// Down to the second digit of the error.
function withError(value, error) {
  const places = 1 - Math.floor(Math.log10(error));
  const rounded = (x) => (places > 8 ? number(x, 4) : decimals(Math.round(x * 10 ** places) / 10 ** places, Math.max(0, places)));
  return [rounded(value), `± ${rounded(error)}`];
}

// A value that is no measurement is not shown, unless it is a limit.
function parameterRow({ parameter, value, error, unit_of_measure, note = "" }) {
  let [texts, remark] = [["–", ""], "not determined"];
  if (error > 0) [texts, remark] = [withError(value, error), note.includes("from_prior") ? "from the prior" : ""];
  else if (note.includes("at_bound") && value === 0) [texts, remark] = [["0", ""], "at its limit"];
  else if (note.includes("steady_input")) remark = "input is steady";
  const cells = [cell(parameter), cell(texts[0], "number"), Object.assign(cell(texts[1]), { title: "standard error" }), cell(unit_of_measure), cell(remark, "remark")];
  return element("tr", { className: error > 0 ? "" : "fixed" }, ...cells);
}

function showParameters(fit, terms = []) {
  byId("model-name").textContent = `Parameters of ${fit.model}`;
  byId("terms").textContent = terms.length ? `It ${terms.join("; it ")}.` : "";
  filled(byId("parameters"), [], fit.parameters.filter(({ free }) => free).map(parameterRow));
  const fixed = fit.parameters.filter(({ free }) => !free).map(({ parameter, value, unit_of_measure }) =>
    `${parameter} ${typeof value === "number" ? +value.toPrecision(4) : (value ?? "∞")} ${unit_of_measure}`.trim());
  const stray = `Stray\u00a0intervals:\u00a0${decimals(100 * fit.background, 1)}%.`;
  byId("fixed").textContent = fixed.length ? `Fixed: ${fixed.join(", ")}. ${stray}` : stray;
  showFlags("fit", `Notes on ${fit.model}`, fit.flags, overview.flags.fit);
}
