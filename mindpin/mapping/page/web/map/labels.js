// Names on the street map. Each takes the first free spot that suits it, the most important first, and
// keeps clear of the track, the pins and the other names. One that finds no room is left out.

const ON_WATER = { colour: "#557d99", font: "italic 400 12px", halo: WATER };
const ON_GREEN = { colour: "#5c7a50", font: "italic 400 12px", halo: "#e4ecd8" };
const ON_ROAD = { colour: "#6d6b64", font: "400 11px", halo: "#fff", along: true };
const ON_GROUND = { colour: "#7a7468", font: "400 11px", halo: GROUND };
// In order of importance. `from` and `until` are the metres to a pixel between which a kind is named.
const LABELS = {
  district: { colour: "#77736a", font: "600 11px", halo: GROUND, from: 1.2, capitals: true },
  water: ON_WATER,
  river: { ...ON_WATER, along: true },
  major: { ...ON_ROAD, until: 12 },
  wood: ON_GREEN,
  green: ON_GREEN,
  square: ON_GROUND,
  sand: ON_GROUND,
  street: { ...ON_ROAD, until: 5 },
  landmark: { ...ON_GROUND, until: 2, dot: true },
  service: { ...ON_ROAD, until: 1.5 },
  path: { ...ON_ROAD, halo: "#f4f4ea", until: 1.5 },
  stream: { ...ON_WATER, along: true, until: 1.5 },
  grounds: { ...ON_GROUND, until: 1.5 },
};
const LINE_HEIGHT = 13;
const LONGEST_ROW = 18; // letters, of a name that does not follow a line
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.7, -1], [-0.7, -1], [0.7, 1], [-0.7, 1]];
const NAME_GAP = 14; // pixels between two names
const REPEAT = 420; // pixels before a name may stand again
const PIXELS_A_NAME = 14000; // of the map's area, at least

const labels = (streets?.labels ?? [])
  .map(([kind, name, size, ...steps]) => ({ style: LABELS[kind], name, size, ...unpackShape(steps) }))
  .map((label) => ({ ...label, rank: Object.values(LABELS).indexOf(label.style) }))
  .sort((a, b) => a.rank - b.rank || b.size - a.size);

// Which pixels of the view are taken, in coarse cells.
function occupancy({ width, height }) {
  const cell = 4;
  const columns = Math.ceil(width / cell);
  const taken = new Uint8Array(columns * Math.ceil(height / cell));
  const index = (x, y) => Math.floor(y / cell) * columns + Math.floor(x / cell);
  const room = {
    isFree: ([x, y]) => x > 6 && y > 6 && x < width - 6 && y < height - 6 && !taken[index(x, y)],
    take(x, y, across, down = across) {
      const [left, right] = [Math.max(0, x - across), Math.min(width - 1, x + across)];
      if (left > right) return;
      for (let row = Math.max(0, y - down); row < Math.min(height, y + down + cell); row += cell) {
        taken.fill(1, index(left, row), index(right, row) + 1);
      }
    },
    takeLine(x0, y0, x1, y1, reach) {
      const steps = Math.min(500, Math.ceil(Math.hypot(x1 - x0, y1 - y0) / cell));
      const [dx, dy] = [(x1 - x0) / steps, (y1 - y0) / steps];
      for (let i = 0; i < steps; i++) room.take(x0 + i * dx, y0 + i * dy, reach);
    },
  };
  return room;
}

// Points all over a text's box, which is turned by its `angle`.
function coverOf({ x, y, angle }, width, height) {
  const [cos, sin, points] = [Math.cos(angle), Math.sin(angle), []];
  for (let along = -width / 2 - 2; along < width / 2 + 6; along += 4) {
    for (let across = 2 - height / 2; across < height / 2; across += 4) {
      points.push([x + along * cos - across * sin, y + along * sin + across * cos]);
    }
  }
  return points;
}

// Stretches of the line that are straight enough for the text: first on the line, then beside it.
function spotsAlong(points, width, view) {
  const step = 8;
  const even = [];
  let ahead = 0;
  for (let i = 1; i < points.length; i++) {
    const [[x0, y0], [x1, y1]] = [points[i - 1], points[i]];
    const length = Math.hypot(x1 - x0, y1 - y0);
    if (sidesBeyond(view, x0, y0) & sidesBeyond(view, x1, y1)) continue;
    for (; ahead < length; ahead += step) {
      even.push([x0 + ((x1 - x0) * ahead) / length, y0 + ((y1 - y0) * ahead) / length]);
    }
    ahead -= length;
  }
  const [span, spots] = [Math.ceil((0.75 * width) / step), []]; // its ends may stick out
  for (let i = 0; i + span < even.length; i += 2) {
    const [[x0, y0], [x1, y1]] = [even[i], even[i + span]];
    const angle = Math.atan((y1 - y0) / (x1 - x0));
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const off = even.slice(i, i + span).map(([x, y]) => (y - y0) * cos - (x - x0) * sin);
    const [low, high] = [Math.min(...off), Math.max(...off)];
    if (high - low > 8 || Math.abs(Math.hypot(x1 - x0, y1 - y0) - span * step) > 7) continue;
    for (const aside of [0, 15, -15]) {
      const shift = aside + (low + high) / 2;
      const [x, y] = [(x0 + x1) / 2 - shift * sin, (y0 + y1) / 2 + shift * cos];
      const cost = 20 * (high - low) + Math.hypot(x - view.width / 2, y - view.height / 2) / 4;
      spots.push({ x, y, angle, cost: cost + (aside ? 400 : 0) });
    }
  }
  return spots;
}

