// Confirming, dismissing and writing notes. The page shows a change only once the session has stored it.

const SAVING = "Saving…"; // a session that another program is writing makes a change wait

const review = {
  text: byId("note-text"),
  moment: null, // whose note the box holds
  queue: Promise.resolve(), // writes go one at a time, in the order in which they were made
  waiting: 0,
  failures: new Map(),
  saved: "",
  last: null, // the verdict just given, until another moment is chosen
};

// `fields` is called when its turn comes, so that it sees what earlier writes did.
function write(path, moment, fields, what) {
  review.waiting++;
  byId("saved").textContent = SAVING;
  review.queue = review.queue.then(async () => {
    const key = `${path} ${keyOf(moment)}`;
    try {
      const sent = fields();
      const stored = await ask(path, moment, sent);
      if (moment.draft === sent.new) delete moment.draft;
      review.failures.delete(key);
      review.saved = `Saved: ${clockOf(moment)} ${what}.`;
      rewrite(moment, stored);
    } catch (error) {
      review.failures.set(key, `Not saved: ${clockOf(moment)} ${what}. ${error.message}`);
    }
    review.waiting--;
    showReview();
  });
}

const writeVerdict = (moment, verdict) =>
  write("/verdict", moment, () => ({ verdict }), verdict ?? "has no verdict");

function giveVerdict(verdict) {
  const moment = state.chosen;
  if (!moment || !data.server) return pointToReview();
  writeVerdict(moment, verdict);
  const before = moment.verdict ?? null;
  stepMoment(1);
  review.last = { moment, before };
}

// Just after a verdict, takes that one back. Otherwise clears the open moment's.
function undoVerdict() {
  if (!state.chosen || !data.server) return pointToReview();
  const { moment, before } = review.last ?? { moment: state.chosen, before: null };
  choose(moment);
  writeVerdict(moment, before);
}

function beginNote() {
  if (!state.chosen || !data.server) return pointToReview();
  review.text.focus();
  review.text.setSelectionRange(review.text.value.length, review.text.value.length);
}

function saveNote() {
  const { moment } = review;
  const text = moment?.draft;
  if (text === undefined) return;
  write("/note", moment, () => ({ old: moment.note, new: text }), text.trim() ? "has a note" : "has no note");
}

// A key with nothing to act on opens the first moment, whose card has the buttons or says how to get them.
function pointToReview() {
  if (!state.chosen) stepMoment(1);
  byId("read-only").animate({ background: ["#fbc883", "transparent"] }, 900);
}

function showReview() {
  const moment = state.chosen;
  if (!data.server) return;
  if (moment !== review.moment) review.text.blur();
  review.moment = moment;
  if (document.activeElement !== review.text) review.text.value = moment?.draft ?? moment?.note ?? "";
  setPressed(byId("confirm"), moment?.verdict === "confirmed");
  setPressed(byId("dismiss"), moment?.verdict === "dismissed");
  byId("undo").disabled = !(moment?.verdict || review.last);
  const saved = review.saved || "A verdict is saved at once, and opens the next moment.";
  byId("saved").textContent = review.waiting ? SAVING : saved;
  const failures = [...review.failures.values()];
  const more = failures.length > 1 ? ` ${counted(failures.length - 1, "earlier change")} failed too.` : "";
  Object.assign(byId("not-saved"), { textContent: failures.at(-1) + more, hidden: !failures.length });
}

function setUpReview() {
  byId("review").hidden = !data.server;
  byId("read-only").hidden = Boolean(data.server);
  byId("read-only").append(serveCommand());
  if (!data.server) return;
  review.text.maxLength = data.server.longestNote;
  byId("confirm").onclick = () => giveVerdict("confirmed");
  byId("dismiss").onclick = () => giveVerdict("dismissed");
  byId("undo").onclick = undoVerdict;
  review.text.oninput = () => (review.moment.draft = review.text.value);
  review.text.onblur = saveNote;
  review.text.onkeydown = (event) => {
    if (event.isComposing) return;
    if (event.key === "Escape") delete review.moment.draft;
    else if (event.key !== "Enter" || event.shiftKey) return;
    event.preventDefault();
    review.text.blur();
    showReview();
  };
  addEventListener("beforeunload", (event) => {
    if (review.waiting || moments.some((moment) => moment.draft !== undefined)) event.preventDefault();
  });
  on("choose", () => {
    review.last = null;
    showReview();
  });
}
