"""Saves polygons, given in UTM zone 32N, in every boundary format. None of the product's code is used."""

import json

import numpy as np
import pyproj
import shapely
import shapely.affinity
from gis_files import write_layer, zipped

UTM = pyproj.Proj("EPSG:32632")
ORIGIN = (501_000.0, 5_400_000.0)


def box(left, bottom, right, top):
    return shapely.affinity.translate(shapely.box(left, bottom, right, top), *ORIGIN)


def in_degrees(shape):
    return shapely.transform(shape, lambda xy: np.column_stack(UTM(*xy.T, inverse=True)))


def lon_lat(ring):
    return shapely.get_coordinates(in_degrees(ring)).tolist()


def kml_placemark(ring, name="", line=False):
    corners = f"<coordinates>{' '.join(f'{lon},{lat},0' for lon, lat in lon_lat(ring))}</coordinates>"
    polygon = f"<Polygon><outerBoundaryIs><LinearRing>{corners}</LinearRing></outerBoundaryIs></Polygon>"
    return f"<Placemark><name>{name}</name>{f'<LineString>{corners}</LineString>' if line else polygon}</Placemark>"


def kml(*parts):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'


def gpx(*tracks):
    """Each track is a list of segments."""
    text = '<?xml version="1.0"?><gpx version="1.1" creator="test" xmlns="http://www.topografix.com/GPX/1/1">'
    for track in tracks:
        fixes = ("".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lon, lat in lon_lat(line)) for line in track)
        text += f"<trk>{''.join(f'<trkseg>{segment}</trkseg>' for segment in fixes)}</trk>"
    return f"{text}</gpx>"


def geojson(*shapes):
    geometries = [shapely.geometry.mapping(in_degrees(shape)) for shape in shapes]
    return json.dumps(
        {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": g} for g in geometries]}
    )


def lat_lon(ring):
    return [corner[::-1] for corner in lon_lat(ring)]


def _plan(rings, survey):
    zones = [{"inclusion": not index, "polygon": lat_lon(ring)[:-1]} for index, ring in enumerate(rings)]
    items = [{"type": "ComplexItem", "complexItemType": "survey", **zones.pop(0)}] if survey else []
    return json.dumps({"fileType": "Plan", "geoFence": {"polygons": zones}, "mission": {"items": items}})


def _waypoints(rings):
    rows = [(16, 0, *lat_lon(rings[0])[0])]
    for index, ring in enumerate(rings):
        rows += [(5002 if index else 5001, len(ring.coords) - 1, *corner) for corner in lat_lon(ring)[:-1]]
    lines = (f"{n}\t0\t3\t{kind}\t{size}\t0\t0\t0\t{lat}\t{lon}\t0\t1" for n, (kind, size, lat, lon) in enumerate(rows))
    return "\n".join(["QGC WPL 110", *lines])


def _corner_list(corners):
    return "\n".join(["#saved by Mission Planner 1.3.80", *(f"{lat} {lon}" for lat, lon in corners)])


def save_in_every_format(folder, shape):
    """By format, the files that together are the polygon: one, or one for each ring where a file holds no more."""
    rings = list(shapely.get_rings(shape))
    texts = {
        "a.geojson": [geojson(shape)],
        "nested.geojson": [geojson(*shapely.polygons(rings[::-1]))],
        "nested.kml": [kml(*map(kml_placemark, rings))],
        "lines.kml": [kml(*(kml_placemark(ring, line=True) for ring in rings))],
        "a.gpx": [gpx(*([ring] for ring in rings))],
        "a.wkt": [in_degrees(shape).wkt],
        "wkt.csv": [f'name,WKT\nfield,"SRID=32632;{shape.wkt}"'],
        "fence.plan": [_plan(rings, survey=False)],
        "survey.plan": [_plan(rings, survey=True)],
        "a.waypoints": [_waypoints(rings)],
        "a.poly": [_corner_list(lat_lon(ring)) for ring in rings],
        "a.fen": [_corner_list(lat_lon(ring.centroid) + lat_lon(ring)) for ring in rings],
        "a.csv": ["\n".join(["lat,lon", *(f"{lat},{lon}" for lat, lon in lat_lon(ring))]) for ring in rings],
    }
    files = {name: [folder / f"{index}{name}" for index in range(len(parts))] for name, parts in texts.items()}
    for name, parts in texts.items():
        for path, text in zip(files[name], parts, strict=True):
            path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    files["utm.shp"] = [write_layer(folder / "utm.shp", [shape], "EPSG:32632")]
    for name in ("b.shp", "b.gpkg", "c.gml", "b.fgb"):
        files[name] = [write_layer(folder / name, [in_degrees(shape)])]
    files["a.zip"] = [zipped(folder / "a.zip", sorted(folder.glob("utm.*")), "field/")]
    files["a.kmz"] = [zipped(folder / "a.kmz", files["nested.kml"])]
    return files
