"""XYZ and CSV files, as people save them."""

import math

import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esm_model as esm
from esm_model.formats.options import Options
from esm_model.formats.points import table
from esm_model.formats.points.reader import read_table
from tests.alps import rules
from tests.gdal import gdal_open

ROWS = [(400123.5, 5100456.25, 812.5), (400200.0, 5100300.75, 1234.5), (400050.25, 5100999.0, -3.0)]
PLAIN = "400123.5 5100456.25 812.5\n400200 5100300.75 1234.5\n400050.25 5100999 -3\n"
CSV = PLAIN.replace(" ", ",")
GERMAN = PLAIN.replace(" ", ";").replace(".", ",")


def read(text, crs=32632, findings=None, **options):
    data = text if isinstance(text, bytes) else text.encode()
    found = [] if findings is None else findings
    return read_table(data, "survey.csv", Options(crs=crs, **options), found)


def rows(coverage):
    return list(zip(coverage.domain.x, coverage.domain.y, *coverage.values, strict=True))


def each_line(form, text=PLAIN):
    return "".join(form.format(*line.split()) + "\n" for line in text.splitlines())


FORMS = {
    "spaces": PLAIN,
    "aligned": each_line("  {:>12}\t{:>14} {:>8}  "),
    "no-last-line-end": PLAIN.rstrip(),
    "commas": CSV,
    "commas-and-spaces": PLAIN.replace(" ", ", "),
    "tabs": PLAIN.replace(" ", "\t"),
    "bars": PLAIN.replace(" ", "|"),
    "decimal-commas": GERMAN,
    "decimal-commas-and-spaces": PLAIN.replace(".", ","),
    "quoted-decimal-commas": each_line('"{}","{}","{}"', PLAIN.replace(".", ",")),
    "grouped-by-points": "400.123,5;5.100.456,25;812,5\n400.200;5.100.300,75;1.234,5\n"
    "400.050,25;5.100.999;\u22123",
    "grouped-by-commas": '"400,123.5","5,100,456.25",812.5\n"400,200","5,100,300.75","1,234.5"\n'
    '"400,050.25","5,100,999",-3',
    "grouped-by-spaces": "400\u00a0123,5;5 100 456,25;812,5\n400'200;5 100 300,75;1 234,5\n"
    "400050,25;5100999;-3",
    "exponents": PLAIN.replace("812.5", "+8.125E+02"),
    "header": "X,Y,Z\n" + CSV,
    "north-first-by-name": "Northing,Easting,Elevation\n" + each_line("{1},{0},{2}"),
    "height-first": "Höhe (m);Rechtswert;Hochwert\n" + each_line("{2};{0};{1}"),
    "header-in-a-comment": "# north, east, height\n" + each_line("{1} {0} {2}"),
    "cloud-compare": "//X Y Z\n3\n" + PLAIN,
    "titles-and-blanks": "Survey of 12 March 2024;;\n;;\nE;N;H\nm;m;m\n" + GERMAN + ";;\n\n# end\n",
    "excel-hint": "sep=;\n" + GERMAN,
    "separator-at-the-end": "x;y;z;\n" + GERMAN.replace("\n", ";\n"),
    "windows": (CSV.replace("\n", "\r\n") + "\x1a").encode("utf-8-sig"),
    "old-mac": CSV.replace("\n", "\r"),
    "names": each_line("P7 {} {} {} old wall").replace("old wall", "kerb", 1),
    "more-columns": "id,z error,z,e,n,note\n" + each_line('7,0.1,{2},{0},{1},"a, b\nc"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_same_points(tmp_path, form):
    data = FORMS[form]
    (tmp_path / "a").write_bytes(data if isinstance(data, bytes) else data.encode())
    for crs in (32632, None):
        with esm.open(tmp_path / "a", crs=crs) as dataset:
            assert rows(dataset.coverages[0]) == ROWS
            assert dataset.read().tolist() == [812.5, 1234.5, -3]


@pytest.mark.parametrize("options", [{}, {"crs": 32632}, {"columns": "x,y,z"}])
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252"])
def test_a_table_that_is_not_utf_8_is_refused_with_advice(tmp_path, encoding, options):
    (tmp_path / "a.csv").write_bytes(("Ost;Nord;Höhe\n" + GERMAN).encode(encoding))
    with pytest.raises(esm.ReadError, match=r"a\.csv: line 1: .*Save the file as UTF-8"):
        esm.open(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("400123;5100456;1,234\n", "line 1, column 3", "could be 1.234 or 1234; .*--decimal"),
        ("400123,5;5100456,5;1.234\n", "line 1, column 3", "could be 1.234 or 1234"),
        ("400123.5;5100456.5;1,234\n", "line 1, column 3", "could be 1.234 or 1234"),
        ("x;y;z\n400123;5100456;1.812\n400200;5100300;790\n", "line 2, column 3", "1.812 or 1812"),
        ("400200\t5100300\t790\n400123\t5100456\t-1.812\n", "line 2, column 3", "or -1812"),
        (CSV + "#REF!,#REF!,#REF!\n", "line 4, column 1", "'#REF!' is not a number"),
        ("x,y,z\n400123,#REF!,#REF!\n" + CSV, "line 2, column 2", "'#REF!' is not a number"),
        ("Err:502,Err:502,790\n" + CSV, "line 1, column 1", "'Err:502' is not a number"),
        (GERMAN + "400001,5;5100000,5;12.5\n", "line 4, column 3", "with a decimal comma"),
        ("x,y,z\n400123,5,5100456,25,812,5\n", "line 1", "3 columns, but the data has 6"),
        ("400123,5,5100456,25,812,5\n", "line 1", "which of the 6 columns"),
        (CSV + "400123,5100456,812,5\n", "line 4", "4 column.*decimal commas"),
        (PLAIN + "400123 5100456\n", "line 4", "2 column"),
        ("400123 5100456\n" + PLAIN, "line 1", "2 column"),
        (PLAIN.replace("812.5", "8I2.5"), "line 1, column 3", "'8I2.5' is not a number"),
        (PLAIN.replace("400200", "1_000"), "line 2, column 1", "not a number"),
        (PLAIN.replace("1234.5", "1e999"), "line 2, column 3", "not a number"),
        (CSV.replace("400200", ""), "line 2, column 1", "not a number"),
        (CSV + "1200373.75,15301756,2044\n", "line 4", "sum up the others"),
        (each_line("P,{},{},{}") + "Mean,400125,5100585,681\n", "line 4", "sum up the others"),
        (each_line("P;{};{};{}") + "Summe:;1;2;3\nQ;4;5;6\n", "line 4", "sum up the others"),
        ("# Elevation of Rigi\n" + PLAIN, "line 2", "which of the 3 columns.*--columns"),
        ("# all heights are in feet\n" + PLAIN, "line 1", "says 'feet'.*x,y,z_ft"),
        ("Units: cm\nx,y,z\n" + CSV, "line 1", "says 'Units: cm'"),
        ("x,y,altitude (pieds)\n" + CSV, "line 1", "says 'pieds'"),
        ("x,y,z,unit\n" + each_line("{},{},{},ft"), "line 4", "says 'ft'"),
        ("x (km),y (km),z\n" + CSV, "", "is in km, but"),
        (CSV + "Total,3,\n", "line 4, column 1", "'Total'"),
        (each_line("{},{},{},a").replace("a", '"a', 1), "line 1", "quotation marks"),
        (each_line("1 {} {} {}"), "line 1", "which of the 4 columns.*--columns"),
        ("e,n,lon,lat,h\n1,2,3,4,5\n", "line 2", "which of the 5 columns"),
        ("x,y,z\n", "", "no line has three numbers"),
        ("lon,lat,h\n7.5,46.2,800\n", "", "look like degrees"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_place(text, place, cause):
    with pytest.raises(esm.ReadError, match=cause) as refusal:
        read(text)
    assert refusal.value.location == place


@pytest.mark.parametrize(("decimal", "height"), [("comma", 1.234), ("point", 1234)])
def test_the_user_settles_the_decimal_mark(decimal, height):
    assert rows(read("400123;5100456;1,234\n", decimal=decimal)) == [(400123, 5100456, height)]


def test_the_mark_is_found_however_late_it_shows(monkeypatch):
    monkeypatch.setattr(table, "_BATCH", 2)
    monkeypatch.setattr(table, "_CHARACTERS", 30)
    text = "400123;5100456;1,234\n" * 5 + "400123;5100456;12,5\n"
    assert list(read(text).values[0]) == [1.234] * 5 + [12.5]


def test_an_order_that_could_be_either_is_not_guessed():
    with pytest.raises(esm.ReadError, match=r"ambiguous.*--columns.*x,y,z if .* y,x,z if"):
        read("7.5 46.2 800\n", crs=4326)
    findings = []
    read("7.5 46.2 800\n", crs=None, findings=findings)
    assert rules(findings) == {"text/column-order"}


@pytest.mark.parametrize(
    ("text", "crs", "expected"),
    [
        (each_line("{1} {0} {2}"), 32632, ROWS),
        ("X Y Z\n" + each_line("{1} {0} {2}"), 32632, ROWS),  # a surveyor's X is north
        ("35.5 139.5 40\n", 4326, [(139.5, 35.5, 40)]),
    ],
)
def test_an_order_that_only_fits_one_way_is_taken_and_said(text, crs, expected):
    findings = []
    assert rows(read(text, crs, findings)) == expected
    assert rules(findings) == {"text/column-order"}


@pytest.mark.parametrize("columns", ["_,y,x,z", "_yxz", "-, lat, lon, h", "x=B,y=a,z=4"])
def test_the_user_names_the_columns(columns):
    findings = []
    coverage = read("Nr,A,B,C\n1,46.2,7.5,800\n", 4326, findings, columns=columns)
    assert rows(coverage) == [(7.5, 46.2, 800)]
    assert "not column 'Nr'" in findings[0].message


@pytest.mark.parametrize(
    "columns", ["x,y", "x,x,z", "x,y,w", "x,y,_,z", "x=1,y=1,z=3", "x=E,y=2,z=3"]
)
def test_columns_that_do_not_fit_are_refused(columns):
    with pytest.raises(esm.UsageError):
        read(PLAIN, columns=columns)


def test_several_heights_become_fields_and_blanks_become_voids():
    coverage = read("x,y,ground,top\n400123,5100456,,20\n400124,5100457,5,NaN\n", columns="xyzz")
    assert [field.name for field in coverage.fields] == ["ground", "top"]
    assert [[math.isnan(v) for v in values] for values in coverage.values] == [[1, 0], [0, 1]]
    assert all(math.isnan(field.void) for field in coverage.fields)


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("x,y,z_cm", 1),
        ("x,y,Height [mm]", 0.1),
        ("x,y,Elevation (ft)", 30.48),
        ("x,y,Elevation in US survey feet", 120000 / 3937),
        ("x,y,z\nm,m,feet", 30.48),
        ("x,y,ElevFt", 30.48),
        ("x,y,zcm", 1),
        ("# 10 ft spacing, good to 5 cm\nx,y,z", 100),
    ],
)
def test_a_unit_in_the_header_counts(tmp_path, header, metres):
    (tmp_path / "a.csv").write_text(f"{header}\n400123,5100456,100\n")
    with esm.open(tmp_path / "a.csv", crs=32632) as dataset:
        assert dataset.read().tolist() == pytest.approx([metres])


@pytest.mark.parametrize(
    ("title", "options", "metres"),
    [
        ("# in feet", {"crs": 32632, "columns": "x,y,z_ft"}, 30.48),
        ("# was in feet", {"crs": 32632, "columns": "x,y,z_m"}, 100),
        ("", {"crs": "32632+6360"}, 120000 / 3937),  # NAVD88 height, in US survey feet
        ("x,y,z_m", {"crs": "32632+6360"}, 100),
    ],
)
def test_the_user_or_the_vertical_crs_gives_the_unit(tmp_path, title, options, metres):
    (tmp_path / "a.csv").write_text(f"{title}\n400123,5100456,100\n")
    with esm.open(tmp_path / "a.csv", **options) as dataset:
        assert dataset.read().tolist() == pytest.approx([metres])


@pytest.mark.parametrize(
    ("title", "columns", "wrong", "right"),
    [
        ("Water depth", None, 5773, 5715),
        ("Depth below LAT (m)", None, 5773, 5715),
        ("Sounding", None, 5773, 5715),
        ("z", "x,y,depth", 5773, 5715),
        ("Height", "x,y,depth", 5773, 5715),
        ("Height", None, 5715, 5773),
    ],
)
def test_nothing_is_turned_upside_down(tmp_path, title, columns, wrong, right):
    (source := tmp_path / "a.csv").write_text(f"x,y,{title}\n{CSV}")
    with pytest.raises(esm.ReadError, match=r"positive (up|down)"):
        esm.convert(source, tmp_path / "a.gml", crs=f"32632+{wrong}", columns=columns)
    esm.convert(source, tmp_path / "a.gml", crs=f"32632+{right}", columns=columns, findings=[])


def test_depths_are_not_put_on_a_datum_for_heights(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,depth\n" + CSV)
    with pytest.raises(esm.ReadError, match=r"positive (up|down)"):
        esm.convert(tmp_path / "a.csv", tmp_path / "a.gml", crs=32632, vertical_crs=5773)
    esm.convert(tmp_path / "a.csv", tmp_path / "a.gml", crs="32632+5715", findings=[])
    assert esm.from_gml((tmp_path / "a.gml").read_bytes()).fields[0].is_depth


@pytest.mark.parametrize(
    "text",
    [
        "SWE SECRET\n" + PLAIN,
        "# Classification: secret\nx,y,z\n" + CSV,
        "SECRET;;\n" + GERMAN,
        "SECRET,,\n" + CSV,
        PLAIN + "# SECRET\n",
        "x,y,z,marking\n" + each_line("{},{},{},UNCLASSIFIED") + "400001,5100001,1,SECRET\n",
    ],
)
def test_a_marking_in_the_text_is_kept(text):
    assert read(text).metadata.classification == "secret"


@pytest.mark.parametrize(
    "form", ["{} {} {} TOP SECRET", "{} {} {} # TOP SECRET", "TOP SECRET {} {} {}"]
)
def test_white_space_does_not_lower_a_marking(form):
    assert read(each_line(form)).metadata.classification == "topSecret"


@pytest.mark.parametrize(("title", "kept"), [("Classification", True), ("Quality", False)])
def test_a_marking_as_a_code_is_not_passed_over(title, kept):
    marking = read(f"x,y,z,{title}\n" + each_line("{},{},{},TS")).metadata.marking
    assert (marking.classification == "topSecret") == kept


def test_a_label_that_every_row_has_is_no_total():
    assert rows(read(each_line("{},{},{},mean"))) == ROWS


def test_numbered_names_are_searched_for_a_marking_once():
    named = table.TextTable.of("".join(f"Spot {n},400000,5100000,1\n" for n in range(50)))
    named.columns([1, 2, 3], [1, 2], None)
    assert list(named.remarks) == ["Spot 0"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'0123456789 ,;.\t\n"#-e|\r\0', "x", "lat", "\n1 2 3\n", "\xff"])))
