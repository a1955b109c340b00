// A stretch of a unit's spikes beside its model's, and the check of one against the other.

const LINES = 3; // a stretch runs on over so many, like text

// The pieces of [start, stop] on each line, as [line, from, to].
function wrapped([start, stop], width) {
  const pieces = Array.from({ length: LINES }, (_, line) => [line, Math.max(0, start - line * width), Math.min(width, stop - line * width)]);
  return pieces.filter(([, from, to]) => from < to);
}

function spikesChart({ spikes, bursts = [], pauses = [], joins = [], end = Infinity }, seconds, name, colour) {
  const width = seconds / LINES;
  const strokes = (times, top, bottom) => times.filter((t) => t <= seconds).map((t) => {
    const line = Math.min(LINES - 1, Math.floor(t / width));
    return [t - line * width, line + top, line + bottom];
  });
  const marks = (label, spans, [top, bottom], color) => {
    const pieces = spans.flatMap((span) => wrapped(span, width));
    const x = pieces.flatMap(([, from, to]) => [from, to, to, from, from, null]);
    const y = pieces.flatMap(([line]) => [line + top, line + top, line + bottom, line + bottom, line + top, null]);
    return pieces.length ? [{ ...area(x, y, color), name: label, line: { color, width: 1.5 } }] : [];
  };
  return {
    x: { title: "Time (s), continued on each line", range: [-0.01 * width, 1.01 * width] },
    y: { title: "", range: [LINES, 0], names: Array.from({ length: LINES }, (_, line) => `+${number(line * width, 2)}`), at: Array.from({ length: LINES }, (_, line) => line + 0.6) },
    traces: [
      ...marks("not simulated", [[end, seconds]], [0.3, 0.9], PALE),
      ...(joins.length ? [ticks("next window", strokes(joins, 0.1, 1), style.marks.window, 2)] : []),
      ...marks("pause", pauses, [0.55, 0.65], style.marks.pause),
      ticks(name, strokes(spikes, 0.3, 0.9), colour),
      ...marks("burst", bursts, [0.14, 0.22], style.marks.burst),
    ],
  };
}

function checkRow({ statistic, recorded, low, high, ok }) {
  const texts = [number(recorded), `${number(low)}–${number(high)}`];
  return element("tr", {}, cell(statistic, "wraps"), ...texts.map((text) => cell(text, "number")), cell(yesOrNo(ok), ok === false ? "fails" : ""));
}

function showSpikes({ panels, fits }, model) {
  const [recorded, simulated] = [panels?.raster, panels?.models[model]?.simulated];
  const check = fits.find((fit) => fit.model === model)?.check ?? [];
  byId("spikes-card").hidden = !recorded;
  if (!recorded) return;
  const seconds = recorded.spikes.at(-1);
  const present = Object.entries({ burst: recorded.bursts, pause: recorded.pauses, window: recorded.joins }).filter(([, spans]) => spans?.length);
  byId("recorded-key").replaceChildren(`from ${decimals(recorded.origin, 1)} s`, ...present.map(([kind]) => dotted(style.marks[kind], kind === "window" ? "next window" : kind)));
  drawForUnit(byId("chart-raster"), spikesChart(recorded, seconds, "recorded", style.ink), "Recorded spikes");
  byId("simulated").hidden = !simulated;
  byId("simulated-model").textContent = model;
  if (simulated) drawForUnit(byId("chart-simulated"), spikesChart(simulated, seconds, model, modelLine(panels, model).color), "Simulated spikes");
  const half = Math.ceil(check.length / 2);
  const titles = [["Check"], ["Cell", "number"], ["Model", "number", "The range that counts as alike, about the free runs of the model"], ["Alike"]];
  byId("check").replaceChildren(...[check.slice(0, half), check.slice(half)].filter((rows) => rows.length).map((rows) => filled(element("table"), titles, rows.map(checkRow))));
}
