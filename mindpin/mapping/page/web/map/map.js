// The map: the canvas that paint.js fills, its bounds, and the pointer.

const scene = { hasBaseMap: false, spots: [], badges: [], corner: L.point(0, 0) };
const FIT = { paddingTopLeft: [36, 64], paddingBottomRight: [52, 40], maxZoom: 20.25, animate: false };
const latLngOf = ({ x, y }) => L.latLng(latOf(y), lonOf(x));

// Leaflet's canvas renderer sizes the canvas and moves it through drags and zooms; only the painting is ours.
function paintedLayer(paint, pane) {
  const Layer = L.Canvas.extend({
    _draw() {
      const [context, size] = [this._ctx, map.getSize()];
      if (!size.x || !size.y) return;
      const corner = map.containerPointToLayerPoint([0, 0]);
      const { x: left, y: top } = corner.add(map.getPixelOrigin());
      context.save();
      context.translate(corner.x, corner.y);
      paint(context, { scale: 256 * 2 ** map.getZoom(), left, top, width: size.x, height: size.y }, corner);
      context.restore();
    },
  });
  return new Layer({ padding: 0.15, pane });
}

// The buttons and the scale bar lie over the map, and a name under them could not be read.
function takeControls(room) {
  const origin = map.getContainer().getBoundingClientRect();
  for (const control of document.querySelectorAll("#over-map > *, .leaflet-control")) {
    const { left, top, width, height } = control.getBoundingClientRect();
    const [x, y] = [left - origin.left + width / 2, top - origin.top + height / 2];
    if (width) room.take(x, y, width / 2, height / 2);
  }
}

const canvas = paintedLayer((context, view, corner) => {
  const [lines, room] = [shownLines(), occupancy(view)];
  scene.corner = corner;
  paintTracks(context, view, lines, room);
  const ends = paintEnds(context, view, lines);
  scene.spots = paintMoments(context, view);
  scene.badges = paintPlaces(context, view);
  for (const { x, y, moment, pin } of scene.spots) if (moment.standsOut) room.take(x, y, pin.radius);
  for (const { x, y } of scene.badges) room.take(x, y, 12);
  for (const { x, y } of ends) room.take(x, y, 5);
  takeControls(room);
  for (const { x, y, words } of ends) paintBeside(context, words, x, y, 18, INK, room);
  paintSizes(context, view, lines, room);
  if (streets && !scene.hasBaseMap) paintLabels(context, view, room);
}, "overlayPane");

const isMapped = walks.some((walk) => walk.lines.length) || moments.some((moment) => moment.x !== null);
const halo = L.circleMarker([0, 0], {
  radius: 14,
  color: INK,
  weight: 2.5,
  fill: false,
  interactive: false,
  className: "chosen",
});
const tooltip = L.tooltip({ direction: "top", offset: [0, -8] });
const repaint = () => canvas._redraw();

function boundsOf(lines, points) {
  let [left, right, top, bottom] = [Infinity, -Infinity, Infinity, -Infinity];
  const extend = (x, y) => {
    ((left = Math.min(left, x)),
      (right = Math.max(right, x)),
      (top = Math.min(top, y)),
      (bottom = Math.max(bottom, y)));
  };
  for (const line of lines) line.x.forEach((x, i) => extend(x, line.y[i]));
  for (const { x, y } of points) if (x !== null) extend(x, y);
  return left > right
    ? null
    : L.latLngBounds(latLngOf({ x: left, y: top }), latLngOf({ x: right, y: bottom }));
}

function fit(bounds) {
  map.invalidateSize({ animate: false });
  if (bounds) map.fitBounds(bounds, FIT);
}

const fitWalks = () => fit(boundsOf(shownLines(), state.shown));

// The whole walk, unless the recording was so small a part of it that the pins would lie in a heap.
function fitRecording() {
  const [whole, recorded] = [boundsOf(shownLines(), state.shown), boundsOf([], state.matching)];
  const span = (bounds) => bounds.getSouthWest().distanceTo(bounds.getNorthEast());
  const isSmall = recorded && state.matching.length >= 10 && span(recorded) < span(whole) / 3;
  fit(isSmall ? recorded.pad(0.1) : whole);
}

function showChosenOnMap() {
  const moment = state.chosen;
  if (!moment || moment.x === null) return halo.remove();
  halo.setLatLng(latLngOf(moment)).addTo(map);
  if (!map.getBounds().pad(-0.05).contains(halo.getLatLng())) map.panTo(halo.getLatLng(), { animate: false });
}

function notify(text) {
  byId("map-notice").replaceChildren(...withCode(text ?? ""));
  byId("map-notice").hidden = !text;
}

// What lies under the pointer. A finger gets more room than a mouse.
function targetOf(event) {
  const { x, y } = event.layerPoint.subtract(scene.corner);
  const badge = scene.badges.findLast((each) => Math.hypot(each.x - x, each.y - y) <= 11);
  return badge ?? spotAt(scene.spots, x, y, event.originalEvent.pointerType === "touch" ? 18 : 9);
}

function hover(event) {
  const target = targetOf(event);
  map.getContainer().classList.toggle("over-pin", Boolean(target));
  const moment = target?.moment;
  if (!moment) return tooltip.remove();
  const words = joined(
    clockOf(moment),
    moment.label,
    !moment.alone && percent(moment.probability),
    moment.near,
  );
  tooltip
    .setLatLng(latLngOf(moment))
    .setContent(element("span", {}, words))
    .addTo(map);
}

function setUpMap() {
  map.attributionControl.setPrefix(false);
  map.setMinZoom(0);
  if (!isMapped) {
    for (const tools of byId("over-map").querySelectorAll("div")) tools.hidden = true;
    if (!moments.length) return notify("No track and no moments.");
    return notify("No track, so the moments are only listed. `mindpin track` adds one.");
  }
  L.control.scale({ imperial: false, maxWidth: 140 }).addTo(map);
  map.on("mousemove", hover).on("mouseout movestart", () => tooltip.remove());
  map.on("click", (event) => {
    const target = targetOf(event);
    if (target?.place) setFilters({ place: target.place });
    else choose(target?.moment ?? null);
  });
  byId("zoom-in").onclick = () => map.zoomIn();
  byId("zoom-out").onclick = () => map.zoomOut();
  byId("zoom-all").onclick = fitWalks;
  on("filter", (changes) => {
    const place = changes.place;
    if (place) fit(latLngOf(place).toBounds(place.radius * 8));
    else if ("day" in changes || "session" in changes || "place" in changes) fitRecording();
    if (map.hasLayer(canvas)) return repaint();
    canvas.addTo(map); // only now, or the whole world would be painted and fetched first
    setUpGround();
    setUpTiles(data.tiles);
  });
  on("choose", showChosenOnMap);
  new ResizeObserver(() => map.invalidateSize({ animate: false })).observe(map.getContainer());
}
