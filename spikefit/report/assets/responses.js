// What known inputs do to a unit: the effects, each kernel, and recorded against simulated spikes.

const timeAxis = (name, { is_event, range }) => ({ title: is_event ? `Time from ${shortened(name, 24)} (ms)` : "Time (s)", range });

function kernelChart(panels, models, name) {
  const kernels = models.map((model) => panels.models[model].kernels[name]);
  const range = extent(kernels[0].x);
  return {
    x: { title: "Lag (ms)", range },
    y: { title: kernels[0].unit, range: padded([0, ...kernels.flatMap(({ y, low, high }) => [...y, ...low, ...high])], 0.05) },
    traces: [
      { x: range, y: [0, 0], line: { color: style.data, width: 1.5 }, hover: null },
      ...kernels.map(({ x, low, high }, i) => band(x, low, high, tinted(modelLine(panels, models[i]).color, 0.2))),
      ...modelTraces(panels, models, "kernels", (own) => [own[name].x, own[name].y]),
    ],
  };
}

function psthChart(panels, models, name) {
  const seen = panels.responses[name];
  const half = (seen.range[1] - seen.range[0]) / seen.y.length / 2;
  const times = evenlySpaced([seen.range[0] + half, seen.range[1] - half], seen.y.length);
  const curves = modelTraces(panels, models, "responses", (own) => [times, own[name].y]);
  return {
    x: timeAxis(name, seen),
    y: { title: "Rate (Hz)", range: [0, 1.08 * largest(seen.y, heightsOf(curves))] },
    traces: [bars(seen, false), ...curves],
  };
}

// A sweep is the gaps between its spikes, in `ticks` of the range. Each group fills half the height.
function sweepsChart(panels, model, name) {
  const seen = panels.responses[name];
  const group = (label, { sweeps }, top, colour) => {
    const height = Math.min(0.47 / sweeps.length, 0.15);
    const strokes = sweeps.flatMap((gaps, row) => {
      let time = seen.range[0];
      return gaps.map((gap) => [(time += (gap * (seen.range[1] - seen.range[0])) / seen.ticks), top - row * height, top - (row + 0.9) * height]);
    });
    return ticks(label, strokes, colour);
  };
  const simulated = model ? [group(model, panels.models[model].responses[name], 0.48, modelLine(panels, model).color)] : [];
  const recorded = group("recorded", seen, 0.52 + Math.min(0.47, 0.15 * seen.sweeps.length), style.ink);
  return { x: timeAxis(name, seen), y: { title: "", range: [0, 1], names: ["model", "cell"], at: [0.4, 0.6] }, traces: [recorded, ...simulated] };
}

function effectRow(row) {
  const ranged = (key, scale) => {
    const [value, low, high] = [row[key], row[`${key}_low`], row[`${key}_high`]].map((x) => (x == null ? null : scale * x));
    return value == null ? "–" : `${number(value)} (${interval({ low, high })})`;
  };
  const input = `${number(row.peak)}${row.error > 0 ? ` ± ${number(row.error, 2)}` : ""} ${row.unit_of_measure}`;
  const texts = [ranged("peak_hz", 1), ranged("latency_s", 1e3), probability(row.p_value)];
  return element("tr", {}, cell(row.input, "wraps"), ...texts.map((text) => cell(text, "number")), cell(input, "number muted"));
}

function showResponses({ panels, fits }, drawn, chosen) {
  const effects = fits.find(({ model }) => model === chosen)?.effects ?? [];
  const charts = [];
  const lead = (models) => (models.includes(chosen) ? chosen : models[0]);
  const withPart = (key, name) => drawn.filter((model) => panels.models[model][key]?.[name]);
  for (const name of panels?.inputs ?? []) {
    const [fitted, simulated] = [withPart("kernels", name), withPart("responses", name)];
    if (panels.responses[name]) {
      charts.push([`Response to ${name}`, "", psthChart(panels, simulated, name)]);
      charts.push([`Sweeps of ${name}`, "", sweepsChart(panels, lead(simulated), name)]);
    }
    if (fitted.length) charts.push([`Kernel of ${name}`, "95% band", kernelChart(panels, fitted, name)]);
  }
  byId("responses-card").hidden = !charts.length && !effects.length;
  const titles = ["Change in rate (Hz)", "Latency (ms)", "p", "Peak or gain"].map((title) => [title, "number"]);
  filled(byId("effects"), [["Input"], ...titles], effects.map(effectRow));
  const figures = charts.map(([title, remark]) => figureOf(title, remark));
  replacePlots(byId("responses"), figures);
  charts.forEach(([title, , chart], i) => drawForUnit(figures[i].querySelector(".plot"), chart, title));
}
