// The ways to colour the track, and the legend. Each way has strokes, and gives a time its index among them.

const NO_EEG_STROKE = { colour: "#8b969f", width: 1.5, dash: [3, 5] };
const EEG_STROKE = { colour: "#4f86b0", width: 3.5 };
const EVIDENCE_STROKES = [
  NO_EEG_STROKE,
  { colour: "#c3cacf", width: 3 },
  { colour: "#a5c8e4", width: 4 },
  { colour: "#6aa6d6", width: 8 },
  { colour: "#2f74b3", width: 14 },
  { colour: "#123d73", width: 21 },
];
const TOO_LITTLE_STROKE = { colour: "#9aa1a6", width: 6, dash: [2, 3], cap: "butt" };
const SIZE_EDGES = [0.4, 0.8, 1.2, 1.6];
const SIZE_STROKES = [
  { colour: "#d5b9e3", width: 7 },
  { colour: "#b78ed0", width: 9 },
  { colour: "#9160b5", width: 11 },
  { colour: "#683794", width: 13 },
  { colour: "#3f1569", width: 15 },
];

function attentionLevel(walk, time) {
  const size = attentionAt(walk, time)?.size ?? null;
  if (size !== null) return 2 + SIZE_EDGES.filter((edge) => size >= edge).length;
  return Math.min(evidenceAt(walk, time), 1);
}

const decimal = (value) => value.toFixed(1).replace(/^-(0\.0$)?/, (_, zero) => zero ?? "−");
const sizeInWords = ({ size, low, high }) => `${decimal(size)} (${decimal(low)} to ${decimal(high)})`;

function strokeImage(...strokes) {
  const canvas = element("canvas");
  const length = strokes.length > 1 ? 12 : 20;
  const width = length * strokes.length + 10;
  const context = freshContext(canvas, width, PIN_SIZE);
  strokes.forEach((stroke, i) =>
    paintLine(context, 5 + i * length, 10, 5 + (i + 1) * length, 10, {
      ...stroke,
      width: Math.min(stroke.width, strokes.length > 1 ? 4 + 2 * i : 8),
    }),
  );
  return element("img", { src: canvas.toDataURL(), width, height: PIN_SIZE, alt: "" });
}

const legendItem = (...content) => element("span", {}, ...content);

function attentionLegend() {
  const warned = state.walks.filter(({ attention }) => attention.warnings.length);
  const [{ attention: only } = {}, several] = state.walks;
  const remarks = several
    ? [
        "Where walks overlap, the largest size covers the others.",
        warned.length && `${counted(warned.length, "session")} with warnings: choose one to read them.`,
      ]
    : [only && !only.stretches.length && only.reason, ...(only?.warnings ?? [])];
  const meaning =
    "Attention is the P300's size, with its 95% interval; 1 is the session's mean. " +
    "By luck, one stretch in twenty will seem to differ from it.";
  return [
    legendItem(`Attention under ${SIZE_EDGES[0]}`, strokeImage(...SIZE_STROKES), `over ${SIZE_EDGES.at(-1)}`),
    legendItem(strokeImage(TOO_LITTLE_STROKE), "too little evidence"),
    element("p", {}, ...withCode([meaning, ...remarks].filter(Boolean).join(" "))),
  ];
}

const COLOURINGS = {
  plain: {
    strokes: [NO_EEG_STROKE, EEG_STROKE],
    level: (walk, time) => Math.min(evidenceAt(walk, time), 1),
    legend: () => [legendItem(strokeImage(EEG_STROKE), "with EEG")],
  },
  evidence: {
    strokes: EVIDENCE_STROKES,
    level: evidenceAt,
    legend: () => [
      legendItem(strokeImage(...EVIDENCE_STROKES.slice(WEAKEST)), "weak to strong evidence"),
      legendItem(strokeImage(EVIDENCE_STROKES[NOT_SCORED]), "nothing scored"),
    ],
  },
  attention: {
    strokes: [NO_EEG_STROKE, TOO_LITTLE_STROKE, ...SIZE_STROKES],
    level: attentionLevel,
    legend: attentionLegend,
  },
};

function showLegend() {
  const present = new Set(state.shown.map(pinOf));
  const grades = [
    ...[pinImage(PINS.possible), `under ${percent(LIKELY)}`],
    ...[pinImage(PINS.likely), `${LIKELY * 100}–${percent(SURE)}`],
    ...[pinImage(PINS.sure), `over ${percent(SURE)}`],
  ];
  const others = { confirmed: "confirmed", note: "noted", other: "not detected", dismissed: "dismissed" };
  const isGraded = [PINS.possible, PINS.likely, PINS.sure].some((pin) => present.has(pin));
  const items = [
    isGraded && legendItem("Probability", ...grades),
    ...Object.entries(others)
      .filter(([pin]) => present.has(PINS[pin]))
      .map(([pin, words]) => legendItem(pinImage(PINS[pin]), words)),
    ...(walks.length ? COLOURINGS[state.colouring].legend() : []),
    walks.length && legendItem(strokeImage(NO_EEG_STROKE), "no usable EEG"),
  ];
  byId("legend").replaceChildren(...items.filter(Boolean));
}

function setUpColouring() {
  const names = ["evidence", "attention"];
  for (const name of names) {
    byId(`colour-${name}`).onclick = () => {
      state.colouring = state.colouring === name ? "plain" : name;
      for (const each of names) setPressed(byId(`colour-${each}`), state.colouring === each);
      redraw();
    };
  }
  on("filter", showLegend);
}
