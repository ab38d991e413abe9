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
  u: undoVerdict,
  n: beginNote,
};

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input, select, textarea");
  if (isTyping || event.altKey || event.ctrlKey || event.metaKey) return;
  const isLetter = /^[a-z]$/i.test(event.key);
  const key = isLetter ? event.key.toLowerCase() : event.key;
  if (!KEYS[key] || (isLetter && event.repeat)) return; // a held key must not judge pin after pin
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