def test_any_bytes_give_points_or_an_error_of_ours(pieces):
    try:
        coverage = read("".join(pieces).encode("latin-1"), crs=None)
    except esm.ReadError:
        return
    assert len(coverage.values[0]) == coverage.domain.count


LATTICE = [(400000 + 2 * c, 5100000 + 2 * r, 10 * r + c) for r in range(3) for c in range(4)]


def lattice(folder, points):
    (folder / "a.xyz").write_text("".join(f"{x} {y} {z}\n" for x, y, z in points))
    return folder / "a.xyz"


def test_points_on_a_grid_convert_to_one_with_voids_for_the_missing(tmp_path):
    source = lattice(tmp_path, LATTICE[:5] + LATTICE[:5:-1])
    esm.convert(source, tmp_path / "a.tif", crs="32632+5773", findings=[])
    with gdal_open(tmp_path / "a.tif") as placed:
        assert placed.transform.to_gdal() == (399999, 2, 0, 5100005, 0, -2)
        assert (placed.read(1, masked=True) * placed.scales[0]).tolist() == [
            [20, 21, 22, 23],
            [10, None, 12, 13],
            [0, 1, 2, 3],
        ]


@pytest.mark.parametrize("odd", [(400000.7, 5100000, 1), LATTICE[0], (500000, 5100000, 1)])
def test_other_points_are_never_forced_into_a_grid(tmp_path, odd):
    with pytest.raises(esm.ConformanceError, match="scattered points"):
        esm.convert(lattice(tmp_path, [*LATTICE, odd]), tmp_path / "a.jp2", crs="32632+5773")


