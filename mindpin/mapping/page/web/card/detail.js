// The chosen moment in full, and the link that leads back to it.

const WAVEFORM = { width: 350, height: 80, left: 40, top: 8, bottom: 62, rate: 32 };
const FEW_PEOPLE = 24; // of a larger group, the card lists the rest on request

function linkTo({ time, walk, label }) {
  const hasTwin = walk.moments.some((other) => other.time === time && other.label !== label);
  const names = new URLSearchParams({
    ...(walks.length > 1 && { session: walk.name }),
    ...(hasTwin && { label }),
  });
  return `#${[`moment=${isoTime(time)}`, String(names)].filter(Boolean).join("&")}`;
}

function linkedMoment() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const time = Date.parse(asked.get("moment"));
  const fits = (key, value) => !asked.has(key) || asked.get(key) === value;
  return (
    moments.find(
      (each) => each.time === time && fits("session", each.walk.name) && fits("label", each.label),
    ) ?? null
  );
}

function waveformChart(moment) {
  const { width, height, left, top, bottom, rate } = WAVEFORM;
  const measured = unpackCurve(moment.waveform).map((value) => value || 0);
  const curves = { expected: moment.walk.expected, measured };
  const limit = 5 * Math.ceil(Math.max(1, ...Object.values(curves).flat().map(Math.abs)) / 5);
  const x = (seconds) => left + seconds * (width - left - 12);
  const y = (microvolts) => (top + bottom) / 2 - ((microvolts / limit) * (bottom - top)) / 2;
  const chart = shape(
    "svg",
    {
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": "The group's waveform against the expected one",
    },
    shape("path", { class: "axis", d: `M${left} ${top}V${bottom}M${left} ${y(0)}H${x(1)}` }),
    ...[
      [limit, `${limit} µV`],
      [0, "0"],
      [-limit, `−${limit}`],
    ].map(([at, words]) => chartText(words, left - 5, y(at) + 4, "end")),
    ...[0, 0.3, 0.6, 0.9].map((seconds) => chartText(`${seconds} s`, x(seconds), height - 2, "middle")),
    ...Object.entries(curves).map(([name, samples]) =>
      shape("polyline", {
        class: name,
        points: samples.map((value, i) => `${x(i / rate)},${y(value)}`).join(" "),
      }),
    ),
  );
  const caption = `The group's waveform${curves.expected.length ? ", and the expected one (dashed)" : ""}`;
  return element("div", {}, element("h3", {}, caption), chart);
}

function shareRow(name, part, largest) {
  const row = element("div", { className: "share" }, element("bdi", { title: name }, name));
  if (typeof part === "string") {
    row.append(element("small", {}, `abstained: ${part}`));
  } else if (part !== null) {
    const length = (50 * Math.abs(part)) / largest;
    const bar = element("i", { className: part < 0 ? "against" : "" });
    Object.assign(bar.style, { width: `${length}%`, marginLeft: `${part < 0 ? 50 - length : 50}%` });
    row.append(element("span", { className: "bar" }, bar), element("span", {}, signed(part)));
  }
  return row;
}

// Each person's share of the score, or why they abstained, and their traces.
function peopleOf(moment, most = FEW_PEOPLE) {
  const traces = tracesOf(moment, showDetail);
  const hasTraces = traces?.people.length > 0;
  const parts = new Map(
    moment.parts.map((part, i) => [moment.walk.people[i], part]).filter(([, part]) => part !== null),
  );
  const heading = `${tookPart(moment)} of ${parts.size} took part; their shares of the score`;
  for (const [name] of traces?.people ?? []) if (!parts.has(name)) parts.set(name, null);
  const largest = Math.max(0.01, ...moment.parts.filter((part) => typeof part === "number").map(Math.abs));
  const rowsOf = ([name, part]) => [shareRow(name, part, largest), personTraces(name, traces)];
  const showAll = () => section.replaceWith(peopleOf(moment, Infinity));
  const section = element(
    "div",
    {},
    !moment.alone && parts.size && element("h3", {}, `${heading}, ${signed(moment.score)}`),
    ...[...parts].slice(0, most).flatMap(rowsOf),
    hasTraces && timeAxis(traces),
    parts.size > most && action(`Show all ${parts.size} people`, showAll, "link"),
    tracesRemark(traces),
  );
  return section;
}

