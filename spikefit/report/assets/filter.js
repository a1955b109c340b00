// What the filter's text means: words to find, and comparisons such as rate>=5Hz or region=CA1.

const SHORT_NAMES = { isis: "n_isis", spikes: "n_spikes", rate: "rate", skew: "skewness", bursts: "burst_spike_share", rhythm: "rhythm_hz" };
const COMPARISONS = {
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b,
  "=": (a, b) => a === b, "==": (a, b) => a === b, "!=": (a, b) => a !== b,
};
const columnNames = new Map(Object.keys(units[0]).map((key) => [key.toLowerCase().replaceAll(" ", "_"), key]));
const wordsOf = (unit) => Object.values(unit).filter((value) => typeof value === "string").join(" ").toLowerCase();
const hasWords = (term) => (unit) => wordsOf(unit).includes(term);

// A test of a unit, or a sentence that says why there is none.
function termTest(term) {
  const [, name, sign, wanted] = term.match(/^([^<>=!]*)(<=|>=|==|!=|<|>|=)(.*)$/) ?? [];
  if (!sign) return hasWords(term);
  const key = columnNames.get(Object.hasOwn(SHORT_NAMES, name) ? SHORT_NAMES[name] : name);
  if (!key) return units.some(hasWords(term)) ? hasWords(term) : `“${name}” is no column. Compare one such as rate, cv, lv, skew or spikes.`;
  const compare = COMPARISONS[sign];
  if (!units.some((unit) => typeof unit[key] === "number")) {
    const textOf = (unit) => (typeof unit[key] === "boolean" ? yesOrNo(unit[key]) : String(unit[key] ?? "").toLowerCase());
    return /[<>]/.test(sign) ? `${name} holds no numbers. Write ${name}=… instead.` : (unit) => compare(textOf(unit), wanted);
  }
  const [, digits, suffix] = wanted.replace(",", ".").match(/^(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)(.*)$/) ?? [];
  const scales = { "": 1, ...(/^rate$|_hz$/.test(key) && { hz: 1 }), ...(/share$|^contamination/.test(key) && { "%": 0.01 }) };
  if (!digits || !Object.hasOwn(scales, suffix)) return `“${term}” is not understood. Write it as ${name}${sign}1.`;
  return (unit) => unit[key] != null && compare(unit[key], digits * scales[suffix]);
}

function parsedFilter(text) {
  const plain = text.toLowerCase().replaceAll("≥", ">=").replaceAll("≤", "<=").replaceAll("−", "-");
  const terms = plain.replace(/\s*(!=|[<>=]+)\s*/g, "$1").replace(/(\d)\s+(hz|%)(?=\s|$)/g, "$1$2").split(/,?\s+/);
  const found = terms.filter((term) => term && term !== "and").map(termTest);
  return { tests: found.filter((test) => typeof test === "function"), fault: found.find((test) => typeof test === "string") };
}