def test_without_options_a_whole_grid_and_text_rasters_are_rasters(tmp_path):
    (tmp_path / "a.asc").write_text(
        "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n4 5 6\n"
    )
    for path in (lattice(tmp_path, LATTICE), tmp_path / "a.asc"):
        with esm.open(path) as dataset:
            assert dataset.coverages[0].domain.kind == "rectified-grid"
    with pytest.raises(esm.UsageError, match="for XYZ and CSV files"):
        esm.open(tmp_path / "a.asc", columns="x,y,z")


AUX = "<PAMDataset><SRS>EPSG:32632</SRS></PAMDataset>"


@pytest.mark.parametrize("aux", [False, True])
@pytest.mark.parametrize(
    ("head", "form", "name", "highest"),
    [
        ("x,y,depth\n", "{},{},{}", "Depth", 23),
        ("x,y,z_ft\n", "{},{},{}", "Elevation", 23 * 0.3048),
        ("", "{};{};1.0{:02},5", "Elevation", 1023.5),
    ],
)
def test_a_whole_grid_is_not_left_to_gdal_to_misread(tmp_path, aux, head, form, name, highest):
    (tmp_path / "a.xyz").write_text(head + "".join(form.format(*p) + "\n" for p in LATTICE))
    if aux:
        (tmp_path / "a.xyz.aux.xml").write_text(AUX)
    with esm.open(tmp_path / "a.xyz") as dataset:
        assert dataset.coverages[0].fields[0].name == name
        assert dataset.read().max() == pytest.approx(highest)
        assert dataset.coverages[0].domain.crs == (32632 if aux else None)


