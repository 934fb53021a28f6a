"""The end-of-day files."""

import hashlib
import json
import os

import pytest
from pytest import approx

from tests.support.command import rows, streamcalc
from tests.support.playing import (
    Late,
    apply,
    book,
    close,
    closes,
    command,
    equity,
    index,
    member,
    members,
    official_day,
)
from tests.support.stores import BEFORE, REPAIRS, M, replay_into, sql

JANUARY = official_day("2024-01-31", 5000, 1.1, 1.102)
_, *FIXINGS = FEBRUARY = official_day("2024-02-01", 5050, 1.1, 1.102)


def deliver(url, day, folder, *options, status=0):
    return streamcalc("deliver", url, "--date", day, "--out", folder, *options, status=status)


def manifest_of(folder, day):
    """Once it has been held against the files."""
    manifest = json.loads((folder / f"{day}_manifest.json").read_text())
    for file in manifest["files"]:
        content = (path := folder / file["name"]).read_bytes()
        assert file["sha256"] == hashlib.sha256(content).hexdigest()
        assert (file["bytes"], file["rows"]) == (len(content), len(rows(path)))
    listed = {file["name"] for file in manifest["files"]} | {f"{day}_manifest.json"}
    assert listed == {path.name for path in folder.iterdir() if day in path.name}
    return manifest


def test_each_family_has_its_levels_and_what_it_holds_at_the_next_open(store, tmp_path):
    half = index("msci-monthly", id="HALF", hedge_ratio=0.5)
    on_top = index(id="E-EUR", underlying="E.PR")
    stocks = members("2024-01-31", member("A", 300), member("B", 100, "EUR", "DE"))
    records = [*JANUARY, stocks, *closes("2024-01-31", A=11, B=10)]
    replay_into(store, tmp_path, [half, equity(), on_top], records)
    deliver(store, "2024-01-31", out := tmp_path / "d")

    manifest = manifest_of(out, "2024-01-31")
    assert (manifest["final"], len(manifest["files"])) == (True, 6)
    levels = rows(out / "2024-01-31_E_levels.csv")
    assert [(row["index"], row["published"]) for row in levels] == [
        (name, "1000.00") for name in ("E-EUR", "E.NTR", "E.PR", "E.TR")
    ]
    (sold,) = rows(out / "2024-01-31_SPX_open.csv")
    assert (sold["next_open"], sold["pair"], sold["next_roll"]) == (
        "2024-02-01",
        "EURUSD",
        "2024-02-29",
    )
    figures = [float(sold[name]) for name in ("weight", "notional", "strike")]
    assert figures == approx([1, 0.5 * 1000 * 1.1, 1.102])
    held = {(r["index"], r["currency"]): r for r in rows(out / "2024-01-31_E_open.csv")}
    # 3,300 dollars of A, and 1,000 euros of B.
    assert float(held["E.PR", "EUR"]["weight"]) == approx(0.25)
    assert float(held["E-EUR", "USD"]["notional"]) == approx(0.75 * 1000 * 1.1)
    assert held["E-EUR", "EUR"]["notional"] == ""


def test_a_client_who_takes_each_day_s_files_ends_with_the_current_closes(store, tmp_path):
    known = {}
    for day in "2024-03-12", "2024-03-13", "2024-03-14":
        replay_into(store, tmp_path, BEFORE, REPAIRS, "--until", day)
        current = sql(store, "SELECT date, level FROM current_closes WHERE index_id = 'M'")
        known = known or {str(date): level for date, level in current}
        deliver(store, day, out := tmp_path / "d")
        restated = rows(out / f"{day}_SPX_restatements.csv")
        for row in (*restated, *rows(out / f"{day}_SPX_levels.csv")):
            if row["index"] == "M":
                known[row["date"]] = row["level"] and float(row["level"])
        assert {k: v for k, v in known.items() if v} == {str(d): level for d, level in current}
        assert {row["reason"] for row in restated} == (set() if day < "2024-03-13" else {"a drill"})
    assert known["2024-03-06"] == ""


def test_a_hedge_that_is_mended_under_closes_that_stand_is_delivered_as_mended(store, tmp_path):
    mend = command("2024-03-13T10:00", "restate", "M", since="2024-02-29", closes_stand=True)
    replay_into(store, tmp_path, BEFORE, [*REPAIRS[:-2], mend])
    deliver(store, "2024-03-12", tmp_path / "d")
    held = [row for row in rows(tmp_path / "d/2024-03-12_SPX_open.csv") if row["index"] == "M"]
    assert [float(row["strike"]) for row in held] == approx([1.11314 + 0.0015])  # spot and points


