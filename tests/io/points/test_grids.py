import numpy as np
import pytest
from point_files import POINTS, SPACING, Z, esri, geotiff, in_order, saved

from g1fit.errors import InputError
from g1fit.io.points.source import open_points

HOLES = (np.arange(Z.size) % 7 == 0).reshape(Z.shape)
VALID = POINTS[~HOLES.ravel()]


@pytest.mark.parametrize(
    "content",
    [
        esri(np.where(HOLES, -9999, Z)),
        esri(np.where(HOLES, 0, Z), "XLLCENTER 0\nYLLCENTER 0\nDX 2.5\nDY 2.5\nNODATA_VALUE 0\n"),
        esri(np.where(HOLES, -9999, Z), "cellsize 2.5\nxllcenter 0\nyllcenter 0\n"),
        esri(np.where(HOLES, np.nan, Z)),
        esri(np.where(HOLES, -9999, Z)).replace(".", ",").replace("5 ", "5\n"),
    ],
    ids=["corner", "centre", "undeclared no-data", "nan", "wrapped with decimal commas"],
)
def test_esri_cells_are_centred_and_no_data_is_counted(tmp_path, content):
    source = open_points(saved(tmp_path, "a.asc", content))
    np.testing.assert_array_equal(source.read(), VALID)
    assert "left out 16 cells" in source.notes[0]


def test_esri_units_come_from_the_projection_file(tmp_path):
    saved(tmp_path, "a.prj", 'PROJCS["a",GEOGCS["b",UNIT["Degree",0.017]],UNIT["Foot_US",0.3048006096012192]]')
    assert open_points(saved(tmp_path, "a.asc", esri())).units == "us-ft"


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("ncols 12", "ncols 2000000000", "claims 2,000,000,000 x 9 cells"),
        ("ncols 12", "ncols 2000", "too small"),
        ("ncols 12", "ncols 11", "holds more"),
        ("ncols 12", "ncols 13", "holds 108 values"),
        ("cellsize 2.5", "cellsize 0", "no usable cell size"),
        ("cellsize 2.5\n", "", "no number for cellsize"),
        ("\n101.0 ", "\n1O1.0 ", "line 11: '1O1.0' is no height"),
    ],
)
def test_an_esri_grid_that_contradicts_its_header_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        open_points(saved(tmp_path, "a.asc", esri().replace(old, new))).read()


@pytest.mark.parametrize("kind, mark", [("f4", -3.4028235e38), ("f4", 0.1), ("f8", np.nan), ("f8", -1)])
@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16), "compression": "zlib"}, {"byteorder": ">", "bigtiff": True}])
def test_geotiff_no_data_is_left_out(tmp_path, kind, mark, layout):
    content = geotiff(np.where(HOLES, mark, Z).astype(kind), no_data=mark, **layout)
    np.testing.assert_array_equal(open_points(saved(tmp_path, "a.tif", content)).read(), VALID)


def test_geotiff_tiles_land_in_their_places(tmp_path):
    heights = np.arange(40 * 50, dtype="i2").reshape(40, 50)
    xyz = open_points(saved(tmp_path, "a.tif", geotiff(heights, tile=(16, 32)))).read()
    assert len(xyz) == heights.size
    np.testing.assert_array_equal(xyz[:, 2], (39 - xyz[:, 1] / SPACING) * 50 + xyz[:, 0] / SPACING)


def test_geotiff_turned_with_point_cells_scaled_values_and_heights_in_feet(tmp_path):
    items = {"scale": 0.125, "offset": 90, "unittype": "ft"}
    metadata = "".join(f'<Item name="{role}" sample="0" role="{role}">{text}</Item>' for role, text in items.items())
    matrix = (0, 2.5, 0, 500, 2.5, 0, 0, 4000, 0, 0, 0, 0, 0, 0, 0, 1)
    tags = {34264: ("d", matrix), 42112: ("s", f"<GDALMetadata>{metadata}</GDALMetadata>")}
    content = geotiff(((Z - 90) * 8).astype("u2"), keys={1024: 1, 1025: 2, 3072: 32633}, tags=tags)
    source = open_points(saved(tmp_path, "a.tif", content))
    x, y, z = POINTS.T
    np.testing.assert_allclose(in_order(source.read()), in_order(np.column_stack([520 - y, 4000 + x, z * 0.3048])))
    assert source.units == "m"


def test_a_plain_tiff_needs_a_spacing_and_a_photograph_is_refused(tmp_path):
    path = saved(tmp_path, "a.tif", geotiff(tags={}))
    np.testing.assert_array_equal(open_points(path, spacing=SPACING).read(), POINTS)
    with pytest.raises(InputError, match="--spacing"):
        open_points(path)
    with pytest.raises(InputError, match="colour image"):
        open_points(saved(tmp_path, "b.tif", geotiff(np.zeros((9, 12, 3), "u1"))))


def raster(path, bands, driver="GTiff", mask=None, **settings):
    rasterio = pytest.importorskip("rasterio")
    place = {"transform": rasterio.Affine(SPACING, 0, -1.25, 0, -SPACING, 21.25), "dtype": bands[0].dtype}
    with rasterio.open(path, "w", driver, 12, 9, len(bands), **place | settings) as grid:
        grid.write(np.array(bands))
        if mask is not None:
            grid.write_mask(mask)
    return path


