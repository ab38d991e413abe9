// What is shown, in the columns of `mindpin export`.

const COLUMNS = {
  time: (moment) => isoTime(moment.time),
  label: (moment) => moment.label,
  score: (moment) => moment.score,
  probability: (moment) => moment.probability,
  detected: (moment) => moment.detected,
  subjects: tookPart,
  lat: (moment) => moment.lat,
  lon: (moment) => moment.lon,
  note: (moment) => moment.note || null,
  verdict: (moment) => moment.verdict ?? null,
  session: (moment) => moment.walk.name,
  attention: ({ walk, time }) => attentionAt(walk, time)?.size ?? null,
  attention_low: ({ walk, time }) => attentionAt(walk, time)?.low ?? null,
  attention_high: ({ walk, time }) => attentionAt(walk, time)?.high ?? null,
};
const FORMULA = /^(?![+-]?\d+(\.\d+)?$)(\s*[=+@-]|[\t\r])/;

const recordOf = (moment) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, read]) => [name, read(moment)]));

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const inert = FORMULA.test(value) ? `'${value}` : value; // or a spreadsheet would run it
  return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function asCsv(records) {
  return [Object.keys(COLUMNS), ...records.map(Object.values)]
    .map((row) => `${row.map(csvCell).join(",")}\r\n`)
    .join("");
}

function asGeoJson(records) {
  const features = records.map((properties) => {
    const { lat, lon } = properties;
    return {
      type: "Feature",
      geometry: lat === null ? null : { type: "Point", coordinates: [lon, lat] },
      properties,
    };
  });
  return JSON.stringify({ type: "FeatureCollection", features });
}

function setUpDownloads() {
  for (const [suffix, type, write] of [
    ["csv", "text/csv", asCsv],
    ["geojson", "application/geo+json", asGeoJson],
  ]) {
    byId(`download-${suffix}`).onclick = () => {
      const href = URL.createObjectURL(new Blob([write(state.shown.map(recordOf))], { type }));
      element("a", { href, download: `${document.title}.${suffix}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60e3);
    };
  }
}
