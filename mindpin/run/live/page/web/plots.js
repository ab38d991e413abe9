// The live page's drawings: traces, the group's waveform and the map.

const TARGET = "#0047ab";
const GRID = "#d3d8dd";
const AXIS = "#8a939c";
const LINES = {
  expected: [TARGET, 1.5, [5, 4]],
  unlabelled: ["#9a4a00", 2],
  other: ["#111820", 1.75],
  target: [TARGET, 3.5],
};

function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const font = `12px ${getComputedStyle(canvas).fontFamily}`;
  Object.assign(pen, { font, fillStyle: "#39434d", textAlign: "right", textBaseline: "middle" });
  return { pen, width, height };
}

function stroke(pen, points, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  points.forEach((point, i) => point && (points[i - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  pen.stroke();
}

const sharp = (position) => Math.floor(position) + 0.5;
const across = (pen, y, left, right, colour) => stroke(pen, [[left, sharp(y)], [right, sharp(y)]], colour, 1);
const upright = (pen, x, top, bottom, colour) => stroke(pen, [[sharp(x), top], [sharp(x), bottom]], colour, 1);
const signed = (value) => (value > 0 ? `+${value}` : String(value).replace("-", "−"));

// `microvolts` is from the middle of the row to its edge. The style sheet's --gutter holds the scale.
export function drawTrace(canvas, values, microvolts, seconds) {
  const { pen, width, height } = surface(canvas);
  const style = getComputedStyle(canvas);
  const left = parseFloat(style.getPropertyValue("--gutter"));
  const x = (share) => left + share * (width - 1 - left);
  const y = (value) => height / 2 - (height / 2 - 1) * Math.max(-1, Math.min(1, value / microvolts));
  for (let second = 0; second <= seconds; second++) upright(pen, x(second / seconds), 0, height, second ? GRID : AXIS);
  const isTall = height >= 72;
  for (const level of isTall ? [microvolts / 2, 0, -microvolts / 2] : [0]) {
    across(pen, y(level), left - 3, width, GRID);
    pen.fillText(isTall ? (level ? `${signed(level)} µV` : "0") : `±${microvolts} µV`, left - 5, y(level), left - 6);
  }
  const points = values.map((value, i) => value !== null && [x(i / (values.length - 1)), y(value)]);
  stroke(pen, points, style.color, isTall ? 1.6 : width > 500 ? 1.3 : 1);
}

// `means` has a second of µV for each key of LINES.
export function drawWaveforms(canvas, means) {
  const { pen, width, height } = surface(canvas);
  const top = Math.ceil(Math.max(5, ...Object.values(means).flat().map(Math.abs)) / 5) * 5;
  const x = (seconds) => 52 + seconds * (width - 64);
  const y = (microvolts) => 8 + ((top - microvolts) / (2 * top)) * (height - 30);
  for (const level of [top, 0, -top]) {
    across(pen, y(level), x(0), x(1), level ? GRID : AXIS);
    pen.fillText(level ? `${signed(level)} µV` : "0", x(0) - 6, y(level));
  }
  pen.textAlign = "center";
  for (const seconds of [0, 0.2, 0.4, 0.6, 0.8, 1]) {
    upright(pen, x(seconds), y(top), y(-top), seconds ? GRID : AXIS);
    pen.fillText(`${seconds} s`, x(seconds), height - 9);
  }
  for (const [kind, style] of Object.entries(LINES)) {
    stroke(pen, means[kind].map((value, i, all) => [x(i / all.length), y(value)]), ...style);
  }
}

// Returns a function that draws the walk. The view follows it until the user moves the map.
export function walkMap(element, describe) {
  const map = L.map(element, { attributionControl: false, maxZoom: 20, zoomSnap: 0.25 }).setView([0, 0], 18);
  L.control.scale({ imperial: false }).addTo(map);
  const layer = L.featureGroup().addTo(map);
  let following = true;
  let drawn = "";
  for (const event of ["pointerdown", "wheel"]) element.addEventListener(event, () => (following = false));
  return (tracks, detections) => {
    const wanted = JSON.stringify([tracks, detections]);
    if (wanted === drawn) return;
    drawn = wanted;
    layer.clearLayers();
    for (const track of tracks) {
      L.polyline(track, { color: "#000", weight: 3 }).addTo(layer);
      L.circleMarker(track.at(-1), { radius: 6, color: "#000", fillColor: "#fff", fillOpacity: 1 }).addTo(layer);
    }
    for (const detection of detections.filter(({ lat }) => lat !== null)) {
      const label = Object.assign(document.createElement("span"), { textContent: describe(detection) });
      const style = { className: "pin", radius: 8, color: "#fff", weight: 2, fillColor: TARGET, fillOpacity: 1 };
      L.circleMarker([detection.lat, detection.lon], style).bindTooltip(label).addTo(layer);
    }
    if (following && tracks.length) map.fitBounds(layer.getBounds(), { padding: [24, 24], animate: false });
  };
}
