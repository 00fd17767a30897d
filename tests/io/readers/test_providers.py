import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import ROOT

import weathergen
from weathergen import InputError, InputWarning

VARIABLES = {
    "pr": "RSK RS RH RD RR PRCP rre150d0 rka150d0 prcp",
    "tas": "TMK TG T TM tre200d0",
    "tasmax": "TMAX tmax",
    "tasmin": "TMIN tmin",
}
VARIABLE_OF = {column: name for name, columns in VARIABLES.items() for column in columns.split()}
DWD = "STATIONS_ID;MESS_DATUM;QN_4; RSK; TMK;eor\r\n"
DWD += "  {0};20000101; 3; 1.5;-2.0;eor\r\n  {0};20000103; 3;-999; 4.0;eor\r\n"
PLACES = "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
PLACES += " {0}; 10.00; 50.0; 7.0;19000101;19981231;Köln\n {0}; 20.00; 51.0; 8.0;19990101;;Köln\n"


def dwd_zip(station):
    with zipfile.ZipFile(raw := BytesIO(), "w") as archive:
        archive.writestr(f"Metadaten_Geographie_{station:05}.txt", PLACES.format(station).encode("latin-1"))
        archive.writestr(f"produkt_klima_tag_{station:05}.txt", DWD.format(station))
    return raw.getvalue()


def ghcn_line(element, *cells):
    return f"USW00000001200102{element}" + "".join(cells) + "-9999   " * (31 - len(cells)) + "\n"


@pytest.mark.filterwarnings("default::weathergen.InputWarning")
def test_every_count_total_and_mean_of_the_providers_samples(cli, shared):
    folder, checked = shared / "data" / "native", 0
    files = json.loads((folder / "expected.json").read_text())
    for name, facts in ((name, facts) for name, facts in files.items() if "/" in name):
        found = None if name.startswith("tables") else json.loads(cli("inspect", folder / name, "--json").stdout)
        for site, columns in facts.get("stations", {None: facts}).items():
            for column in columns.keys() & VARIABLE_OF.keys():
                variable, wanted = VARIABLE_OF[column], columns[column]
                if name.startswith("tables"):
                    units = [f"--set=units={'inches' if variable == 'pr' else 'F'}"] * ("sitka" in name)
                    options = ["--variable", variable, *units, *["--set=column=rka150d0"] * (column == "rka150d0")]
                    found = json.loads(cli("inspect", folder / name, "--json", *options).stdout)
                own = found["sites"][site or next(iter(found["sites"]))].get(variable, {"valid": 0})
                assert own["valid"] * (24 if "uurgeg" in name else 1) == wanted["n_valid"], (name, column)
                if own["valid"]:
                    key, theirs = ("total", "total_mm") if variable == "pr" else ("mean", "mean_degC")
                    assert own[key] == pytest.approx(wanted[theirs], abs=1e-4), (name, column)
                    moved = np.timedelta64(column == "RD", "D")
                    assert np.datetime64(own["last_valid"]) + moved == np.datetime64(wanted["last_valid"])
                checked += 1
    assert checked == 37


def test_every_netcdf_file_of_weather_is_read_as_xarray_decodes_it(shared):
    paths = sorted(path for folder in ("grid", "models") for path in (shared / "data" / folder).glob("*.nc"))
    assert len(paths) == 13
    for path in paths:
        record = weathergen.read(path)
        with xr.open_dataset(path) as plain:
            for theirs, ours in (("pr", "pr"), ("rr", "pr"), ("tg", "tas"), ("tasmax", "tasmax")):
                if theirs in plain:
                    field = plain[theirs].astype(float)
                    field = {"kg m-2 s-1": field * 86400, "K": field - 273.15}.get(field.units, field)
                    wanted = field.mean([dim for dim in field.dims if dim != "time"]).dropna("time")
                    found = record[ours].mean("site").dropna("time")
                    assert record[ours].count() == field.count(), path.name
                    np.testing.assert_allclose(found, wanted, atol=1e-3, err_msg=path.name)
                    np.testing.assert_array_equal(found.time.dt.dayofyear, wanted.time.dt.dayofyear)
        if "lat" in record.coords:
            assert record.lat.notnull().all()