@pytest.mark.parametrize(
    ("records", "until", "why"),
    [
        (
            [*FIXINGS, Late(FEBRUARY[0], "2024-02-02T01:00")],
            "2024-02-01T23:00Z",
            "only a preliminary",
        ),
        ([*FEBRUARY, command("2024-02-01T09:00", "suspend", "X")], "2024-02-01", "has no close"),
    ],
)
def test_a_day_that_is_not_final_is_refused_unless_told(store, tmp_path, records, until, why):
    tables, out = [index(), index(id="Y")], tmp_path / "d"
    replay_into(store, tmp_path, tables, JANUARY + records, "--until", until, final_by="08:00 UTC")
    said = deliver(store, "2024-02-01", out, status=1).stderr
    assert "is not final" in said
    assert why in said
    assert not out.exists()
    deliver(store, "2024-02-01", out, "--allow-preliminary")
    manifest = manifest_of(out, "2024-02-01")
    assert manifest["final"] is False
    assert why in manifest["not_final"]["X"]
    assert "no close of 2024-02-05" in deliver(store, "2024-02-05", out, status=1).stderr
    for never in "2024-02-03", "2024-01-30":
        assert "not a calculation day" in deliver(store, never, out, status=2).stderr


def test_a_store_that_has_stopped_following_its_service_is_not_taken_for_final(store, tmp_path):
    replay_into(store, tmp_path, [index()], JANUARY)
    sql(store, "INSERT INTO caught_up VALUES ('streamcalc', '2024-02-01 09:00:00.000000')")
    said = deliver(store, "2024-01-31", out := tmp_path / "d", status=1).stderr
    assert "last caught up with the service at 2024-02-01T0" in said
    deliver(store, "2024-01-31", out, "--allow-preliminary")
    assert manifest_of(out, "2024-01-31")["final"] is False


def test_a_later_book_neither_hides_a_restatement_nor_rounds_it_anew(store, tmp_path):
    """The added index makes a close of 12 March, which was a holiday of the only other."""
    own = M | {"holidays": ["2024-03-12"]}
    added = apply("2024-03-13T11:00", book(own), book(own | {"decimals": 4}, index(id="ADDED")))
    replay_into(store, tmp_path, [own], [*REPAIRS[:-1], added], "--until", "2024-03-13")
    deliver(store, "2024-03-13", tmp_path / "d")
    restated = rows(tmp_path / "d/2024-03-13_SPX_restatements.csv")
    published = {
        c["date"]: c["published"] for c in rows(tmp_path / "out/closes.csv") if c["index"] == "M"
    }
    assert [row["date"][-2:] for row in restated] == ["01", "04", "05", "06", "07", "08", "11"]
    assert all(row["published"] == published[row["date"]] for row in restated)


@pytest.mark.parametrize(
    "lagging",
    ["positions WHERE revision = 1", "closes WHERE revision = 1", "restatements"],
)
def test_a_restatement_that_the_store_has_only_part_of_is_waited_for(store, tmp_path, lagging):
    late = Late(close("2024-02-01", 5100), "2024-02-02T09:00")
    replay_into(store, tmp_path, [index()], [*JANUARY, *FEBRUARY, late])
    deliver(store, "2024-02-01", tmp_path / "d")
    sql(store, f"DELETE FROM {lagging}")
    assert "is not final" in deliver(store, "2024-02-01", tmp_path / "d", status=1).stderr


def test_names_stay_text_in_a_file_s_name_and_in_its_cells(tmp_path):
    url, families = f"sqlite:///{tmp_path}/history.db", ["../up/A", "A B", "a b", "A", "a", "日本"]
    tables = [index(id=f'=1+{n},"x"', underlying=name) for n, name in enumerate(families)]
    records = [*JANUARY[1:], *(close("2024-01-31", 100, name) for name in families)]
    replay_into(url, tmp_path, tables, records)
    deliver(url, "2024-01-31", out := tmp_path / "d")
    files = [file for file in manifest_of(out, "2024-01-31")["files"] if file["kind"] == "levels"]
    assert len({file["name"].casefold() for file in files}) == len(families)
    assert {file["family"]: rows(out / file["name"])[0]["index"] for file in files} == {
        name: f'\'=1+{n},"x"' for n, name in enumerate(families)
    }


def test_a_failure_leaves_the_earlier_delivery_as_it_was(tmp_path, monkeypatch):
    url, out, written = f"sqlite:///{tmp_path}/history.db", tmp_path / "d", []
    replay_into(url, tmp_path, BEFORE, REPAIRS, "--until", "2024-03-12")
    deliver(url, "2024-03-12", out)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    replay_into(url, tmp_path, BEFORE, REPAIRS)

    def fill_the_disk(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_the_disk)
        assert "No space left" in deliver(url, "2024-03-12", out, status=1).stderr
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
    deliver(url, "2024-03-12", out)
    assert manifest_of(out, "2024-03-12") != json.loads(before["2024-03-12_manifest.json"])
