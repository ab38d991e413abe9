// Paints the grid, tracks, places and pins on one canvas; a Leaflet layer for each could not carry a year.
// A view is {scale, left, top, width, height}: the world's width and the window's corner and size, in pixels.

const OVERDRAW = 120; // pixels beyond the window, for the start of a drag
const SHORTEST_LABELLED = 70; // pixels, of a stretch of attention
const EQUATOR = 40075017;

const pixelX = (view, x) => x * view.scale - view.left;
const pixelY = (view, y) => y * view.scale - view.top;

// A bit for each side of the view that the point lies beyond.
function sidesBeyond(view, x, y) {
  return (
    (x < -OVERDRAW) |
    ((x > view.width + OVERDRAW) << 1) |
    ((y < -OVERDRAW) << 2) |
    ((y > view.height + OVERDRAW) << 3)
  );
}

function paintGrid(context, view) {
  const stroke = { colour: "#e4e3dc", width: 1 };
  const faint = { colour: "#777b74" };
  const lonAt = (x) => lonOf((x + view.left) / view.scale);
  const latAt = (y) => latOf((y + view.top) / view.scale);
  const each = (from, to, pixels, paint) => {
    const step = roundStep(((to - from) * 110) / (pixels + 2 * OVERDRAW));
    const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    for (let i = Math.ceil(from / step); i * step <= to; i++) paint(i * step, digits);
  };
  const [right, bottom] = [view.width + OVERDRAW, view.height + OVERDRAW];
  each(lonAt(-OVERDRAW), lonAt(right), view.width, (lon, digits) => {
    const x = Math.round(pixelX(view, xOf(lon))) + 0.5;
    paintLine(context, x, -OVERDRAW, x, bottom, stroke);
    if (x > 0 && x < view.width - 70)
      paintText(context, degrees(nearest(lon, 0), "EW", digits), x + 4, view.height - 9, faint);
  });
  each(latAt(bottom), latAt(-OVERDRAW), view.height, (lat, digits) => {
    const y = Math.round(pixelY(view, yOf(lat))) + 0.5;
    paintLine(context, -OVERDRAW, y, right, y, stroke);
    if (y > 16 && y < view.height - 50) paintText(context, degrees(lat, "NS", digits), 6, y - 8, faint);
  });
}

// The lines of the walks that are shown, cut to the chosen day.
function shownLines() {
  const { day } = state.filters;
  return state.walks.flatMap((walk) =>
    walk.lines.flatMap(({ time, x, y }) => {
      const isShown = (when) => day === null || dayOf(walk, when) === day;
      const [first, stop] = [time.findIndex(isShown), time.findLastIndex(isShown) + 1];
      const cut = (column) => column.subarray(first, stop);
      return stop ? [{ walk, time: cut(time), x: cut(x), y: cut(y) }] : [];
    }),
  );
}

// Calls `piece` for each visible piece of the line. A piece is a second long, but at least `detail` pixels.
function eachPiece(line, view, detail, piece) {
  let [x0, y0, time0] = [pixelX(view, line.x[0]), pixelY(view, line.y[0]), line.time[0]];
  for (let i = 1; i < line.time.length; i++) {
    const x = pixelX(view, line.x[i]),
      y = pixelY(view, line.y[i]),
      time = line.time[i];
    const length = Math.max(Math.abs(x - x0), Math.abs(y - y0));
    if (length < detail && i < line.time.length - 1) continue;
    if (!(sidesBeyond(view, x0, y0) & sidesBeyond(view, x, y))) {
      const count = Math.max(1, Math.floor(Math.min((time - time0) / 1000, length / detail)));
      const dx = (x - x0) / count,
        dy = (y - y0) / count,
        dt = (time - time0) / count;
      for (let k = 0; k < count; k++) {
        piece(x0 + k * dx, y0 + k * dy, x0 + (k + 1) * dx, y0 + (k + 1) * dy, time0 + (k + 0.5) * dt);
      }
    }
    ((x0 = x), (y0 = y), (time0 = time));
  }
}