@pytest.mark.parametrize(
    "bands, settings",
    [
        ([Z, 255.0 * ~HOLES], {"alpha": "YES"}),
        ([Z], {"mask": ~HOLES}),
        ([np.where(HOLES, np.nan, Z)], {"compress": "LERC"}),
        ([np.where(HOLES, -5, Z)], {"mask": np.ones(Z.shape, bool), "nodata": -5}),
    ],
    ids=["alpha", "mask", "LERC", "mask and value"],
)
def test_every_way_to_mask_cells_counts(tmp_path, bands, settings):
    np.testing.assert_array_equal(open_points(raster(tmp_path / "a.tif", bands, **settings)).read(), VALID)


@pytest.mark.parametrize("name, driver", [("a.bil", "EHdr"), ("a.grd", "GSBG"), ("a.grd", "GS7BG"), ("a.png", "PNG")])
def test_other_rasters_are_read_whole_or_not_at_all(tmp_path, name, driver):
    path = raster(tmp_path / name, [(8 * Z).astype("u2" if driver == "PNG" else "f4")], driver)
    np.testing.assert_array_equal(open_points(path).read(), POINTS * [1, 1, 8])
    with pytest.raises(InputError, match="cut short"):
        open_points(saved(tmp_path, name, path.read_bytes()[:-70])).read()


def test_a_band_is_chosen_by_its_number(tmp_path):
    path = raster(tmp_path / "a.tif", [0 * Z, Z])
    np.testing.assert_array_equal(open_points(path, layer="2").read(), POINTS)
    with pytest.raises(InputError, match=r"2 bands.*--layer"):
        open_points(path)


def test_position_scale_and_unit_come_from_the_files_beside_a_tiff(tmp_path):
    saved(tmp_path, "a.tfw", "2.5\n0\n0\n-2.5\n0\n20\n")
    saved(tmp_path, "a.prj", "Projection UTM\nZone 13\nZunits FEET\nUnits METERS\nParameters\n")
    band = '<PAMRasterBand band="1"><Offset>90</Offset><Scale>0.125</Scale></PAMRasterBand>'
    saved(tmp_path, "a.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")
    path = saved(tmp_path, "a.tif", geotiff(np.where(HOLES, 0, (Z - 90) * 8).astype("i2"), tags={}))
    np.testing.assert_allclose(open_points(path, no_data=0).read(), VALID * [1, 1, 0.3048])


def test_a_collar_of_zeros_is_named_though_the_ground_reaches_it(tmp_path):
    heights = np.where(np.arange(12) < 3, 0, Z - 96 + np.arange(Z.size).reshape(Z.shape) / 1000)
    assert "--no-data 0" in open_points(saved(tmp_path, "a.asc", esri(heights))).warnings[0]


def test_an_srtm_tile_lies_where_its_name_says(tmp_path):
    data = np.full((1201, 1201), -32768, ">i2")
    data[[0, 0, -1, -1], [0, -1, 0, -1]] = [1, 2, 3, 4]
    source = open_points(saved(tmp_path, "S01W001.hgt", data.tobytes()))
    corners = [[-1, 1, 1], [1, 1, 2], [-1, -1, 3], [1, -1, 4]]
    np.testing.assert_allclose(source.read(), np.multiply(corners, [55_657, 55_287, 1]), rtol=1e-4)
    with pytest.raises(InputError, match="cut short"):
        open_points(saved(tmp_path, "S01W001.hgt", data[1:].tobytes()))


FLOAT_HEADER = "ncols 12\nnrows 9\nxllcorner -1.25\nyllcorner -1.25\ncellsize 2.5\nNODATA_value -1\n"


@pytest.mark.parametrize("order, kind", [("LSBFIRST", "<f4"), ("MSBFIRST", ">f4")])
def test_a_float_grid_needs_its_header_and_its_byte_order(tmp_path, order, kind):
    pytest.importorskip("rasterio")
    path = saved(tmp_path, "a.flt", np.where(HOLES, -1, Z).astype(kind).tobytes())
    with pytest.raises(InputError, match=r"a\.hdr is not beside it"):
        open_points(path)
    saved(tmp_path, "a.hdr", FLOAT_HEADER)
    with pytest.raises(InputError, match="no byte order"):
        open_points(path)
    saved(tmp_path, "a.hdr", f"{FLOAT_HEADER}byteorder {order}\n")
    np.testing.assert_array_equal(open_points(path).read(), VALID)


def test_a_renamed_srtm_tile_is_not_called_damaged(tmp_path):
    pytest.importorskip("rasterio")
    with pytest.raises(InputError, match="only its name says where"):
        open_points(saved(tmp_path, "tile.hgt", bytes(2 * 1201**2)))


@pytest.mark.parametrize("unit, factor", [("ft", 0.3048), ("fathom", 1.8288), ("cubit", 1)])
def test_the_unit_in_a_bands_metadata_is_honoured_or_named(tmp_path, unit, factor):
    path = saved(tmp_path, "a.tif", geotiff(keys={1024: 1, 3072: 32632}))
    with pytest.importorskip("rasterio").open(path, "r+") as grid:
        grid.update_tags(1, UNITS=unit)
    source = open_points(path)
    np.testing.assert_allclose(source.read()[:, 2], POINTS[:, 2] * factor)
    assert any("cubit" in warning for warning in source.warnings) == (factor == 1)


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.tfw", "2\n0\n0\n-2\n1O1\n211\n", "a.tfw holds '1O1'"),
        ("a.tif.aux.xml", '<PAMDataset><PAMRasterBand band="1"><Scale>0.01</Scale><Offs', "aux.xml is cut short"),
    ],
)
def test_a_damaged_file_beside_a_raster_is_refused(tmp_path, name, text, message):
    pytest.importorskip("rasterio")
    saved(tmp_path, name, text)
    with pytest.raises(InputError, match=message):
        open_points(saved(tmp_path, "a.tif", geotiff(tags={})), spacing=1)