@pytest.mark.parametrize(("name", "site"), [("dwd14_1961_1990", "essen"), ("lahn4_1989_2020", "lahn_leun")])
def test_a_real_station_moved_by_a_day_is_found(stations, tmp_path, name, site):
    table = stations(name).pr.to_pandas()
    table.assign(**{site: table[site].shift(1)}).to_csv(tmp_path / "p.csv")
    with pytest.warns(InputWarning, match=f"at '{site}' seems a day late"):
        weathergen.read(tmp_path / "p.csv")


def test_a_glob_of_stations_of_several_providers_makes_one_record(tmp_path):
    (tmp_path / "a.bin").write_bytes(dwd_zip(7))
    (tmp_path / "b.bin").write_text(DWD.format(12))
    (tmp_path / "c.bin").write_text(
        "RD = sum\n\nSTN,YYYYMMDD,   RD,   SX,\n831,20000102,   12,     ,\n831,20000103,     ,     ,\n"
    )
    (tmp_path / "d.bin").write_text(
        "# STN  LON(east) LAT(north) ALT(m) NAME\n# 240  4.790 52.318 -3.30 Schiphol\n# STN,YYYYMMDD,   TG,   RH\n"
        "  240,20000101,   -1,   -1\n  240,20000102,   35,   21\n"
    )
    with pytest.warns(InputWarning, match="these files have no tas: c.bin|no data for knmi_gauge_831"):
        record = weathergen.read(precipitation=tmp_path / "*.bin", temperature=tmp_path / "*.bin")
    assert list(record.site.values) == ["dwd_00007", "dwd_00012", "knmi_gauge_831", "knmi_240"]
    nan = np.nan
    np.testing.assert_array_equal(record.pr, [[1.5, 1.5, 1.2, 0], [nan, nan, nan, 2.1], [nan] * 4])
    np.testing.assert_array_equal(record.tas[0], [-2, -2, nan, -0.1])
    np.testing.assert_array_equal([record.lat, record.elevation], [[51, nan, nan, 52.318], [20, nan, nan, -3.3]])


def test_hours_1_to_24_make_a_day_only_if_all_are_there(tmp_path):
    rows = [f"260,2000010{day},{hour},{hour},10\n" for day in (1, 2) for hour in range(1, 25)][:-1]
    (path := tmp_path / "u.txt").write_text("# STN,YYYYMMDD,   HH,    T,   RH\n" + "".join(rows))
    record = weathergen.read(path)
    np.testing.assert_allclose([record.pr[:, 0], record.tas[:, 0]], [[24, np.nan], [1.25, np.nan]])
    assert weathergen.read_hourly(path).pr[:, 0].notnull().values.tolist() == [True] * 47 + [False]


def test_flags_follow_the_documented_rule(tmp_path):
    (ghcn := tmp_path / "g.dly").write_text(
        ghcn_line("PRCP", "   15  X", "    0T X", "    0P X", "  900 OX", "99990 XX")
    )
    with pytest.warns(InputWarning, match="flag 2 of the values of pr, and 1 are left out"):
        record = weathergen.read(ghcn)
    np.testing.assert_array_equal(record.pr[:6, 0], [1.5, 0, np.nan, 90, np.nan, np.nan])
    assert record.sizes["time"] == 28
    (ecad := tmp_path / "e.txt").write_text(
        "x (STAID: 9)\n SOUID,    DATE,   RR, Q_RR\n1,20000101,10,0\n1,20000102,20,1\n1,20000103,0,9\n"
    )
    (listing := tmp_path / "s.txt").write_text(
        "STAID,STANAME ,CN, LAT, LON,HGHT\n 9,KEW ,GB,+51:30:00,-000:15:00, 25\n"
    )
    record = weathergen.read(precipitation={"file": ecad, "flagged": "missing"}, sites=listing).sel(site="ecad_9")
    np.testing.assert_array_equal([*record.pr, record.lat, record.lon], [1, np.nan, np.nan, 51.5, -0.25])
    ghcn.write_text(ghcn.read_text() + ghcn_line("PRCP")[:100])
    with pytest.raises(InputError, match="line 2: this is not a whole line"):
        weathergen.read(ghcn)