function attentionOf({ walk, time }) {
  const stretch = attentionAt(walk, time);
  if ((stretch?.size ?? null) === null) return "too little evidence";
  return `${sizeInWords(stretch)}, from ${counted(stretch.targets, "target")}`;
}

function factsOf(moment) {
  const { place, verdict, walk } = moment;
  const outcome = joined(percent(moment.probability), moment.detected ? "detected" : "not detected", verdict);
  const toPlace = place && action(`place ${place.rank}`, () => setFilters({ place }), "link");
  const facts = [
    ["Probability", moment.alone ? null : outcome],
    ["Verdict", moment.alone ? verdict : null],
    ["Label", moment.label],
    [
      "Place",
      moment.lat === null ? "no position: the track has no fix then" : position(moment),
      toPlace && " · ",
      toPlace,
    ],
    ["Near", moment.near],
    ["Attention", state.colouring === "attention" && attentionOf(moment)],
    ["Session", walks.length > 1 && `${walk.name} · pins ${STANDINGS.get(walk.chance.above).words}`],
  ];
  const pairs = facts
    .filter(([, value]) => value)
    .map(([name, ...value]) => [element("dt", {}, name), element("dd", {}, ...value)]);
  return element("dl", {}, ...pairs.flat());
}

function photoOf({ photo, time }) {
  const apart = Math.round((photo.time - time) / 1000);
  const when = apart ? `${Math.abs(apart)} s ${apart < 0 ? "before" : "after"}` : "at this moment";
  return element(
    "figure",
    {},
    element("img", { src: photo.image, alt: "The nearest photo" }),
    element("small", {}, `Taken ${when}`),
  );
}

function headOf(moment) {
  const button = (sign, title, onclick, disabled) =>
    element("button", { title, ariaLabel: title, onclick, disabled }, sign);
  const link = element("a", { href: linkTo(moment), title: "Copy this link to come back here" }, "link");
  return element(
    "div",
    { className: "top" },
    element(
      "div",
      {},
      element("h2", {}, clockOf(moment)),
      element("small", {}, `${joined(dayName(moment.day), moment.walk.zone)} · `, link),
    ),
    button("‹", "Previous moment", () => stepMoment(-1), moment === state.shown[0]),
    button("›", "Next moment", () => stepMoment(1), moment === state.shown.at(-1)),
    button("×", "Close", () => choose(null), false),
  );
}

function showDetail() {
  const [moment, node, body] = [state.chosen, byId("detail"), byId("detail-body")];
  const focused = node.contains(document.activeElement) && document.activeElement.title;
  const sections = moment
    ? [
        !data.server && moment.note && element("blockquote", { dir: "auto" }, moment.note),
        factsOf(moment),
        moment.photo && photoOf(moment),
        moment.waveform && waveformChart(moment),
        peopleOf(moment),
      ]
    : [];
  node.hidden = !moment;
  byId("detail-head").replaceChildren(moment ? headOf(moment) : "");
  // While the EEG is on its way the card keeps its height, so that it stays scrolled from pin to pin.
  body.style.minHeight = moment?.traces?.waiting ? `${body.offsetHeight}px` : "";
  body.replaceChildren(...sections.filter(Boolean));
  [...node.querySelectorAll("button")].find((button) => focused && button.title === focused)?.focus();
}

function setUpDetail() {
  on("filter", showDetail);
  on("choose", () => {
    showDetail();
    if (list.node.contains(document.activeElement)) byId("detail").scrollIntoView({ block: "nearest" });
    history.replaceState(null, "", state.chosen ? linkTo(state.chosen) : location.href.split("#")[0]);
  });
  addEventListener("hashchange", () => choose(linkedMoment()));
}
