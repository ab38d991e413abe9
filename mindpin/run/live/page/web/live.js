// Asks the hub how things stand, and shows it.

import { showPeople } from "./people.js";
import { drawWaveforms, walkMap } from "./plots.js";
import { ask, byId, counted, made, named, phoneProblems, poll, setText } from "./shared.js";
import { showLostHub, showPhones, showVerdict } from "./shared.js";
import { showTones } from "./tones.js";

let timeZone;
const clockTime = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB", { timeZone });

function showResponse({ waveforms: { target, other, unlabelled }, detector }) {
  const means = { target: target.mean, other: other.mean, unlabelled: unlabelled.mean };
  drawWaveforms(byId("waveform"), { ...means, expected: detector?.expected ?? [] });
  setText(byId("targets"), counted(target.count, "target"));
  setText(byId("others"), counted(other.count, "other"));
  setText(byId("unlabelled"), `${unlabelled.count} unlabelled`);
  byId("unlabelled").hidden = !unlabelled.count;
  const calibration = detector?.calibration ?? 0;
  byId("calibration").value = calibration;
  setText(byId("learnt"), `${Math.round(calibration * 100)}%, ${counted(detector?.targets_learnt ?? 0, "target")} learnt`);
}

function showState(state) {
  const { people, phones, fault } = state;
  const recording = people.filter((person) => !person.left);
  const problems = [
    ...(fault ? [`Detection failed: ${fault}`] : []),
    ...(people.length ? people.flatMap((person) => named(person.subject, person.problems)) : ["Nobody has joined"]),
    ...(people.length && !recording.length ? [] : phoneProblems(phones)),
  ];
  const headline = recording.length ? `Recording ${counted(recording.length, "person", "people")}` : "Everyone has left";
  showVerdict(`✓ ${headline}`, problems);
  timeZone = state.tz;
  setText(byId("file"), state.session);
  setText(byId("clock"), clockTime(state.time));
  showPhones(phones);
  showPeople(people, state.trace_seconds);
  showTones(state);
  showResponse(state);
}

const drawWalk = walkMap(byId("map"), ({ time, label }) => `${clockTime(time)} ${label}`);

function showPlaces({ tracks, detections, notes }) {
  drawWalk(tracks, detections);
  const latest = detections.length ? `, last at ${clockTime(detections[0].time)}` : "";
  setText(byId("tally"), counted(detections.length, "detection") + latest);
  byId("notes").replaceChildren(...notes.reverse().map(({ time, text }) => made("li", `${clockTime(time)} ${text}`)));
}

// The moment is when the note was begun, since typing takes a while.
let begun = null;
byId("note").addEventListener("input", ({ target }) => (begun = target.value ? (begun ?? Date.now()) : null));
byId("mark").addEventListener("submit", async (event) => {
  event.preventDefault();
  begun ??= Date.now();
  try {
    await ask("note", { text: byId("note").value.trim() || "Marked", age: (Date.now() - begun) / 1000 });
  } catch (error) {
    byId("mark-fault").textContent = `Not stored (${error.message}). Press again; its time is kept.`;
    return;
  }
  begun = null;
  byId("note").value = byId("mark-fault").textContent = "";
  ask("places").then(showPlaces, showLostHub);
});

poll("state", showState, 300);
poll("places", showPlaces, 2000);
