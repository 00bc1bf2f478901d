"""Files that refer to a server of the test's own, which must never be asked."""

import json
import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from point_files import POINTS, e57, geojson, geotiff, landxml, saved, tin
from reference import ROOT

from g1fit.errors import InputError
from g1fit.io.points.source import open_points


@pytest.fixture
def address():
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.005,)).start()
        yield f"http://127.0.0.1:{server.server_port}/a"
        server.shutdown()
    assert asked == []


VIRTUAL = (
    '<VRTDataset rasterXSize="12" rasterYSize="9"><VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
    "<SourceFilename>/vsicurl/URL</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
)
LINKED = {"type": "Point", "coordinates": [1, 2, 3], "CRS": {"type": "link", "properties": {"href": "URL"}}}
OVERVIEWS = '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">URL</MDI></Metadata></PAMDataset>'


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.tif", VIRTUAL, "never followed"),
        ("N47E008.hgt", VIRTUAL, "cannot be read as SRTM"),
        ("a.shp", "<OGRVRTDataSource><SrcDataSource>URL</SrcDataSource></OGRVRTDataSource>", "never followed"),
        ("a.kml", "<kml><NetworkLink><Link><href>URL</href></Link></NetworkLink></kml>", "never followed"),
        ("a.gpx", '<!DOCTYPE gpx [<!ENTITY a SYSTEM "URL">]><gpx>&a;</gpx>', "never expanded"),
        ("a.xml", '<!DOCTYPE LandXML [<!ENTITY % a SYSTEM "URL">%a;]><LandXML/>', "never expanded"),
        ("a.geojson", json.dumps({"type": "Feature", "geometry": LINKED}), "never followed"),
        (
            "a.gdalg.json",
            '{"type": "gdal_streamed_alg", "command_line": "gdal vector pipeline read URL"}',
            "no GeoJSON",
        ),
    ],
)
def test_references_are_refused(tmp_path, address, name, text, message):
    with pytest.raises(InputError, match=message):
        open_points(saved(tmp_path, name, text.replace("URL", address))).read()


@pytest.mark.parametrize("name, text", [("a.tif.msk", VIRTUAL), ("A.TIF.OVR", VIRTUAL), ("a.tif.aux.xml", OVERVIEWS)])
def test_references_beside_a_raster_are_refused(tmp_path, address, name, text):
    saved(tmp_path, name, text.replace("URL", address))
    with pytest.raises(InputError, match=r"other place"):
        open_points(saved(tmp_path, "a.tif", geotiff())).read()


@pytest.mark.parametrize("prefix", ["", "/vsicurl/", "zip+"])
def test_an_address_is_no_path(address, prefix):
    with pytest.raises(InputError, match="no local file"):
        open_points(f"{prefix}{address}.tif")


def test_a_virtual_table_is_refused(tmp_path, address):
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.executescript(
            "CREATE TABLE gpkg_contents (a); PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES "
            f"('table', 'b', 'b', 0, 'CREATE VIRTUAL TABLE b USING VirtualOGR(\"{address}\")');"
        )
    with pytest.raises(InputError, match="another place"):
        open_points(tmp_path / "a.gpkg")


def test_a_schema_is_not_fetched(tmp_path, address):
    text = landxml(tin()).replace("<LandXML", f'<!DOCTYPE LandXML SYSTEM "{address}"><LandXML')
    assert open_points(saved(tmp_path, "a.xml", text)).count == len(POINTS)
    declaration = b'<?xml version="1.0" encoding="UTF-8"?>'
    with pytest.raises(InputError, match="never fetched"):
        open_points(
            saved(tmp_path, "a.e57", e57().replace(declaration, b'<!DOCTYPE a SYSTEM "a">'.ljust(len(declaration))))
        )


def test_no_datum_grid_is_fetched_though_the_network_is_on(tmp_path, address):
    places = POINTS * [1e-4, 1e-4, 1] + [-100, 40, 0]
    paths = [saved(tmp_path, f"{code}.json", geojson("Point", places, f"EPSG:{code}")) for code in (4269, 4267)]
    script = (
        "import sys, pyproj; from g1fit.io.points.source import open_points; "
        "assert open_points(sys.argv[1:]).count == 216 and pyproj.network.is_network_enabled()"
    )
    settings = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": address, "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script, *paths], cwd=ROOT, env=os.environ | settings, check=True)
