// The timeline: moments along the clock for a day or two, and a bar for each day over more.

const timeline = { canvas: document.querySelector("#timeline canvas"), click: () => {} };
const BREAK = 600e3; // a longer time with nothing in it is cut out
const TICKS = [1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600].map((seconds) => seconds * 1000);
const [AXIS_LEFT, AXIS_RIGHT, AXIS_TOP, BREAK_WIDTH] = [38, 10, 12, 16];
const HAIRLINE = { colour: RULE, width: 1 };

// The stretches of time that have EEG or moments, as {start, end, walk}.
function stretchesOf(day) {
  const onDay = (walk, time) => day === null || dayOf(walk, time) === day;
  const parts = state.walks.flatMap((walk) => {
    if (day !== null && !walk.days.has(day)) return [];
    const spans = [...walk.recorded, ...walk.moments.map(({ time }) => [time, time + 1000])];
    const midnight = (time) => time - (localTime(walk, time) - day * DAY);
    return spans
      .filter((span) => span.some((time) => onDay(walk, time)))
      .map(([start, end]) => ({
        walk,
        start: onDay(walk, start) ? start : midnight(end),
        end: onDay(walk, end) ? end : midnight(start) + DAY - 1,
      }));
  });
  const stretches = [];
  for (const part of parts.sort((a, b) => a.start - b.start)) {
    const last = stretches.at(-1);
    if (last && part.start - last.end < BREAK) last.end = Math.max(last.end, part.end);
    else stretches.push(part);
  }
  return stretches;
}

// Gives each stretch its `left` and `right`, and returns the pixels to a millisecond.
function layOut(stretches, width) {
  const room = width - AXIS_LEFT - AXIS_RIGHT;
  const gap = Math.min(BREAK_WIDTH, room / stretches.length / 2);
  const pace =
    (room - gap * (stretches.length - 1)) / stretches.reduce((sum, each) => sum + each.end - each.start, 0);
  let x = AXIS_LEFT;
  for (const stretch of stretches) {
    stretch.left = x;
    stretch.right = x + (stretch.end - stretch.start) * pace;
    x = stretch.right + gap;
  }
  return pace;
}

function paintScale(context, width, floor, labels) {
  labels.forEach((label, i) => {
    const y = Math.round(floor - ((floor - AXIS_TOP) * (i + 1)) / labels.length) + 0.5;
    paintLine(context, AXIS_LEFT, y, width - AXIS_RIGHT, y, { colour: "#eceeee", width: 1 });
    paintText(context, label, AXIS_LEFT - 7, y, { align: "right" });
  });
}

// Returns a function that labels the axis, leaving out labels that would collide or be cut off.
function labeller(context, width, height) {
  let free = 0;
  return (text, x) => {
    const half = text.length * 3.2;
    if (x - half < free || x + half > width) return;
    paintLine(context, x, height - 18, x, height - 15, { colour: SOFT, width: 1 });
    paintText(context, text, x, height - 7, { align: "center" });
    free = x + half + 10;
  };
}

function paintCoverage(context, { start, left, right }, pace, y, recording) {
  paintLine(context, left, y, right, y, NO_EEG_STROKE);
  const { strokes, level } = COLOURINGS[state.colouring === "attention" ? "attention" : "plain"];
  for (let x = Math.floor(left); x < right; x++) {
    const time = start + Math.max(0, x - left) / pace;
    const stroke = strokes[Math.max(0, ...recording.map((walk) => level(walk, time)))];
    context.fillStyle = stroke.colour;
    if (stroke !== NO_EEG_STROKE && !(stroke.dash && x % 4 > 1)) context.fillRect(x, y - 2, 1, 4);
  }
}

