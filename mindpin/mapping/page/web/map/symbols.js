// How pins look, the same on the map, the timeline, the list and the legend.
// Orange against blue, and each also graded in lightness and size, so that no meaning rests on hue alone.

const [INK, SOFT, RULE, ACCENT, GROUND] = ["ink", "soft", "rule", "accent", "ground"].map((name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim(),
);

// In the order of painting: later ones lie on top.
const PINS = {
  other: { radius: 2.25, fill: "#fff", edge: "#5a6772" },
  dismissed: { radius: 4, fill: "#cfd4d8", edge: "#6f7d89" },
  possible: { radius: 5, fill: "#fbc883", edge: "#a8661a" },
  likely: { radius: 6.5, fill: "#ee8420", edge: "#fff" },
  sure: { radius: 8, fill: "#ad3a06", edge: "#fff" },
  confirmed: { radius: 8.5, fill: "#7c2903", edge: "#fff", tick: true },
  note: { radius: 7.5, fill: INK, edge: "#fff", diamond: true },
};
const [LIKELY, SURE] = [0.5, 0.8];
const PIN_SIZE = 20;

function pinOf({ verdict, detected, standsOut, probability }) {
  if (verdict === "dismissed") return PINS.dismissed;
  if (verdict === "confirmed") return PINS.confirmed;
  if (!detected) return standsOut ? PINS.note : PINS.other;
  return probability >= SURE ? PINS.sure : probability >= LIKELY ? PINS.likely : PINS.possible;
}

Object.values(PINS).forEach((pin, layer) => {
  const context = freshContext((pin.sprite = element("canvas")), PIN_SIZE, PIN_SIZE);
  context.translate(PIN_SIZE / 2, PIN_SIZE / 2);
  if (pin.diamond) {
    context.rotate(Math.PI / 4);
    context.rect(-pin.radius * 0.7, -pin.radius * 0.7, pin.radius * 1.4, pin.radius * 1.4);
  } else {
    context.arc(0, 0, pin.radius, 0, 2 * Math.PI);
  }
  Object.assign(context, {
    fillStyle: pin.fill,
    strokeStyle: pin.edge,
    lineWidth: pin.radius < 3 ? 0.9 : 1.25,
  });
  context.fill();
  context.stroke();
  if (pin.tick) {
    setStroke(context, { colour: "#fff", width: 2 });
    context.stroke(new Path2D("M-3.8 0.2L-1.2 3L3.8 -2.8"));
  }
  Object.assign(pin, { layer, url: pin.sprite.toDataURL() });
});

const pinImage = (pin) => element("img", { src: pin.url, width: PIN_SIZE, height: PIN_SIZE, alt: "" });

const cellOf = ({ x, y }, size) => Math.round(x / size) * 65536 + Math.round(y / size);

// Pins shrink as they crowd, so that the track still shows between them.
function pinScale(spots) {
  const large = spots.filter((spot) => spot.moment.standsOut);
  const crowding = large.length / new Set(large.map((spot) => cellOf(spot, PIN_SIZE))).size;
  return large.length < 40 ? 1 : Math.max(0.3, Math.min(1, 1.15 / Math.sqrt(crowding)));
}

// Spots are {x, y, moment}. Of those that would hide one another, only the uppermost is painted and returned.
function paintPins(context, spots, largest = 1) {
  const uppermost = new Map();
  for (const spot of spots) {
    spot.pin = pinOf(spot.moment);
    const key = cellOf(spot, spots.length > 2000 ? 4 : 1);
    if (!(uppermost.get(key)?.pin.layer > spot.pin.layer)) uppermost.set(key, spot);
  }
  const painted = [...uppermost.values()].sort((a, b) => a.pin.layer - b.pin.layer);
  const size = PIN_SIZE * Math.min(largest, pinScale(spots));
  context.imageSmoothingQuality = "high";
  for (const { pin, x, y } of painted) context.drawImage(pin.sprite, x - size / 2, y - size / 2, size, size);
  return painted;
}

// The spot under a pointer: the nearest within reach, where a larger pin counts as nearer.
function spotAt(spots, x, y, reach) {
  let best = null;
  for (const spot of spots) {
    const apart = Math.hypot(spot.x - x, spot.y - y) - spot.pin.radius / 2;
    if (apart <= reach) [best, reach] = [spot, apart];
  }
  return best;
}

function setStroke(context, { colour, width, dash = [], cap = "round" }) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: cap, lineJoin: "round" });
  context.setLineDash(dash);
}

function paintRing(context, x, y, radius, stroke, fill) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  setStroke(context, stroke);
  context.fillStyle = fill ?? "transparent";
  context.fill();
  context.stroke();
}

function paintLine(context, x1, y1, x2, y2, stroke) {
  context.beginPath();
  context.moveTo(x1, y1);
  context.lineTo(x2, y2);
  setStroke(context, stroke);
  context.stroke();
}

function paintText(context, text, x, y, { align = "left", colour = SOFT, weight = 400, halo } = {}) {
  Object.assign(context, {
    font: `${weight} 11px ${FONT}`,
    textAlign: align,
    textBaseline: "middle",
    fillStyle: colour,
  });
  if (halo) {
    setStroke(context, { colour: halo, width: 3 });
    context.strokeText(text, x, y);
  }
  context.fillText(text, x, y);
}
