// The plots of known input, a row for each: its kernel, and observed against simulated spikes.

const timeAxis = (name, { is_event, range }) => ({ title: is_event ? `Time from ${shortened(name, 24)} (ms)` : "Time (s)", range });

function kernelChart(panels, models, name) {
  const kernels = models.map((model) => panels.models[model].kernels[name]);
  const range = d3.extent(kernels[0].x);
  const [least, most] = d3.extent([0, ...kernels.flatMap(({ y, low, high }) => [...y, ...low, ...high])]);
  const margin = 0.05 * (most - least) || 1;
  return {
    x: { title: "Lag (ms)", range },
    y: { title: kernels[0].unit, range: [least - margin, most + margin] },
    layers: [
      { x: range, y: [0, 0], line: { colour: style.data, width: 1.5 } },
      ...kernels.flatMap(({ x, low, high }, i) => bandLayers(x, low, high, `${modelLine(panels, models[i]).colour}33`)),
      ...modelLayers(panels, models, (model) => [model.kernels[name].x, model.kernels[name].y]),
    ],
  };
}

function psthChart(panels, models, name) {
  const seen = panels.responses[name];
  const half = (seen.range[1] - seen.range[0]) / seen.y.length / 2;
  const times = evenlySpaced([seen.range[0] + half, seen.range[1] - half], seen.y.length);
  const curves = modelLayers(panels, models, (model) => [times, model.responses[name].y]);
  return {
    x: timeAxis(name, seen),
    y: { title: "Rate (Hz)", range: [0, 1.08 * largest(seen.y, ...curves.map((curve) => curve.y))] },
    layers: [barLayer(seen, false), ...curves],
  };
}

// A sweep is the gaps between its spikes, in `ticks` of the range. Each group fills half the height.
function sweepsChart(panels, model, name) {
  const seen = panels.responses[name];
  const group = (label, { sweeps }, top, colour) => {
    const [x, y, height] = [[], [], Math.min(0.47 / sweeps.length, 0.15)];
    sweeps.forEach((gaps, row) => {
      let time = seen.range[0];
      for (const gap of gaps) {
        time += (gap * (seen.range[1] - seen.range[0])) / seen.ticks;
        x.push(time, time, null);
        y.push(top - row * height, top - (row + 0.9) * height, null);
      }
    });
    return { name: label, x, y, line: { colour, width: 1 } };
  };
  const simulated = model ? [group(model, panels.models[model].responses[name], 0.48, modelLine(panels, model).colour)] : [];
  const observed = group("observed", seen, 0.52 + Math.min(0.47, 0.15 * seen.sweeps.length), style.ink);
  return { x: timeAxis(name, seen), y: { title: "Sweeps", range: [0, 1], names: [] }, layers: [observed, ...simulated] };
}

function showResponses(panels, drawn, chosen) {
  const charts = [];
  const lead = (models) => (models.includes(chosen) ? chosen : models[0]);
  const withPart = (key, name) => drawn.filter((model) => panels.models[model][key]?.[name]);
  for (const name of panels.inputs ?? []) {
    const [fitted, simulated] = [withPart("kernels", name), withPart("responses", name)];
    if (fitted.length) {
      const p = probability(panels.models[lead(fitted)].kernels[name].p_value);
      charts.push([`Kernel of ${name}`, `95% band; p ${p}`, kernelChart(panels, fitted, name)]);
    }
    if (panels.responses[name]) {
      charts.push([`Response to ${name}`, "fitted spikes", psthChart(panels, simulated, name)]);
      charts.push(["Spikes", "simulated below", sweepsChart(panels, lead(simulated), name)]);
    }
  }
  byId("responses").hidden = !charts.length;
  const figures = charts.map(([title, remark], i) => {
    const caption = element("figcaption", { title }, `${title} `, element("span", { className: "muted" }, remark));
    return element("figure", {}, caption, element("div", { id: `chart-response-${i}`, className: "plot" }));
  });
  for (const old of byId("responses").querySelectorAll(".plot")) resizes.unobserve(old);
  byId("responses").replaceChildren(...figures);
  charts.forEach(([, , chart], i) => draw(`chart-response-${i}`, { ...chart, subject: panels }));
}
