// Unpacks what payload.py wrote. Times are milliseconds; x and y run from 0 to 1 across the Mercator world.

const data = JSON.parse(byId("data").textContent);
byId("data").textContent = "";

const NO_EEG = 0;
const NOT_SCORED = 1;
const WEAKEST = 2; // and three stronger levels above it

const nearest = (lon, reference) => lon - 360 * Math.round((lon - reference) / 360);
const xOf = (lon) => lon / 360 + 0.5;
const yOf = (lat) =>
  0.5 - Math.asinh(Math.tan((Math.max(-85, Math.min(85, lat)) * Math.PI) / 180)) / (2 * Math.PI);
const lonOf = (x) => (x - 0.5) * 360;
const latOf = (y) => (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI;

// Longitudes are taken near one reference, so that a walk over the date line stays in one piece.
const referenceLon = (data.walks.find((walk) => walk.lines.length)?.lines[0][2][0] ?? 0) / 1e6;

function localTime(walk, time) {
  const [, offset] = walk.offsets.findLast(([from]) => from * 1000 <= time) ?? walk.offsets[0];
  return time + offset * 1000;
}

const clockOf = ({ walk, time }) => clock(localTime(walk, time));
const dayOf = (walk, time) => Math.floor(localTime(walk, time) / DAY);

function evidenceAt(walk, time) {
  for (const [first, codes] of walk.evidence) {
    const index = Math.floor(time / 1000 - first);
    if (index < 0 || index >= codes.length) continue;
    const code = codes[index];
    return code === " " ? NO_EEG : code === "." ? NOT_SCORED : WEAKEST + Number(code);
  }
  return NO_EEG;
}

const attentionAt = (walk, time) =>
  walk.attention.stretches.find(({ start, stop }) => start <= time && time < stop);

function unpackStretch([start, stop, targets, size = null, low = null, high = null]) {
  return { start, stop, targets, size, low, high }; // with too little evidence there is no size
}

// Detected, confirmed or written about, and not dismissed.
const standsOut = ({ verdict, detected, note, alone }) =>
  verdict !== "dismissed" && Boolean(detected || note || verdict || alone);

// How the server and the embedded traces name a moment.
const keyOf = ({ walk, time, label }) => [walk.name, time, label];

function unpackLine([seconds, lats, lons], walkLon) {
  const [time, x, y] = [0, 1, 2].map(() => new Float64Array(seconds.length));
  let [second, lat, lon] = [0, 0, nearest(lons[0] / 1e6, walkLon) * 1e6 - lons[0]];
  for (let i = 0; i < seconds.length; i++) {
    time[i] = (second += seconds[i]) * 1000;
    y[i] = yOf((lat += lats[i]) / 1e6);
    x[i] = xOf((lon += lons[i]) / 1e6);
  }
  return { time, x, y };
}

function unpackMoment(row, walk) {
  const [time, label, score, probability, detected, lat, lon, parts, waveform, note = "", verdict, photo] =
    row;
  const alone = score === null;
  return {
    time,
    walk,
    score,
    probability,
    detected,
    lat,
    lon,
    waveform,
    note,
    verdict,
    alone,
    parts, // for each of the walk's people: their share, or why they abstained, or null
    label: walk.labels[label],
    photo: data.photos[photo],
    day: dayOf(walk, time),
    x: lat === null ? null : xOf(nearest(lon, walk.lon)),
    y: lat === null ? null : yOf(lat),
    standsOut: standsOut({ verdict, detected, note, alone }),
    near: "",
    place: null,
  };
}

// Microvolts, and NaN where a sample is missing.
function unpackCurve(text) {
  const [exponent, ...samples] = Int8Array.from(atob(text), (byte) => byte.charCodeAt(0));
  return samples.map((sample) => (sample === -128 ? NaN : sample * 2 ** (exponent / 4)));
}

const walks = data.walks;
for (const walk of walks) {
  walk.lon = nearest(walk.lines.length ? walk.lines[0][2][0] / 1e6 : referenceLon, referenceLon);
  walk.lines = walk.lines.map((line) => unpackLine(line, walk.lon));
  walk.moments = walk.moments.map((row) => unpackMoment(row, walk));
  walk.attention.stretches = walk.attention.stretches.map(unpackStretch);
  walk.recorded = walk.evidence.map(([first, codes]) => [first * 1000, (first + codes.length) * 1000 - 1]);
  walk.days = new Set(walk.moments.map((moment) => moment.day));
  for (const time of walk.recorded.flat()) walk.days.add(dayOf(walk, time));
  if (!walk.days.size) walk.days.add(dayOf(walk, walk.lines[0].time[0]));
}

const moments = walks.flatMap((walk) => walk.moments);
const places = data.places.map((packed, index) => {
  const own = packed.moments.map((rank) => moments[rank]);
  const place = {
    ...packed,
    rank: index + 1,
    moments: own,
    x: xOf(nearest(packed.lon, own[0].walk.lon)),
    y: yOf(packed.lat),
  };
  for (const moment of own) moment.place ??= place;
  return place;
});
if (data.names) {
  [...moments, ...places].forEach((each, i) => (each.near = data.names.texts[data.names.chosen[i]]));
}
moments.sort((a, b) => a.time - b.time);

const distinct = (key) => [...new Set(walks.flatMap((walk) => [...walk[key]]))];
const days = distinct("days").sort((a, b) => a - b);
const people = distinct("people").sort();
const tookPart = (moment) => moment.parts.filter((part) => typeof part === "number").length;
