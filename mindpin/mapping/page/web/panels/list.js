// The lists of moments and of places. Only a page of moments is in the document at a time.

const PAGE = 200;
const list = { node: byId("list"), tab: "moments", first: 0, rows: new Map() };

const action = (text, onclick, className = "") => element("button", { onclick, className }, text);

function momentRow(moment) {
  const { note, verdict, photo } = moment;
  const remarks = joined(moment.lat === null && "no position", verdict, note, moment.near);
  const row = element(
    "button",
    { className: "moment", onclick: () => choose(moment) },
    pinImage(pinOf(moment)),
    element("time", { dateTime: isoTime(moment.time) }, clockOf(moment)),
    element(
      "span",
      { className: "words" },
      element("bdi", {}, moment.label),
      remarks && element("small", {}, remarks),
    ),
    photo && element("img", { className: "thumbnail", src: photo.image, alt: "", loading: "lazy" }),
    !moment.alone && element("span", {}, percent(moment.probability)),
  );
  list.rows.set(moment, row);
  return row;
}

function momentRows() {
  const { shown, matching, filters } = state;
  const rows = [];
  if (filters.place) {
    const { place } = filters;
    const words = `${joined(`Place ${place.rank}`, place.near)}. ${hitsOf(place)}, ${chanceOf(place)}.`;
    rows.push(
      element(
        "p",
        {},
        words,
        action("Show everywhere", () => setFilters({ place: null })),
      ),
    );
  }
  if (!shown.length) {
    const words = matching.length
      ? "No detections here."
      : moments.length
        ? "No moment passes these filters."
        : "Nothing was scored.";
    const widen =
      matching.length &&
      action(`Show all ${counted(matching.length, "moment")}`, () => setFilters({ everything: true }));
    return [...rows, element("p", {}, words, widen)];
  }
  const turn = (words, count, step) =>
    count > 0 && action(`${number(count)} ${words}`, () => showList(list.first + step), "page");
  rows.push(turn("earlier", list.first, -PAGE));
  shown.slice(list.first, list.first + PAGE).forEach((moment, index, page) => {
    const before = page[index - 1];
    const startsGroup = before?.walk !== moment.walk || before.day !== moment.day;
    if (startsGroup && walks.length * days.length > 1) {
      rows.push(element("h3", {}, joined(dayName(moment.day), walks.length > 1 && moment.walk.name)));
    }
    rows.push(momentRow(moment));
  });
  return [...rows, turn("later", shown.length - list.first - PAGE, PAGE)].filter(Boolean);
}

const hitsOf = ({ hits, passes }) => `Detected on ${hits} of ${passes} passes`;
const chanceOf = ({ expected, days }) => `on ${counted(days, "day")}; chance would give ${expected}`;

function placeRows() {
  const rows = state.places.map((place) =>
    element(
      "button",
      { className: "place", onclick: () => setFilters({ ...NO_FILTERS, place }) },
      element("span", { className: "rank" }, String(place.rank)),
      element(
        "span",
        { className: "words" },
        place.near && element("bdi", {}, place.near),
        element("span", {}, hitsOf(place)),
        element("small", {}, chanceOf(place)),
        element("small", {}, position(place)),
      ),
    ),
  );
  const meaning =
    "A place is a spot with a detection on more passes than the time spent there and the false alarms explain.";
  const none = places.length
    ? "No place has those words."
    : `None yet. ${meaning} It takes several passes to show.`;
  return [...rows, element("p", {}, rows.length ? meaning : none)];
}

function showList(first = list.first) {
  list.first = first;
  list.rows.clear();
  list.node.replaceChildren(...(list.tab === "moments" ? momentRows() : placeRows()));
  list.node.scrollTop = 0;
  for (const [tab, count] of Object.entries({ moments: state.shown.length, places: state.places.length })) {
    setPressed(byId(`tab-${tab}`), list.tab === tab);
    byId(`tab-${tab}`).querySelector("b").textContent = number(count);
  }
  markChosenRow();
}

function markChosenRow() {
  for (const [moment, row] of list.rows) row.setAttribute("aria-current", moment === state.chosen);
  const row = list.rows.get(state.chosen);
  if (!row) return;
  // Not scrollIntoView, which on a phone would scroll the map away too.
  const { scrollTop, clientHeight } = list.node;
  const isHidden =
    row.offsetTop < scrollTop + 28 || row.offsetTop + row.offsetHeight > scrollTop + clientHeight;
  if (isHidden) list.node.scrollTop = row.offsetTop - (clientHeight - row.offsetHeight) / 2;
  if (list.node.contains(document.activeElement)) row.focus({ preventScroll: true });
}

function showMoments() {
  list.tab = "moments";
  showList(Math.floor(Math.max(0, state.shown.indexOf(state.chosen)) / PAGE) * PAGE);
}

function setUpList() {
  byId("tab-moments").onclick = showMoments;
  byId("tab-places").onclick = () => {
    list.tab = "places";
    showList();
  };
  on("filter", (changes) => {
    const searchesPlaces = list.tab === "places" && "text" in changes && !("place" in changes);
    if (searchesPlaces) showList();
    else showMoments();
  });
  on("choose", () => (state.chosen && !list.rows.has(state.chosen) ? showMoments() : markChosenRow()));
}