def beside(folder, name, content, table="400000 5200000 100\n400010 5200003 7\n400021 5200017 3\n"):
    (folder / "a.xyz").write_text(table)
    (folder / name).write_text(content)
    return folder / "a.xyz"


def band(content):
    return f'<PAMDataset><PAMRasterBand band="1">{content}</PAMRasterBand></PAMDataset>'


@pytest.mark.parametrize(
    ("content", "metres"),
    [
        ("<UnitType>ft</UnitType>", [30.48, 2.1336, 0.9144]),
        ("<Scale>0.5</Scale><Offset>10</Offset>", [60, 13.5, 11.5]),
        ("<NoDataValue>7</NoDataValue>", [100, math.nan, 3]),
    ],
)
def test_what_gdals_file_says_of_the_heights_is_applied(tmp_path, content, metres):
    source = beside(tmp_path, "a.xyz.aux.xml", band(content))
    esm.convert(source, tmp_path / "b.gml", crs="32632+5773", findings=[])
    with esm.open(tmp_path / "b.gml") as dataset:
        heights = dataset.read().filled(math.nan)
    assert list(heights) == pytest.approx(metres, abs=0.005, nan_ok=True)


def test_blanks_and_gdals_nodata_value_are_both_voids(tmp_path):
    table = "x,y,z\n400000,5200000,100\n400010,5200003,7\n400021,5200017,\n"
    source = beside(tmp_path, "a.xyz.aux.xml", band("<NoDataValue>7</NoDataValue>"), table)
    with esm.open(source, crs=32632) as dataset:
        assert dataset.read().tolist() == [100, None, None]