// Notes in `room` where it has painted, so that names keep clear.
function paintTracks(context, view, lines, room) {
  const { strokes, level: levelAt } = COLOURINGS[state.colouring];
  const crowded = state.walks.length > 10;
  const paths = strokes.map(() => ({ path: null, all: [], x: NaN, y: NaN, pieces: 0 }));
  // Where many walks share a way, each few pixels of it are painted once.
  const painted = new Uint8Array(crowded ? 1 << 22 : 0);
  const cell = (x, y) => (((x + OVERDRAW) / 3) & 2047) | ((((y + OVERDRAW) / 3) & 2047) << 11);
  for (const line of lines) {
    eachPiece(line, view, crowded ? 5 : 1.5, (x0, y0, x1, y1, time) => {
      const level = levelAt(line.walk, time);
      if (crowded) {
        if (painted[cell(x0, y0)] & painted[cell(x1, y1)] & (1 << level)) return;
        painted[cell(x0, y0)] |= 1 << level;
      }
      if (!crowded) room.takeLine(x0, y0, x1, y1, strokes[level].width / 2);
      const pen = paths[level];
      const isNew = pen.pieces++ % 200 === 0; // one long path that overlaps itself is slow to stroke
      if (isNew) pen.all.push((pen.path = new Path2D()));
      if (isNew || Math.abs(pen.x - x0) + Math.abs(pen.y - y0) > 0.01) pen.path.moveTo(x0, y0);
      pen.path.lineTo((pen.x = x1), (pen.y = y1));
    });
  }
  const strokeAll = (style) =>
    strokes.forEach((stroke, level) => {
      setStroke(context, style(stroke));
      for (const path of paths[level].all) context.stroke(path);
    });
  if (streets && !crowded) strokeAll(({ width }) => ({ colour: "#fff", width: width + 3 }));
  strokeAll((stroke) => (crowded ? { ...stroke, width: Math.max(1, stroke.width * 0.4) } : stroke));
}

// Each stretch's size and interval, beside its middle, where there is room.
function paintSizes(context, view, lines, room) {
  if (state.colouring !== "attention" || state.walks.length > 3) return;
  for (const { walk, time, x, y } of lines) {
    for (const stretch of walk.attention.stretches.filter(({ size }) => size !== null)) {
      const [start, stop] = [Math.max(stretch.start, time[0]), Math.min(stretch.stop, time.at(-1))];
      if (stop - start < (stretch.stop - stretch.start) / 3) continue;
      const first = time.findLastIndex((when) => when <= start);
      const last = time.findIndex((when) => when >= stop);
      if (Math.hypot(x[last] - x[first], y[last] - y[first]) * view.scale < SHORTEST_LABELLED) continue;
      const i = time.findIndex((when) => when >= (start + stop) / 2);
      const share = i ? (time[i] - (start + stop) / 2) / (time[i] - time[i - 1]) : 0;
      const between = (column) => column[i] - share * (column[i] - column.at(i - 1));
      const [atX, atY] = [pixelX(view, between(x)), pixelY(view, between(y))];
      paintBeside(context, sizeInWords(stretch), atX, atY, 24, "#562a82", room);
    }
  }
}

// Paints the marks, and returns them as {x, y, words}, to be labelled once the pins have their room.
function paintEnds(context, view, lines) {
  if (state.walks.length > 3) return [];
  return state.walks.flatMap((walk) => {
    const own = lines.filter((line) => line.walk === walk);
    if (!own.length) return [];
    const first = own.reduce((a, b) => (b.time[0] < a.time[0] ? b : a));
    const last = own.reduce((a, b) => (b.time.at(-1) > a.time.at(-1) ? b : a));
    const mark = (name, line, index) => ({
      x: pixelX(view, line.x.at(index)),
      y: pixelY(view, line.y.at(index)),
      words: `${name} ${clockOf({ walk, time: line.time.at(index) }).slice(0, 5)}`,
    });
    const [start, end] = [mark("Start", first, 0), mark("End", last, -1)];
    context.fillStyle = INK;
    context.fillRect(end.x - 4.5, end.y - 4.5, 9, 9);
    paintRing(context, start.x, start.y, 4.5, { colour: INK, width: 2 }, "#fff");
    return [start, end];
  });
}

// Returns where the badges are, to be clicked.
function paintPlaces(context, view) {
  const shown = new Set(state.shown.map((moment) => moment.place));
  return places
    .filter((place) => shown.has(place))
    .reverse()
    .map((place) => {
      const metres = EQUATOR * Math.cos((place.lat * Math.PI) / 180);
      const radius = Math.max(14, (place.radius * view.scale) / metres);
      const [x, y] = [pixelX(view, place.x), pixelY(view, place.y)];
      paintRing(context, x, y, radius, { colour: INK, width: 1.5 });
      paintRing(context, x, y - radius - 6, 10, { colour: "#fff", width: 1.5 }, INK);
      paintText(context, place.rank, x, y - radius - 5.5, { align: "center", colour: "#fff", weight: 600 });
      return { x, y: y - radius - 6, place };
    });
}

function paintMoments(context, view) {
  const spots = [];
  for (const moment of state.shown) {
    if (moment.x === null) continue;
    const x = pixelX(view, moment.x),
      y = pixelY(view, moment.y);
    if (!sidesBeyond(view, x, y)) spots.push({ x, y, moment });
  }
  return paintPins(context, spots, state.colouring === "attention" ? 0.5 : 1); // or they hide it
}
