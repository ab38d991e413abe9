// The heading, and the controls that set the filters.

const MENUS = {
  day: { none: "All days", choices: days, name: dayName },
  session: { none: "All sessions", choices: walks, name: (walk) => walk.name },
  person: { none: "Everyone", choices: people, name: String },
  label: { none: "All labels", choices: distinct("labels").sort(), name: (label) => label || "(no label)" },
};

function showHeading() {
  const unplaced = moments.filter((moment) => moment.lat === null).length;
  const detections = moments.filter((moment) => moment.detected && moment.standsOut).length;
  byId("title").textContent = document.title;
  byId("summary").textContent = joined(
    days.length > 1 ? `${dateOf(days[0])} to ${dateOf(days.at(-1))}` : days.length && dayName(days[0]),
    walks.length > 1 && counted(walks.length, "session"),
    people.length && counted(people.length, "person", "people"),
    counted(detections, "detection") +
      (detections < moments.length ? ` in ${counted(moments.length, "moment")}` : ""),
    unplaced && `${number(unplaced)} with no position`,
  );
}

function showFilters() {
  const { filters, matching } = state;
  for (const [key, { choices }] of Object.entries(MENUS)) {
    byId(key).selectedIndex = choices.indexOf(filters[key]) + 1;
    byId(key).classList.toggle("set", filters[key] !== null);
  }
  const standing = matching.filter((moment) => moment.standsOut).length;
  for (const [id, count, pressed] of [
    ["show-detections", standing, !filters.everything],
    ["show-everything", matching.length, filters.everything],
  ]) {
    byId(id).querySelector("b").textContent = number(count);
    setPressed(byId(id), pressed);
  }
  byId("probability").value = filters.probability * 100;
  byId("probability-shown").textContent = filters.probability ? `≥ ${percent(filters.probability)}` : "any";
  if (byId("text").value !== filters.text) byId("text").value = filters.text;
  byId("reset").hidden = !isFiltered();
  setPressed(byId("more-filters"), isFiltered());
}

function setUpFilters() {
  for (const [key, { none, choices, name }] of Object.entries(MENUS)) {
    const menu = byId(key);
    for (const text of [none, ...choices.map(name)]) menu.add(new Option(text));
    menu.onchange = () => setFilters({ [key]: choices[menu.selectedIndex - 1] ?? null });
    menu.hidden = choices.length < 2;
  }
  if (moments.some((moment) => moment.standsOut && !moment.detected)) {
    byId("show-detections").firstChild.textContent = "Detected or noted ";
  }
  byId("show-detections").parentNode.hidden = moments.every((moment) => moment.standsOut);
  byId("days").hidden = days.length < 2;
  byId("previous-day").onclick = () => stepDay(-1);
  byId("next-day").onclick = () => stepDay(1);
  byId("show-detections").onclick = () => setFilters({ everything: false });
  byId("show-everything").onclick = () => setFilters({ everything: true });
  byId("probability").oninput = (event) => setFilters({ probability: event.target.value / 100 });
  byId("text").oninput = (event) => setFilters({ text: event.target.value });
  byId("reset").onclick = () => setFilters(NO_FILTERS);
  byId("more-filters").onclick = ({ target }) =>
    target.setAttribute("aria-expanded", target.getAttribute("aria-expanded") !== "true");
  byId("filters").onsubmit = (event) => event.preventDefault();
  if (data.names) byId("text").placeholder = byId("text").ariaLabel = "Search streets, labels and notes";
  on("filter", showFilters);
  on("filter", showHeading);
}