// A short text on whichever side of a point is free.
function paintBeside(context, words, x, y, gap, colour, room) {
  const width = words.length * 5.7;
  const at = (far, [right, down]) => ({ x: x + right * (width / 2 + far - 4), y: y + down * far, angle: 0 });
  const spot = [gap, gap + 9]
    .flatMap((far) => SIDES.map((side) => at(far, side)))
    .find((each) => coverOf(each, width, LINE_HEIGHT).every(room.isFree));
  if (!spot) return;
  room.take(spot.x, spot.y, width / 2 + 6, 10);
  paintText(context, words, spot.x, spot.y, { align: "center", colour, weight: 600, halo: "#fff" });
}

function wrapped(name) {
  const rows = [];
  for (const word of name.split(" ")) {
    if (rows.length && rows.at(-1).length + word.length < LONGEST_ROW) rows.push(`${rows.pop()} ${word}`);
    else rows.push(word);
  }
  return rows;
}

function spotsFor(label, width, height, view) {
  const { style, size, lines } = label;
  const zoom = view.scale / streets.world;
  const [left, top] = [pixelX(view, label.x), pixelY(view, label.y)];
  const inPixels = () => lines.map((points) => points.map(([x, y]) => [left + x * zoom, top + y * zoom]));
  const isTooSmall = size * zoom < Math.max(40, 0.7 * width);
  if (isTooSmall && !style.dot && !style.capitals) return [];
  if (style.along) {
    return inPixels()
      .flatMap((points) => spotsAlong(points, width, view))
      .sort((a, b) => a.cost - b.cost);
  }
  const shifts = style.dot ? [height / 2 + 4, -height / 2 - 4] : style.capitals ? [0, 24, -24] : [0];
  return inPixels().flatMap(([[x, y]]) => shifts.map((down) => ({ x, y: y + down, angle: 0, dot: [x, y] })));
}

// `room` is an occupancy that already holds whatever else is on the map.
function paintLabels(context, view, room) {
  const coarseness = metresPerPixel(view);
  const placed = [];
  for (const label of labels) {
    const { style, name } = label;
    if (placed.length > (view.width * view.height) / PIXELS_A_NAME) return;
    if (coarseness > style.until || coarseness < style.from || !isInView(label, view)) continue;
    const rows = style.along ? [name] : wrapped(style.capitals ? name.toUpperCase() : name);
    if (rows.length > 3) continue;
    context.save();
    Object.assign(context, { font: `${style.font} ${FONT}`, letterSpacing: style.capitals ? "1px" : "0px" });
    label.textWidth ??= Math.max(...rows.map((row) => context.measureText(row).width));
    const [width, height] = [label.textWidth, rows.length * LINE_HEIGHT];
    const isRepeat = (spot) =>
      placed.some((other) => other.name === name && Math.hypot(other.x - spot.x, other.y - spot.y) < REPEAT);
    const fits = (spot) => room.isFree([spot.x, spot.y]) && coverOf(spot, width, height).every(room.isFree);
    const spot = spotsFor(label, width, height, view).find((each) => !isRepeat(each) && fits(each));
    if (spot) {
      placed.push({ ...spot, name });
      for (const [x, y] of coverOf(spot, width, height)) room.take(x, y, NAME_GAP);
      paintLabel(context, rows, spot, style);
    }
    context.restore();
  }
}

function paintLabel(context, rows, spot, { colour, halo, dot }) {
  if (dot) paintRing(context, ...spot.dot, 2.25, { colour: halo, width: 1 }, colour);
  context.translate(spot.x, spot.y);
  context.rotate(spot.angle);
  Object.assign(context, { textAlign: "center", textBaseline: "middle", fillStyle: colour });
  setStroke(context, { colour: halo, width: 3 });
  for (const paint of ["strokeText", "fillText"]) {
    rows.forEach((row, i) => context[paint](row, 0, (i - (rows.length - 1) / 2) * LINE_HEIGHT + 0.5));
  }
}