def test_a_title_and_gdals_file_that_differ_on_the_unit_stop_the_work(tmp_path):
    source = beside(tmp_path, "a.xyz.aux.xml", band("<UnitType>ft</UnitType>"), "x,y,z_cm\n" + CSV)
    with pytest.raises(esm.EsmError, match="--source-unit"):
        esm.convert(source, tmp_path / "b.gml", crs="32632+5773", findings=[])


@pytest.mark.parametrize("name", ["a.prj", "a.xyz.aux.xml"])
def test_the_crs_beside_a_table_counts(tmp_path, name):
    wkt = pyproj.CRS("EPSG:32632+8228").to_wkt("WKT1_ESRI" if name == "a.prj" else "WKT1_GDAL")
    source = beside(tmp_path, name, wkt if name == "a.prj" else AUX.replace("EPSG:32632", wkt))
    for crs in (None, 32632):
        with esm.open(source, crs=crs) as dataset:
            assert dataset.coverages[0].domain.crs == 32632
            assert dataset.read()[0] == pytest.approx(30.48)


def test_x_is_not_taken_for_east_where_the_crs_calls_north_so():
    assert rows(read("X,Y,Z\n3500000,5400000,1\n", 31467)) == [(3500000, 5400000, 1)]
    for text, crs in (("5400000,3500000,1", 31467), ("480000,630000,1", 2180)):
        with pytest.raises(esm.ReadError, match=r"ambiguous.*--columns"):
            read(f"X,Y,Z\n{text}\n", crs)


