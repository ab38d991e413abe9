// What is shown and what is chosen. Views subscribe, and never speak to one another.

const NO_FILTERS = {
  day: null,
  session: null,
  person: null,
  label: null,
  place: null,
  probability: 0,
  text: "",
};

const state = {
  filters: { ...NO_FILTERS, everything: !moments.some((moment) => moment.standsOut) },
  matching: [], // the moments that pass the filters, whether or not they stand out
  shown: [],
  places: [], // those that the search finds, by their own name or by one of their moments
  walks: [],
  chosen: null,
  colouring: "plain",
};

const listeners = { filter: [], choose: [] };
const on = (event, listener) => listeners[event].push(listener);
const isFiltered = () => Object.entries(NO_FILTERS).some(([key, none]) => state.filters[key] !== none);
const plain = (text) =>
  text
    .toLowerCase()
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "");

// As in `mindpin find`, each word must begin a word of the label or note, or here of what it is near.
function textTest(text) {
  const words = plain(text)
    .split(/\s+/)
    .filter(Boolean)
    .map((word) => {
      const start = /^[a-z0-9]/.test(word) ? "(?:^|[^a-z0-9])" : "";
      return new RegExp(start + word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    });
  if (!words.length) return () => true;
  return (moment) => {
    const searched = plain(`${moment.label} ${moment.note} ${moment.near} ${moment.place?.near ?? ""}`);
    return words.every((word) => word.test(searched));
  };
}

function setFilters(changes) {
  const { day, session, person, label, place, probability, text, everything } = Object.assign(
    state.filters,
    changes,
  );
  const hasText = textTest(text);
  state.walks = walks.filter(
    (walk) =>
      (day === null || walk.days.has(day)) &&
      (session === null || walk === session) &&
      (person === null || walk.people.includes(person)),
  );
  state.matching = moments.filter(
    (moment) =>
      (day === null || moment.day === day) &&
      (session === null || moment.walk === session) &&
      (person === null || typeof moment.parts[moment.walk.people.indexOf(person)] === "number") &&
      (label === null || moment.label === label) &&
      (place === null || moment.place === place) &&
      moment.probability >= probability &&
      hasText(moment),
  );
  state.shown = everything ? state.matching : state.matching.filter((moment) => moment.standsOut);
  state.places = places.filter((place) => place.moments.some(hasText));
  const lost = state.chosen && !state.shown.includes(state.chosen);
  if (lost) state.chosen = null;
  for (const listener of listeners.filter) listener(changes);
  if (lost) choose(null);
}

// Draws everything again, with the same moments shown.
function redraw() {
  for (const listener of listeners.filter) listener({});
}

// A moment that is dismissed stays shown until the filters change, so that a slip can be undone.
function rewrite(moment, { note, verdict }) {
  Object.assign(moment, { note, verdict });
  moment.standsOut = standsOut(moment);
  redraw();
}

function choose(moment) {
  if (moment && !state.shown.includes(moment)) setFilters({ ...NO_FILTERS, everything: !moment.standsOut });
  state.chosen = moment;
  for (const listener of listeners.choose) listener();
}

// The neighbour of `current`, or with nothing current the first or the last.
function neighbour(items, current, step) {
  const index = items.indexOf(current);
  return (index < 0 ? items.at(step > 0 ? 0 : -1) : items[index + step]) ?? null;
}

function stepMoment(step) {
  const moment = neighbour(state.shown, state.chosen, step);
  if (moment) choose(moment);
}

function stepDay(step) {
  const { day: current, session } = state.filters;
  const choices = days.filter((day) => !session || session.days.has(day));
  const day = neighbour(choices, current ?? state.chosen?.day, step);
  if (day !== null && days.length > 1) setFilters({ day });
}
