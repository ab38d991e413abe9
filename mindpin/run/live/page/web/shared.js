// What the live page and the phone's page share. Users' text goes in through textContent alone.

const MOST_PROBLEMS = 6;

export const byId = (id) => document.getElementById(id);
export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);
export const made = (tag, textContent = "", className = "") =>
  Object.assign(document.createElement(tag), { textContent, className });
export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

// Setting the same text again would drop a selection, and make a screen reader repeat it.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// With a body, it is a POST.
export async function ask(path, body) {
  const post = body && { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const response = await fetch(new URL(path, import.meta.url), { ...post, signal: AbortSignal.timeout(5000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export async function poll(path, show, milliseconds) {
  try {
    await ask(path).then(show, showLostHub);
  } finally {
    setTimeout(poll, milliseconds, path, show, milliseconds);
  }
}

export function showVerdict(headline, problems) {
  const shown = problems.slice(0, MOST_PROBLEMS);
  if (problems.length > shown.length) shown.push(`and ${problems.length - shown.length} more`);
  document.body.classList.remove("stale");
  byId("verdict").className = problems.length ? "bad" : "well";
  setText(byId("headline"), problems.length ? "✕ Check" : headline);
  if (byId("problems").textContent !== shown.join("")) {
    byId("problems").replaceChildren(...shown.map((text) => made("li", text)));
  }
}

export function showLostHub() {
  showVerdict("", ["The hub is not answering"]);
  document.body.classList.add("stale");
}

export function showPhones(phones) {
  const items = phones.map(({ name, fixes, unusable, age, problems }) => {
    const facts = [...problems, counted(fixes, "fix", "fixes")];
    if (!problems.length) facts.push(`last ${Math.round(age)} s ago`);
    if (unusable) facts.push(`${unusable} unusable`);
    return made("li", `${name}: ${facts.join(", ")}`, problems.length ? "fault" : "");
  });
  byId("phones").replaceChildren(...items);
}

export const named = (name, problems) => (problems.length ? [`${name}: ${problems.join(", ")}`] : []);

export const phoneProblems = (phones) =>
  phones.length ? phones.flatMap((phone) => named(phone.name, phone.problems)) : ["No phone is sending"];