def test_a_grid_gets_its_crs_from_gdals_file_beside_it(tmp_path):
    (tmp_path / "a.xyz.aux.xml").write_text(AUX)
    with esm.open(lattice(tmp_path, LATTICE)) as dataset:
        assert dataset.coverages[0].grid.crs == 32632


@pytest.mark.parametrize(
    ("text", "decimal", "heights"),
    [
        ("400123,5100456,1.812\n400200,5100300,790\n", None, [1.812, 790]),
        ("400123 5100456 1.812\n400200 5100300 790\n", None, [1.812, 790]),
        ("400123;5100456;1.812\n400200;5100300;790.5\n", None, [1.812, 790.5]),
        ("400123.125;5100456;1.812\n", None, [1.812]),
        ("400123;5100456;1.812\n", "point", [1.812]),
        ("400123;5100456;1.812\n", "comma", [1812]),
    ],
)
def test_what_settles_three_digits_after_a_point(text, decimal, heights):
    assert list(read(text, decimal=decimal).values[0]) == heights


@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize(
    "error", ["#REF!", "#DIV/0!", "#NAME?", "#N/A", "#NV", "#¡VALOR!", "#ЗНАЧ!", "#YOK", "#####"]
)
def test_an_error_value_does_not_start_a_comment(error, separator):
    row = f"{error} 5100300 790\n"
    for text, line in ((row + PLAIN, 2), (PLAIN + row, 5)):
        with pytest.raises(esm.ReadError, match="is not a number") as refusal:
            read(f"x y z\n{text}".replace(" ", separator))
        assert refusal.value.location == f"line {line}, column 1"


def test_a_point_whose_name_is_an_error_value_is_read():
    assert rows(read(each_line("P,{},{},{}").replace("P", "#REF!", 1))) == ROWS


@pytest.mark.parametrize(
    ("comment", "is_row"),
    [
        ("#400001 5100001 7", True),
        ("// 400001 5100001 7", True),
        ("### Survey 2024", False),
        ("#NOTE! 3 of 12 are new", False),
        ("#LON #LAT #ALT", False),
    ],
)
def test_a_comment_shaped_like_a_row_is_reported(comment, is_row):
    for text, line in ((f"{comment}\n{PLAIN}", 1), (f"{PLAIN}{comment}\n", 4)):
        findings = []
        assert rows(read(text, findings=findings)) == ROWS
        places = [f.location for f in findings if f.rule == "convert/dropped:rows"]
        assert places == [f"survey.csv:{line}"] * is_row
