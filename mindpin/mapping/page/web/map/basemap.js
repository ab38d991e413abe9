// What lies under the tracks: tiles if they are switched on and arrive, else the streets, else a grid.

// A canvas of its own, so that the streets are painted again only when the map moves.
const ground = paintedLayer((context, view) => {
  if (scene.hasBaseMap || (streets && paintStreets(context, view))) return;
  context.globalCompositeOperation = "source-over";
  paintGrid(context, view);
}, map.createPane("ground"));

function setUpGround() {
  if (streets?.shapes.length) ground.options.attribution = streets.credit;
  map.attributionControl.getContainer().classList.toggle("made-up", Boolean(streets?.madeUp));
  ground.addTo(map);
  notify(streets?.notice);
}

function embeddedTiles(images) {
  const zooms = Object.keys(images).map((key) => parseInt(key));
  const Tiles = L.GridLayer.extend({
    // A tile that the page lacks is cut from the nearest coarser one that it has.
    createTile({ x, y, z }) {
      const tile = element("div");
      for (let up = 0; up <= Math.min(z, 6); up++) {
        const image = images[`${z - up}/${x >> up}/${y >> up}`];
        if (!image) continue;
        const [side, parts] = [this.getTileSize().x, 2 ** up];
        const [left, top] = [x, y].map((index) => -(index % parts) * side);
        tile.style.background = `url(${image}) ${left}px ${top}px / ${side * parts}px`;
        break;
      }
      return tile;
    },
  });
  return new Tiles({ maxNativeZoom: zooms.reduce((a, b) => Math.max(a, b), 0) });
}

function setUpTiles({ url, images, credit, on: startsOn }) {
  const button = byId("base-map");
  button.textContent = url ? "Online map" : "Base map";
  button.hidden = !url && !Object.keys(images).length;
  if (button.hidden) return;
  const layer = url ? L.tileLayer(url, { maxNativeZoom: 19, maxZoom: 21 }) : embeddedTiles(images);
  layer.options.attribution = element("span", {}, credit).innerHTML;
  const showTiles = (arrived) => {
    if (scene.hasBaseMap === arrived) return;
    scene.hasBaseMap = arrived;
    ground._redraw();
    repaint();
  };
  const toggle = (wanted) => {
    setPressed(button, wanted);
    notify(wanted ? "" : streets?.notice);
    if (wanted) layer.addTo(map);
    else layer.remove();
    showTiles(wanted && !url);
  };
  layer.on("tileload", () => showTiles(map.hasLayer(layer)));
  layer.on("load", () => {
    if (!map.hasLayer(layer) || scene.hasBaseMap) return;
    notify("The online map did not load. It needs the internet, and may need `mindpin map --serve`.");
  });
  button.onclick = () => toggle(!map.hasLayer(layer));
  if (startsOn) toggle(true);
}
