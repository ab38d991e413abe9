// Each person's own EEG and EOG round the chosen moment, as traces.py packed them.

const TRACE = { half: 176, whole: 364, height: 50, left: 30 };
const P300_SECONDS = [0.25, 0.6];
const LEAST_SCALE = { EEG: 20, EOG: 100 }; // µV, so that a quiet trace looks quiet
const SETTLE = 60; // milliseconds on a moment before its EEG is asked for, so that a held key asks for none

const embeddedTraces = new Map(data.traces?.rows.map((row) => [JSON.stringify(row.slice(0, 3)), row[3]]));

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const chartText = (words, x, y, anchor) => shape("text", { x, y, "text-anchor": anchor }, words);

// The traces, or null where there are none. From the server they come later, and `arrived` is then called.
function tracesOf(moment, arrived) {
  if (!data.server) return embeddedTraces.get(JSON.stringify(keyOf(moment))) ?? null;
  if (moment.traces === undefined) {
    moment.traces = { people: [], waiting: true };
    setTimeout(async () => {
      if (state.chosen !== moment) return delete moment.traces;
      moment.traces = await ask("/eeg", moment).catch((error) => ({ people: [], failure: error.message }));
      if (state.chosen === moment) arrived();
      if (moment.traces?.failure) delete moment.traces;
    }, SETTLE);
  }
  return moment.traces;
}

const hasEog = (traces) => traces.people.some((person) => person.length > 2);
const traceWidth = (traces) => (hasEog(traces) ? TRACE.half : TRACE.whole);

function traceX(seconds, traces) {
  const { before, rate, people } = traces;
  const length = (atob(people[0][1]).length - 2) / rate;
  return TRACE.left + ((seconds + before) / length) * (traceWidth(traces) - TRACE.left - 1);
}

function scaleFor(largest) {
  const power = 10 ** Math.floor(Math.log10(largest));
  return [1, 1.5, 2, 3, 5, 7, 10].map((factor) => factor * power).find((step) => step >= largest);
}

function traceChart(kind, packed, traces, name) {
  const [{ height, left }, width] = [TRACE, traceWidth(traces)];
  const curves = packed.map(unpackCurve);
  const known = curves.flat().filter(Number.isFinite);
  if (!known.length) return element("small", { className: "lacking" }, `no ${kind}`);
  const limit = scaleFor(Math.max(LEAST_SCALE[kind], ...known.map(Math.abs)));
  const [zero, first, last] = [0, ...P300_SECONDS].map((seconds) => traceX(seconds, traces));
  const y = (microvolts) => (height / 2) * (1 - (0.92 * microvolts) / limit);
  const step = (value, i, samples) => {
    const x = left + (i * (width - left - 1)) / (samples.length - 1);
    return Number.isNaN(value) ? "" : `${Number.isFinite(samples[i - 1]) ? "L" : "M"}${x} ${y(value)}`;
  };
  const line = (samples, i) => shape("path", { class: i ? "second" : kind, d: samples.map(step).join("") });
  const size = limit < 1000 ? limit : `${limit / 1000}k`;
  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${kind} of ${name}, ±${limit} µV` },
    shape("rect", { class: "window", x: first, width: last - first, height }),
    shape("path", { class: "axis", d: `M${left} 2V${height - 2}M${left} ${y(0)}H${width}` }),
    shape("path", { class: "onset", d: `M${zero} 0V${height}` }),
    chartText(`+${size}`, left - 3, 10, "end"),
    chartText("µV", left - 3, height / 2 + 4, "end"),
    chartText(`−${size}`, left - 3, height - 2, "end"),
    ...curves.map(line).reverse(),
    chartText(kind, width, 9, "end"),
  );
}

// The EOG has a column only if somebody has one.
function traceRow(traces, eeg, eog) {
  return element("div", { className: "traces" }, eeg(), hasEog(traces) && eog());
}

function personTraces(name, traces) {
  const [, eeg, ...eog] = traces?.people.find((person) => person[0] === name) ?? [];
  const chart = (kind, packed) => () => traceChart(kind, packed, traces, name);
  return eeg && traceRow(traces, chart("EEG", [eeg]), chart("EOG", eog));
}

function timeAxis(traces) {
  const axis = () =>
    shape(
      "svg",
      { viewBox: `0 0 ${traceWidth(traces)} 12`, "aria-hidden": true },
      ...[0, 0.5, 1].map((seconds) => chartText(`${seconds} s`, traceX(seconds, traces), 10, "middle")),
    );
  return traceRow(traces, axis, axis);
}

function tracesInWords(traces) {
  const { channels, people } = traces;
  const names = channels.length > 3 ? `${channels.length} channels` : channels.join(", ");
  return [
    channels.length > 1 ? `The mean of ${names},` : `${names},`,
    "below 20 Hz, with drift taken out but not eyes or steps.",
    people.some((person) => person.length > 3) && "The second EOG is pale.",
    "A P300 is a rise of some 10 µV in the shaded time.",
    hasEog(traces) ? "A blink is far larger in the EOG;" : "Nobody has an EOG, which would show a blink;",
    "a jolt is sudden and large.",
  ]
    .filter(Boolean)
    .join(" ");
}

// What stands under the traces, or in their place.
function tracesRemark(traces) {
  const remark = (...words) => element("small", { className: "remark" }, ...words);
  if (traces?.people.length) return remark(tracesInWords(traces));
  if (traces?.waiting || traces?.failure) return remark(traces.failure ?? "Reading the EEG…");
  if (traces || data.server) return remark("The session holds no EEG at this moment.");
  if (!embeddedTraces.size) return remark("This file holds no traces. For any moment: ", serveCommand());
  const held = `${counted(embeddedTraces.size, "pin")} (up to ${data.traces.limit})`;
  return remark(`This file holds each person's EEG for ${held}. For any moment: `, serveCommand());
}