function paintClock(context, width, height, day) {
  const stretches = stretchesOf(day);
  const [pace, floor] = [layOut(stretches, width), height - 24];
  const tick = TICKS.find((each) => each * pace >= 76) ?? TICKS.at(-1);
  const label = labeller(context, width, height);
  const recording = state.walks.filter((walk) => day === null || walk.days.has(day));
  if (stretches.length) paintScale(context, width, floor, ["50%", "100%"]);
  for (const stretch of stretches) {
    paintCoverage(context, stretch, pace, floor + 2, recording);
    const [first, last] = [stretch.start, stretch.end].map((time) => localTime(stretch.walk, time));
    const firstTick = stretch.start + Math.ceil(first / tick) * tick - first;
    for (let time = last - first < tick ? stretch.start : firstTick; time <= stretch.end; time += tick) {
      const text = clock(localTime(stretch.walk, time)).slice(0, tick < 60e3 ? 8 : 5);
      label(text, stretch.left + (time - stretch.start) * pace);
    }
  }
  const spots = state.shown
    .filter((moment) => day === null || moment.day === day)
    .map((moment) => {
      const stretch = stretches.findLast(({ start }) => start <= moment.time);
      const y = floor - (floor - AXIS_TOP) * (moment.probability ?? (moment.standsOut ? 1 : 0));
      return { x: stretch.left + (moment.time - stretch.start) * pace, y, moment };
    });
  const stems = spots.filter(({ moment }) => moment.standsOut);
  if (stems.length < width / 6) for (const { x, y } of stems) paintLine(context, x, floor, x, y, HAIRLINE);
  const chosen = spots.find(({ moment }) => moment === state.chosen);
  if (chosen) paintLine(context, chosen.x, floor, chosen.x, chosen.y, { colour: INK, width: 1.5 });
  const painted = paintPins(context, spots, 0.8);
  if (chosen) paintRing(context, chosen.x, chosen.y, 9, { colour: INK, width: 2 });
  timeline.click = (x, y) => {
    const inTime = painted.map((spot) => ({ ...spot, y }));
    choose((spotAt(painted, x, y, 8) ?? spotAt(inTime, x, y, 24))?.moment ?? null);
  };
  const zones = [...new Set(recording.map((walk) => walk.zone))].join(", ");
  return stretches.length ? joined(day !== null && dayName(day), `Probability by time of day, ${zones}`) : "";
}

function paintDays(context, width, height, choices) {
  const counts = new Map();
  for (const { day } of state.shown) counts.set(day, (counts.get(day) ?? 0) + 1);
  const [first, span, floor] = [choices[0], choices.at(-1) - choices[0] + 1, height - 19];
  const pace = (width - AXIS_LEFT - AXIS_RIGHT) / span;
  const xAt = (day) => AXIS_LEFT + (day - first + 0.5) * pace;
  const half = roundStep(Math.max(2, ...counts.values()) / 2);
  const bar = Math.max(1, Math.min(28, pace * 0.7));
  paintScale(
    context,
    width,
    floor,
    [half, 2 * half].map((count) => (count < 1000 ? count : `${count / 1000}k`)),
  );
  paintLine(context, AXIS_LEFT, floor + 0.5, width - AXIS_RIGHT, floor + 0.5, HAIRLINE);
  for (const day of choices) {
    const tall = Math.max(2, ((floor - AXIS_TOP) * (counts.get(day) ?? 0)) / (2 * half));
    context.fillStyle = counts.has(day) ? PINS.likely.fill : NO_EEG_STROKE.colour;
    context.fillRect(xAt(day) - bar / 2, floor - tall, bar, tall);
  }
  const label = labeller(context, width, height);
  for (let day = first; day < first + span; day++) {
    const [date, month, year] = dateOf(day).split(" ");
    if (span <= 90) label(`${date} ${month}`, xAt(day));
    else if (date === "1") label(month === "Jan" || span > 730 ? `${month} ${year}` : month, xAt(day));
  }
  timeline.click = (x) => {
    setFilters({ day: choices.reduce((a, b) => (Math.abs(xAt(b) - x) < Math.abs(xAt(a) - x) ? b : a)) });
  };
  return `${state.filters.everything ? "Moments" : "Detections"} a day. Pick one to open it.`;
}

function paintTimeline() {
  const { clientWidth: width, clientHeight: height } = timeline.canvas;
  const context = freshContext(timeline.canvas, width, height);
  const choices = days.filter((day) => state.walks.some((walk) => walk.days.has(day)));
  const isLong = choices.at(-1) - choices[0] > 1 || (choices.length > 1 && state.walks.length > 1);
  const day = state.filters.day ?? (isLong ? state.chosen?.day : null);
  byId("timeline-caption").textContent =
    day === undefined ? paintDays(context, width, height, choices) : paintClock(context, width, height, day);
}

function setUpTimeline() {
  timeline.canvas.onclick = (event) => timeline.click(event.offsetX, event.offsetY);
  on("filter", paintTimeline);
  on("choose", paintTimeline);
  addEventListener("resize", paintTimeline);
}
