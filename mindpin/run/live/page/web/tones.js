// The oddball protocol: where it stands, its buttons, and people's counts.

import { ask, byId, counted, fromTemplate, made, setText } from "./shared.js";

const MOST_BARS = 24;
const TYPING_MILLISECONDS = 15_000; // after a count, the next is taken to be for the same run
const FAR_OFF = 0.2; // of the true count
const buttons = [...document.querySelectorAll("#controls button")];
const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

async function send(path, body) {
  try {
    await ask(path, body);
    byId("control-fault").textContent = "";
  } catch (error) {
    byId("control-fault").textContent = `Not done. ${error.message}`;
  }
}

for (const button of buttons) button.addEventListener("click", () => send("control", { ...button.dataset }));

function showRuns({ runs, runs_done: done, run_seconds: seconds, seconds_played: played }) {
  const bars = runs <= MOST_BARS ? runs : 1;
  if (byId("runs").children.length !== bars) {
    byId("runs").replaceChildren(...Array.from({ length: bars }, () => made("progress")));
  }
  const position = ((done + played / seconds) * bars) / runs;
  [...byId("runs").children].forEach((bar, i) => (bar.value = Math.max(0, Math.min(1, position - i))));
}

function countdown({ starts_in: wait, run_seconds: seconds, seconds_played: played }) {
  if (wait) return `starts in ${minutes(Math.ceil(wait))}`;
  return played ? `${minutes(Math.ceil(seconds - played))} left` : "";
}

function hint(oddball, people) {
  const outdated = people.filter((person) => person.outdated && !person.left).map((person) => person.subject);
  if (outdated.length) return `An older mindpin plays no jitter and no test tone: ${outdated.join(", ")}.`;
  if (!oddball) return "Start plays five runs of two minutes on every collector that has --play.";
  return oddball.lost_jitter ? "There is no jitter, since an older mindpin took part." : "";
}

function runName({ protocol, run, targets }, index, played) {
  const again = played.slice(0, index).some((other) => other.protocol === protocol && other.run === run);
  const name = `${protocol > 1 ? `Protocol ${protocol}, run` : "Run"} ${run}${again ? " again" : ""}`;
  return `${name}: ${counted(targets, "target")}`;
}

function countRow(subject, run) {
  const row = fromTemplate("count");
  const input = row.querySelector("input");
  row.querySelector("b").textContent = row.dataset.subject = subject;
  input.value = Object.hasOwn(run.counted, subject) ? run.counted[subject] : "";
  input.addEventListener("change", () => {
    const count = input.value === "" ? null : input.valueAsNumber;
    if (input.reportValidity()) send("count", { subject, start: run.start, counted: count });
  });
  return row;
}

let shownRows = "";
let lastTyped = 0;
byId("counts").addEventListener("input", () => (lastTyped = Date.now()));

// Rows are rebuilt only when the run or the people change, so that typing is not disturbed.
function showCounts(played, people) {
  const choice = byId("counted-run");
  byId("counting").hidden = !played.length;
  if (!played.length) return;
  if (choice.length !== played.length) {
    const chosen = Date.now() - lastTyped < TYPING_MILLISECONDS ? choice.selectedIndex : played.length - 1;
    choice.replaceChildren(...played.map((...run) => made("option", runName(...run))));
    choice.selectedIndex = chosen;
  }
  const run = played[choice.selectedIndex];
  const names = people.map((person) => person.subject).sort((a, b) => a.localeCompare(b));
  if (JSON.stringify([run.start, names]) !== shownRows) {
    shownRows = JSON.stringify([run.start, names]);
    byId("counts").replaceChildren(...names.map((name) => countRow(name, run)));
  }
  for (const row of byId("counts").children) {
    const verdict = row.querySelector("span");
    const count = Object.hasOwn(run.counted, row.dataset.subject) ? run.counted[row.dataset.subject] : null;
    const off = Math.abs(count - run.targets);
    setText(verdict, count === null ? "" : off ? `${off} too ${count > run.targets ? "many" : "few"}` : "✓ right");
    verdict.className = count !== null && off > Math.max(1, FAR_OFF * run.targets) ? "fault" : "";
  }
}

export function showTones({ oddball, actions, people }) {
  const isDone = oddball && oddball.runs_done >= oddball.runs;
  const labels = {
    start: isDone ? "Start more" : oddball?.paused ? "Resume" : "Start",
    repeat: oddball?.repeat ? `Repeat run ${oddball.repeat}` : "Repeat",
  };
  for (const button of buttons) {
    button.disabled = !actions.includes(button.dataset.action);
    setText(button, labels[button.dataset.action] ?? button.textContent);
  }
  setText(byId("oddball"), oddball ? oddball.status : "no protocol is running");
  setText(byId("countdown"), oddball ? countdown(oddball) : "");
  setText(byId("tones-hint"), hint(oddball, people));
  if (oddball) {
    const jitter = oddball.jitter ? `jitter ±${Math.round(oddball.jitter * 1000)} ms` : "no jitter";
    setText(byId("plan"), `${oddball.runs} × ${minutes(oddball.run_seconds)}, ${jitter}`);
    showRuns(oddball);
  }
  showCounts(oddball?.played ?? [], people);
}
