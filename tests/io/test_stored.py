import json
from contextlib import suppress

import jsonschema
import numpy as np
import pytest
from geomdl import exchange
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import ROOT
from surface_shapes import grid_mesh, height_field, interpolated, pillow_cubes, solids

import g1fit
from g1fit.errors import InputError
from g1fit.io.model import Model, PlateMaterial
from g1fit.io.stored import FORMAT_VERSION, load_model, to_geomdl
from g1fit.pipelines.outputs import ExportOptions, save
from g1fit.surface.moments import moments
from g1fit.surface.quality import quality

SOLIDS = solids()
SCHEMA = json.loads((ROOT / "io/model.schema.json").read_text("utf-8"))


def stored(path, model, **options):
    save(model, [path], ExportOptions(**options))
    return path


def edited(folder, patches, change):
    document = json.loads(stored(folder / "model.json", Model(patches)).read_text())
    change(document)
    (folder / "model.json").write_text(json.dumps(document))
    return folder / "model.json"


@pytest.mark.parametrize("name", SOLIDS)
def test_a_model_comes_back_exactly_whatever_the_export_options(tmp_path, name):
    patches, options, *_ = SOLIDS[name]
    report = {"input": 'a "name" é\udcff</script>', "count": np.int64(3), "error": np.nan, "files": ["a.stl"]}
    model = Model(patches, report, plate=PlateMaterial(2, 0.3) if options else None)
    first = stored(tmp_path / "first.json", model, **options, print_size=10, z_scale=3)
    loaded = load_model(first)
    assert (loaded.patches.nets == patches.nets).all() and (loaded.patches.degrees == patches.degrees).all()
    assert np.array_equal(loaded.patches.frame, patches.frame) and loaded.patches.units == patches.units
    assert np.array_equal(loaded.patches.creases, patches.creases) and loaded.plate == model.plate
    assert loaded.report == {"input": report["input"], "count": 3, "error": None}
    assert stored(tmp_path / "second.json", loaded).read_bytes() == first.read_bytes()
    jsonschema.validate(json.loads(first.read_text()), SCHEMA)


def test_geomdl_evaluates_the_same_points(tmp_path):
    patches = SOLIDS["survey"][0]
    expected = patches.at(np.arange(16), 0.2, 0.7)
    for surfaces in (exchange.import_json(str(stored(tmp_path / "model.json", Model(patches)))), to_geomdl(patches)):
        assert [surface.degree_u for surface in surfaces] == patches.degrees.tolist()
        assert np.abs([surface.evaluate_single((0.2, 0.7)) for surface in surfaces] - expected).max() < 1e-8


def test_version_1_opens_with_its_known_values():
    """A simply supported square plate of side 2 under a load of 5, against Navier's series."""
    path = ROOT / "io/models/version-1.json"
    jsonschema.validate(json.loads(path.read_text()), SCHEMA)
    model = load_model(path)
    patches, found = model.patches, quality(model.patches)
    assert (patches.units, np.bincount(patches.degrees).tolist()) == ("m", [0, 0, 0, 0, 4, 12])
    assert found.max_angle < 1e-12 and (found.faults, found.open_edges, len(found.folds)) == (0, 16, 0)
    assert patches.at(5, 1.0, 1.0) == pytest.approx([1, 1, 1.38627785e-3], rel=1e-4)
    assert moments(patches, model.plate.rigidity, model.plate.poisson, 5, 1.0, 1.0)[0] == pytest.approx(
        0.9577, rel=5e-3
    )


def test_version_2_keeps_its_projection_names_and_crease(tmp_path):
    g1fit.export(ROOT / "io/models/version-2.json", output=tmp_path / "again.json")
    for path in (ROOT / "io/models/version-2.json", tmp_path / "again.json"):
        patches, surface = load_model(path).patches, g1fit.load(path)
        assert (patches.names, patches.creases.sum()) == (("Dyke",), 1)
        # At 60 degrees north, a thousandth of a degree of longitude is 55.8 m.
        np.testing.assert_allclose(surface([10, 10.001, 10.01], 60), [8, 8 - 0.05 * 55.8, np.nan], atol=1e-3)
        report = g1fit.check(path, points=[[10, 60, 8.5]])
        assert (report["faults"], report["max_deviation"]) == (0, pytest.approx(0.5))
        assert "+lat_0=60 +lon_0=10" in report["projection"]


def test_every_format_version_has_its_stored_model():
    assert all((ROOT / f"io/models/version-{number + 1}.json").exists() for number in range(FORMAT_VERSION))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_again_by_an_editor_opens(tmp_path, encoding):
    path = stored(tmp_path / "model.json", Model(pillow_cubes()))
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert (load_model(path).patches.nets == pillow_cubes().nets).all()


def test_geomdls_own_file_opens_with_its_topology_recovered(tmp_path):
    surfaces = to_geomdl(height_field(grid_mesh(3, 0.2, [(1, 1)]), degrees=[4, 5] * 4))
    surfaces[2].transpose()
    exchange.export_json(surfaces, str(tmp_path / "plain.json"))
    model = load_model(tmp_path / "plain.json")
    found = quality(model.patches)
    assert (found.open_edges, found.faults, model.patches.topology.vertex_count) == (16, 0, 16)
    assert found.max_angle < 1e-12 and "Turned 1 of 8" in model.report["repairs"][0]


