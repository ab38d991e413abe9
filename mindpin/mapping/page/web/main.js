// The keyboard, and the start.

const KEYS = {
  ArrowLeft: () => stepMoment(-1),
  ArrowUp: () => stepMoment(-1),
  ArrowRight: () => stepMoment(1),
  ArrowDown: () => stepMoment(1),
  PageUp: () => stepDay(-1),
  PageDown: () => stepDay(1),
  Escape: () => (state.chosen ? choose(null) : isFiltered() && setFilters(NO_FILTERS)),
  "+": () => map.zoomIn(),
  "-": () => map.zoomOut(),
  "/": () => byId("text").focus(),
  c: () => giveVerdict("confirmed"),
  d: () => giveVerdict("dismissed"),
  u: () => giveVerdict(null),
  n: beginNote,
};

addEventListener("keydown", (event) => {
  const isTaken = event.target.matches("input, select, textarea") || event.altKey || event.ctrlKey || event.metaKey;
  const key = event.key?.length === 1 ? event.key.toLowerCase() : event.key;
  if (isTaken || !KEYS[key] || (event.repeat && /^[a-z]$/.test(key))) return; // a held key must not judge them all
  event.preventDefault();
  KEYS[key]();
});

// Those that take up room come first, so that the map and the list know how much is theirs.
setUpFilters();
setUpChance();
setUpColouring();
setUpDownloads();
setUpTimeline();
setUpReview();
setUpDetail();
setUpList();
setUpMap();
setFilters(NO_FILTERS);
if (linkedMoment()) choose(linkedMoment());
