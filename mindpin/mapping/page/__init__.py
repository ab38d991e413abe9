"""The life log as one HTML file that opens offline."""

from collections.abc import Iterable
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, replacing
from mindpin.mapping.page.content import MapOptions, MapPage

__all__ = ["MapOptions", "MapPage", "render_map", "write_map"]

_DEFAULTS = MapOptions()


def write_map(session_paths: Iterable[Path], output: Path, options: MapOptions = _DEFAULTS) -> MapPage:
    check_output(output)
    if output.suffix.lower() not in (".html", ".htm"):
        raise MindpinError(f"{output}: the map is a web page. End its name in .html.")
    page = MapPage(session_paths, options)
    with replacing(output) as draft:
        draft.write_bytes(page.as_file().encode())
    return page


def render_map(session_paths: Iterable[Path], options: MapOptions = _DEFAULTS) -> str:
    return MapPage(session_paths, options).as_file()