@pytest.mark.filterwarnings("default::weathergen.InputWarning")
def test_inspect_shows_gaps_and_suspect_values(cli, demo):
    table = demo.pr[:800, :2].to_pandas().round(1)
    table.iloc[10:40, 0], table.iloc[100, 0], table.iloc[200:207, 1] = np.nan, -5, 3.3
    table.to_csv("gauges.csv")
    done = cli("inspect", "gauges.csv", "--json")
    found = json.loads(done.stdout)
    first, second = (one["pr"] for one in found["sites"].values())
    assert (found["first"], first["valid"], first["longest_gaps"][0]) == (
        "1981-01-01",
        769,
        {"first": "1981-01-11", "days": 30},
    )
    assert [one["suspects"][0]["why"] for one in (first, second)] == ["impossible", "the same on 7 days in a row"]
    assert "a run would refuse them" in done.stderr
    assert "demo_coast, pr, 1981-04-11: -5, impossible" in cli("inspect", "gauges.csv").stdout
    demo.tas.to_pandas().to_csv("other.csv")
    assert cli("inspect", "other.csv").exit_code == 2
    found = json.loads(cli("inspect", "other.csv", "--variable", "tas", "--json").stdout)
    assert found["sites"]["demo_coast"]["tas"]["mean"] == pytest.approx(demo.tas[:, 0].mean().item())


@pytest.fixture
def server(monkeypatch):
    """The DWD's folder on loopback. `replies` has what is answered before each file is served whole."""
    monkeypatch.setattr("weathergen.io.readers.providers.download._PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.asked.append(name := self.path.removeprefix("/kl/historical/"))
            body = site.files[name] if name else "".join(f'<a href="{one}">' for one in site.files).encode()
            reply = site.replies.pop(0) if name and site.replies else 200
            self.send_response(reply if isinstance(reply, int) else 200)
            if reply != "unannounced cut":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if "cut" in str(reply) else body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as site:
        site.files = {f"tageswerte_KL_{one:05}_20000101_20000103_hist.zip": dwd_zip(one) for one in (7, 282)}
        site.asked, site.replies, site.url = [], [], f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        yield site
        site.shutdown()


def test_fetch_tries_again_keeps_what_it_has_and_replaces_what_is_damaged(cli, server):
    server.replies += [503, "cut"]
    assert cli("fetch", "dwd", "00007", 282, "--url", server.url).exit_code == 0
    assert list(weathergen.read(precipitation="dwd/*.zip").site.values) == ["dwd_00007", "dwd_00282"]
    server.asked.clear()
    assert (cli("fetch", "dwd", 7, 282, "--url", server.url).exit_code, server.asked) == (0, [])
    first = min(Path("dwd").iterdir())
    first.write_bytes(first.read_bytes()[:100])
    server.files[newer := first.name.replace("0103", "0104")] = dwd_zip(7)
    assert cli("fetch", "dwd", 7, 282, "--url", server.url).exit_code == 0
    assert (server.asked, first.exists(), Path("dwd", newer).exists()) == (["", newer], False, True)


@pytest.mark.parametrize(
    ("station", "replies", "status", "message"),
    [
        (7, [404], 1, "answered 404"),
        (7, [500] * 3, 1, "answered 500"),
        (7, ["cut"] * 3, 1, "broke off"),
        (7, ["unannounced cut"], 1, "not a whole zip"),
        (8, [], 2, "lists no station 8"),
    ],
)
def test_a_download_that_fails_leaves_nothing(cli, server, station, replies, status, message):
    server.replies += replies
    done = cli("fetch", "dwd", station, "--url", server.url)
    assert (done.exit_code, message in done.stderr, list(Path().glob("dwd/*"))) == (status, True, [])


def test_the_real_zip_is_fetched_and_feeds_the_papers_configuration(cli, server, shared, stations):
    (sample,) = (shared / "data" / "native" / "dwd").glob("*.zip")
    server.files[sample.name] = sample.read_bytes()
    assert cli("fetch", "dwd", 1303, "--url", server.url).exit_code == 0
    Path("paper.toml").write_text((ROOT / "configs" / "paper_stations.toml").read_text())
    assert cli("generate", "paper.toml", "--years", 2, "--set", "generator.preset=multisite").exit_code == 0
    record = weathergen.read(precipitation="dwd/*.zip", period=[1961, 1990]).sel(site="dwd_01303")
    np.testing.assert_allclose(record.pr, stations("dwd14_1961_1990").pr.sel(site="essen"))
    assert (record.lat, record.elevation) == (pytest.approx(51.404, abs=1e-3), 150)
