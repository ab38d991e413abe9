// Paints what streets.py packed, in pale colours, so that only the track and the pins are strong.

const WATER = "#cbdeea";
// `until` is the most metres to a pixel at which a kind still shows.
const FILLS = {
  water: { colour: WATER },
  wood: { colour: "#cedfc2" },
  green: { colour: "#dfe9d0" },
  field: { colour: "#edeedb" },
  sand: { colour: "#f3ebd2" },
  square: { colour: "#f9f8f4" },
  building: { colour: "#e4e0d6", edge: "#d6d1c5", until: 8 },
};
// In the order of painting. A line is `metres` wide, but no fewer than `least` pixels.
const WATER_LINES = {
  coast: { colour: "#b4cddd", metres: 0, least: 1 },
  stream: { colour: "#bcd5e4", metres: 1.5, least: 1, until: 10 },
  river: { colour: WATER, metres: 8, least: 2 },
  pier: { colour: "#f9f8f4", metres: 3, least: 1, until: 6 },
};
const WAYS = {
  tunnel: { colour: "#d9d5ca", metres: 0, least: 1.25, dash: [5, 4], until: 4 },
  path: { colour: "#fdfcf8", edge: "#d9d6c8", metres: 2.5, least: 0.9, until: 6 },
  service: { colour: "#fff", edge: "#dfdbd0", metres: 4, least: 1, until: 8 },
  street: { colour: "#fff", edge: "#d9d5ca", metres: 6.5, least: 1.4, until: 40 },
  major: { colour: "#fffdf3", edge: "#d2cbb8", metres: 9.5, least: 2.2 },
  rail: { colour: "#bfbdb8", metres: 1.2, least: 1 },
};
const FADE_METRES = 70;

const streets = data.streets;

function pointsOf(lines) {
  let [x, y] = [0, 0];
  return lines.map((steps) => {
    const points = [];
    for (let i = 0; i < steps.length; i += 2) points.push([(x += steps[i]), (y += steps[i + 1])]);
    return points;
  });
}

// A shape has its bounds in the page's x and y, and its lines in units from its corner.
function unpackShape(steps) {
  const lines = pointsOf(steps);
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of lines.flat()) {
    [left, right] = [Math.min(left, x), Math.max(right, x)];
    [top, bottom] = [Math.min(top, y), Math.max(bottom, y)];
  }
  for (const point of lines.flat()) ((point[0] -= left), (point[1] -= top));
  const { world } = streets;
  const x = xOf(nearest(lonOf(left / world), referenceLon));
  return { lines, x, y: top / world, width: (right - left) / world, height: (bottom - top) / world };
}

function pathOf(lines) {
  const path = new Path2D();
  for (const points of lines) points.forEach(([x, y], i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

function isInView({ x, y, width, height }, view) {
  const corner = (atX, atY) => sidesBeyond(view, pixelX(view, atX), pixelY(view, atY));
  return !(corner(x, y) & corner(x + width, y + height));
}

if (streets) {
  streets.shapes = streets.shapes.map(([kind, ...steps]) => ({ kind, ...unpackShape(steps) }));
  for (const key of ["region", "sea", "seaRegion"]) {
    streets[key] = streets[key].length ? [unpackShape(streets[key])] : [];
  }
}

const metresPerPixel = (view) =>
  (EQUATOR * Math.cos((latOf((view.top + view.height / 2) / view.scale) * Math.PI) / 180)) / view.scale;

// Returns whether any of them were in view.
function paintStreets(context, view) {
  const [coarseness, zoom] = [metresPerPixel(view), view.scale / streets.world];
  const shows = (style) => style && !(coarseness > style.until);
  const visible = streets.shapes.filter((shape) => isInView(shape, view));
  const ofKind = (kind) => visible.filter((shape) => shape.kind === kind);
  const paint = (shapes, how) => {
    for (const shape of shapes) {
      context.save();
      context.transform(zoom, 0, 0, zoom, pixelX(view, shape.x), pixelY(view, shape.y));
      how((shape.path ??= pathOf(shape.lines)), shape);
      context.restore();
    }
  };
  const fill = (shapes, colour) =>
    paint(shapes, (path, { kind }) => {
      context.fillStyle = colour ?? FILLS[kind].colour;
      context.fill(path);
    });
  const stroke = (shapes, colour, pixels, dash = []) => {
    setStroke(context, { colour, width: pixels / zoom, dash: dash.map((length) => length / zoom) });
    paint(shapes, (path) => context.stroke(path));
  };
  const strokeAll = (table, colourName, extra) => {
    for (const [kind, style] of Object.entries(table)) {
      if (!shows(style) || !style[colourName]) continue;
      const pixels = Math.max(style.least, style.metres / coarseness);
      stroke(ofKind(kind), style[colourName], pixels + extra, style.dash);
    }
  };

  // So that the edge of the streets is not taken for a shore or for the end of the town.
  const fadeOut = (region) => {
    context.globalCompositeOperation = "destination-out";
    for (let step = 1; step <= 8; step++) {
      stroke(region, `rgb(0 0 0 / ${1 / step})`, (2 * FADE_METRES * step) / 8 / coarseness);
    }
  };

  fill(visible.filter(({ kind }) => kind in FILLS && kind !== "building"));
  strokeAll(WATER_LINES, "colour", 0);
  if (shows(FILLS.building)) fill(ofKind("building"));
  if (coarseness < 1.5) stroke(ofKind("building"), FILLS.building.edge, 0.75);
  strokeAll(WAYS, "edge", coarseness < 3 ? 1.5 : 1);
  strokeAll(WAYS, "colour", 0);
  fadeOut(streets.region);
  context.globalCompositeOperation = "destination-over";
  fill(streets.sea, WATER);
  fadeOut(streets.seaRegion);
  return visible.length > 0;
}
