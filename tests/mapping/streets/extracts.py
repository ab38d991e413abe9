"""Made-up OpenStreetMap files, laid out in metres from where the made-up walks begin."""

from xml.sax.saxutils import quoteattr

from tests.mapping.walks import position


def square(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


class Town:
    """`sign` -1 gives the negative ids of objects that were drawn in an editor and never uploaded."""

    def __init__(self, sign=1, place=position):
        self.nodes, self.ways, self.relations = [], [], []
        self._ids, self._sign, self._place = {}, sign, place

    def node(self, point, **tags):
        if point not in self._ids or tags:
            self._ids[point] = self._sign * (12_000_000_000 + len(self.nodes))
            lat, lon = self._place(*point)
            self.nodes.append(
                f'<node id="{self._ids[point]}" lat="{lat:.7f}" lon="{lon:.7f}">{_tags(tags)}</node>'
            )
        return self._ids[point]

    def way(self, points, **tags):
        """A point of None is a node that the file lacks."""
        key = self._sign * (len(self.ways) + 1)
        nodes = "".join(f'<nd ref="{self.node(point) if point else 7}"/>' for point in points)
        self.ways.append(f'<way id="{key}">{nodes}{_tags(tags)}</way>')
        return key

    def multipolygon(self, outer, inner=(), **tags):
        """An outline of None is a way that the file lacks."""
        members = "".join(
            f'<member type="way" ref="{self.way(points) if points else 999_999}" role="{role}"/>'
            for role, outlines in (("outer", outer), ("inner", inner))
            for points in outlines
        )
        tags = _tags(tags | {"type": "multipolygon"})
        self.relations.append(f'<relation id="{len(self.relations) + 1}">{members}{tags}</relation>')

    def write(self, path, ways_first=False):
        objects = [*self.ways, *self.nodes] if ways_first else [*self.nodes, *self.ways]
        body = "\n".join([*objects, *self.relations])
        path.write_text(
            f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n', "utf-8"
        )
        return path


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())


def small_town(**options):
    """Round the walk that runs 600 m east: a street, a side street, a lake with an island, and the sea."""
    town = Town(**options)
    town.way([(-100, 4), (250, 4)], highway="residential", name="Rue de l'Été")
    town.way([(250, 4), (700, 4)], highway="primary", name="Long Road")
    town.way([(300, -20), (300, -40)], highway="residential", name="Home Close")
    town.way(square(290, 15, 310, 35), building="house", name="Our House")
    town.way(square(400, -60, 600, 40), leisure="park", name="Mill Park")
    town.node((500, 12), tourism="attraction", name="Old Mill")
    shore = [[(20, 40), (220, 40), (220, 140)], [(20, 40), (20, 140), (220, 140)]]
    town.multipolygon(shore, [square(100, 70, 140, 110)], natural="water", name="Swan Lake")
    town.way([(-4000, -100), (300, -100)], natural="coastline")
    town.way([(300, -100), (4000, -100)], natural="coastline")
    town.way([(0, 3000), (100, 3000)], highway="residential", name="Far Lane")
    return town
