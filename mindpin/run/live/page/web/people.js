// One card for each person: their link, their faults and their traces.

import { drawTrace } from "./plots.js";
import { byId, fromTemplate, made, setText } from "./shared.js";

const EOG_SCALE = 8;
let cards = new Map();

function linkText({ source, silent, left, problems, loss, backlog, clock_error: clockError }) {
  if (left) return "has left, and the hub holds everything";
  if (silent) return problems[0];
  const clock = clockError === null ? "clock not yet compared" : `clock ±${Math.ceil(clockError * 1e4) / 10} ms`;
  const facts = [`loss ${Math.round(loss * 100)}%`, `behind ${backlog.toFixed(1)} s`, clock];
  return [source.split("-")[0], ...facts].map((fact) => fact.replaceAll(" ", "\u00a0")).join(" · ");
}

function newCard({ subject, channels, traces, eog }, seconds) {
  const card = fromTemplate("person");
  card.querySelector("h2").textContent = subject;
  for (const [index, [name]] of (traces ? channels : []).entries()) {
    const row = fromTemplate("channel");
    row.querySelector("b").textContent = row.querySelector("b").title = name;
    row.classList.add(eog.includes(name) ? "eog" : "eeg", index % 2 ? "second" : "first");
    card.querySelector(".channels").append(row);
  }
  const ticks = Array.from({ length: seconds + 1 }, (_, i) => (i < seconds ? `−${seconds - i} s` : "now"));
  if (traces) card.querySelector(".axis").append(...ticks.map((text) => made("i", text)));
  return card;
}

function showChannel(row, values, quality, isLive, seconds) {
  const present = values.filter((value) => value !== null);
  const rms = Math.sqrt(present.reduce((sum, value) => sum + value ** 2, 0) / present.length);
  row.classList.toggle("bad", isLive && quality !== "good");
  setText(row.querySelector("span"), isLive ? quality : "old");
  setText(row.querySelector("small"), isLive && present.length ? `${Math.round(rms)} µV rms` : "");
  const microvolts = byId("scale").value * (row.classList.contains("eog") ? EOG_SCALE : 1);
  drawTrace(row.querySelector("canvas"), values, microvolts, seconds);
}

export function showPeople(people, seconds) {
  const before = cards;
  const keyOf = ({ subject, channels, traces }) => JSON.stringify([subject, traces && channels.map(([name]) => name)]);
  cards = new Map(people.map((person) => [keyOf(person), before.get(keyOf(person)) ?? newCard(person, seconds)]));
  if ([...cards.keys()].join() !== [...before.keys()].join()) byId("people").replaceChildren(...cards.values());
  byId("people").className = people.length > 4 ? "many" : "";
  byId("people").style.setProperty("--people", people.length);
  byId("people").style.setProperty("--rows", people.reduce((sum, person) => sum + person.channels.length, 0) || 1);
  for (const person of people) {
    const card = cards.get(keyOf(person));
    const isLive = !(person.silent || person.stale || person.left);
    card.classList.toggle("bad", person.problems.length > 0);
    card.classList.toggle("silent", person.silent);
    card.classList.toggle("old", !isLive);
    setText(card.querySelector(".link"), linkText(person));
    const advice = person.remedies.map((remedy, i) => `✕ ${person.subject}: ${person.problems[i]}. ${remedy}`);
    setText(card.querySelector(".trouble"), person.silent ? "" : advice.join("\n"));
    card.querySelectorAll(".channel").forEach((row, i) => {
      showChannel(row, person.traces[i], person.channels[i][1], isLive, seconds);
    });
  }
}