def test_a_plain_file_shows_its_gaps_and_kinks(tmp_path):
    def change(document):
        del document["g1fit"]
        document["shape"]["data"][0]["control_points"]["points"][0][2] += 1e-3

    found = quality(load_model(edited(tmp_path, pillow_cubes(), change)).patches)
    assert (found.open_edges, found.faults, found.max_gap) == (0, 12, pytest.approx(1e-3))


def test_unequal_degrees_and_patches_that_only_touch(tmp_path):
    def change(document):
        del document["g1fit"]
        patch = document["shape"]["data"][0]
        patch |= {"degree_v": 1, "size_v": 2, "knotvector_v": [3, 3, 5, 5]}
        del patch["control_points"]["points"][1::3]

    patches = height_field(grid_mesh(2, without=[(0, 1), (1, 0)]), lambda x, y: x * x * y, 2)
    loaded = load_model(edited(tmp_path, patches, change)).patches
    assert np.allclose(loaded.nets, patches.nets) and loaded.topology.vertex_count == 8


def test_plain_patches_that_make_no_surface_are_refused(tmp_path):
    def band(face, u, v):
        angle, across = (face + u) * np.pi / 3, v - 0.5
        radius = 2 + across * np.cos(angle / 2)
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), across * np.sin(angle / 2)], axis=-1)

    def repeat(document):
        del document["g1fit"]
        document["shape"]["data"].append(document["shape"]["data"][0])

    moebius = interpolated(np.arange(24).reshape(6, 4), band, 3)
    with pytest.raises(InputError, match="only one side"):
        load_model(edited(tmp_path, moebius, lambda document: document.pop("g1fit")))
    with pytest.raises(InputError, match=r"patches 1, \d, 7 all have a side"):
        load_model(edited(tmp_path, pillow_cubes(), repeat))


@pytest.mark.parametrize(
    ("extras", "patch", "message"),
    [
        ({"version": 3, "faces": "anew"}, {"degree_u": "anew"}, "model.json has format version 3, from a newer g1fit"),
        ({"version": "1"}, {}, "g1fit.version"),
        ({"names": ["a"] * 99}, {}, "g1fit.names"),
        ({"projection": {"system": "EPSG:1", "longitude": 0, "latitude": 0, "units": "m"}}, {}, "g1fit.projection"),
        ({"units": "furlong"}, {}, "g1fit.units"),
        ({"faces": [[0, 1, 2, 3]]}, {}, "g1fit.faces"),
        ({"faces": [[0, 1, 2, 3]] * 4}, {}, "manifold"),
        ({"faces": [[0, 1, 2, 2 * 10**9]] * 4}, {}, "g1fit.faces"),
        ({"frame": [[1, 0, 0], [0, 1, 0], [0, 0, -1]]}, {}, "g1fit.frame"),
        ({"creases": [[0, 8]]}, {}, "g1fit.creases"),
        ({"plate": {"rigidity": "stiff"}}, {}, "g1fit.plate"),
        ({"report": json.loads('{"a":' * 50 + "0" + "}" * 50)}, {}, "g1fit.report"),
        ({}, {"degree_u": 2 * 10**9}, "patch 2: degree_u must be"),
        ({}, {"size_v": 2 * 10**9}, "patch 2 is no single Bézier patch"),
        ({}, {"control_points": {"points": [[0, 0, float("nan")]] * 36}}, "finite numbers"),
        ({}, {"control_points": {"points": [[0, 0, 0]] * 36, "weights": list(range(36))}}, "rational"),
        ({}, {"trims": {"count": 1}}, "trimmed"),
    ],
)
def test_damage_is_named(tmp_path, extras, patch, message):
    def change(document):
        document["g1fit"] |= extras
        document["shape"]["data"][1] |= patch

    with pytest.raises(InputError, match=message):
        load_model(edited(tmp_path, height_field(grid_mesh(2)), change))


@pytest.mark.parametrize("text", ["", "1 2 3", "[]", '{"shape": {', "[" * 100_000, "9" * 5000, '{"shape": 3}'], ids=len)
def test_other_files_are_refused_by_name(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match=r"other\.json"):
        load_model(tmp_path / "other.json")


@settings(max_examples=150)
@given(seed=st.integers(0, 10**6))
def test_any_changed_value_ends_in_a_model_or_a_message(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    values = [None, True, -1, 0, 3, 1e29, 10**400, float("inf"), "x", [], [[]], {}, [0, 1], [[0, 1]]]

    def change(node):
        if seed % 3 == 0:
            del node["g1fit"]
        while True:
            key = list(node)[random.integers(len(node))] if isinstance(node, dict) else random.integers(len(node))
            if not (isinstance(node[key], dict | list) and node[key] and random.random() < 0.9):
                node[key] = values[random.integers(len(values))]
                return
            node = node[key]

    folder = tmp_path_factory.getbasetemp()
    with suppress(InputError):
        patches = load_model(edited(folder, height_field(grid_mesh(2), degrees=2), change)).patches
        assert np.isfinite(quality(patches).max_gap)
        save(Model(patches), [folder / "model.step"], ExportOptions(base=1 if seed % 3 else None))
