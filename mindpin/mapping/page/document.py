"""The page's HTML: folium's map, with Leaflet, our files and the data written into it."""

import html
import json
import re
from importlib.resources import files
from typing import Any

import folium
from branca.element import MacroElement
from jinja2 import Template

from mindpin.mapping.page.leaflet import leaflet_assets

# They share one scope, and each may use those before it.
_SCRIPTS = (
    *("format", "data", "state"),
    *("map/symbols", "map/colouring", "map/paint", "map/streets", "map/labels", "map/map", "map/basemap"),
    *("panels/timeline", "panels/list", "panels/chance", "panels/filters", "panels/download"),
    *("card/server", "card/traces", "card/review", "card/detail"),
    "main",
)


class _Slots(MacroElement):
    """folium runs all text as a template, so it renders only slots. They are filled afterwards."""

    _template = Template(
        "{% macro header(this, kwargs) %}@@head@@{% endmacro %}"
        "{% macro html(this, kwargs) %}@@body@@{% endmacro %}"
        "{% macro script(this, kwargs) %}((map) => {@@script@@})(life_map);{% endmacro %}"
    )


class _BareMap(folium.Map):
    """A map that fetches nothing, and has the same name in every run."""

    default_js: list[tuple[str, str]] = []  # noqa: RUF012
    default_css: list[tuple[str, str]] = []  # noqa: RUF012
    glyphicons_css = ""

    def get_name(self) -> str:
        return "life_map"


def render_document(title: str, data: dict[str, Any]) -> str:
    leaflet_css, leaflet_js = leaflet_assets()
    title = html.escape(title.encode(errors="replace").decode())
    packed = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    slots = {
        "head": (
            f"<title>{title}</title>{_asset('head.html')}"
            f"<style>{leaflet_css}{_asset('page.css')}</style><script>{leaflet_js}</script>"
        ),
        "body": f'{_asset("body.html")}<script type="application/json" id="data">{packed}</script>',
        "script": '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    }
    chart = _BareMap(tiles=None, zoom_control=False, zoom_snap=0.25, max_zoom=21, keyboard=False)
    chart.add_child(_Slots())
    skeleton = chart.get_root().render().replace("<html>", '<html lang="en">')
    return re.sub(r"@@(\w+)@@", lambda slot: slots[slot[1]], skeleton)


def _asset(name: str) -> str:
    return (files(__package__) / "web" / name).read_text("utf-8")
