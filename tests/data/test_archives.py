"""Tar and zip archives give what a folder of the same files gives."""

import gzip
import hashlib
import io
import json
import stat
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

from ecsnn.cli.main import app
from ecsnn.data import limits
from ecsnn.data.config import Config
from ecsnn.errors import InputError
from ecsnn.fitting.job import Job

FORMS = ["tar", "tar.gz", "tar.bz2", "tar.xz", "zip"]


def table(T):
    return f"# Fluid: R134a\nT/K,p/MPa,rho/(kg/m3)\n{T},2,1200\n".encode()


def packed(members, form="tar.gz"):
    """A member's content is bytes, or text for the target of a link."""
    buffer = io.BytesIO()
    if form == "zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                info = zipfile.ZipInfo(name)
                info.external_attr = (stat.S_IFLNK if isinstance(content, str) else stat.S_IFREG) << 16
                archive.writestr(info, content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()
    with tarfile.open(fileobj=buffer, mode="w:" + form[4:]) as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(content, str):
                info.type, info.linkname, content = tarfile.SYMTYPE, content, b""
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def workbook(T):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["T/K", "p/MPa", "rho/(kg/m3)"])
    book.active.append([T, 2, 1200])
    book.save(buffer)
    return buffer.getvalue()


def hdf5(T):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.update({"T/K": [T], "p/MPa": [2.0], "rho_kg_m3": [1200.0]})
    return buffer.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_data_files_are_read_and_all_else_passed_over(read, save, tmp_path, form):
    members = {
        "./lab/a.csv": table(301),
        "lab/b.xlsx": workbook(302),
        "lab/c.h5": hdf5(303),
        "lab/d.csv.gz": gzip.compress(table(304)),
        "inner.zip": packed({"e.csv": table(305)}, "zip"),
        f"../{'long' * 40}.csv": table(306),
        "paper.pdf": b"%PDF",
        "lab/._a.csv": b"\0\5\26\7",
        "__MACOSX/lab/a.csv": table(399),
        "lab/link.csv": str(save(table(398), "elsewhere/target.csv")),
        "lab/bad.csv": b"no header",
    }
    save(packed(members, form), f"folder/all.{form}")
    before = set(tmp_path.rglob("*"))
    reading = read(tmp_path / "folder")
    assert list(reading.measurements.T) == [301, 302, 303, 304, 305, 306]
    assert set(tmp_path.rglob("*")) == before
    assert (reading.measurements.source[0], reading.measurements.place[0]) == ("a", f"all.{form}/lab/a.csv:3")
    link, bad = reading.unreadable
    assert f"all.{form}/lab/link.csv: a link" in link
    assert f"all.{form}/lab/bad.csv: " in bad
    recorded = Job(Config()).provenance(reading)["data"][4]
    assert recorded == {
        "file": f"all.{form}/inner.zip/e.csv",
        "sha256": hashlib.sha256(table(305)).hexdigest(),
    }


@pytest.mark.parametrize("form", FORMS)
def test_content_decides_and_the_config_reaches_members(read, save, form):
    path = save(packed({"lab/a.csv": table(301)}, form), "download")
    assert list(read(path, config='[files."lab/a.csv"]\nsource = "Lee"').citations) == ["Lee"]


@pytest.mark.parametrize("form", FORMS)
def test_damage_anywhere_is_an_error(read, save, form):
    noise = np.random.default_rng(0).bytes(3000).hex().encode()
    whole = packed({"a.csv": table(301), "b.csv": b"#" + noise + b"\n" + table(302)}, form)
    # A plain tar has checksums of its headers only; the second begins at 1024.
    spot = 1030 if form == "tar" else len(whole) // 2
    cuts = [600, 1024, 1100, 3000] if form == "tar" else [20, len(whole) // 2, len(whole) - 3]
    for damaged in [whole[:spot] + b"?!" + whole[spot + 2 :], *(whole[:cut] for cut in cuts)]:
        with pytest.raises(InputError, match=f"all.{form}: the archive is damaged"):
            read(save(damaged, f"all.{form}"))


def test_a_broken_archive_in_a_folder_stops_the_reading_only_if_it_gave_rows(read, save):
    whole = packed({"a.csv": table(301)})
    folder = save(table(302), "folder/b.csv").parent
    save(whole[:20], "folder/all.tgz")
    assert "all.tgz: the archive is damaged" in read(folder).unreadable[0]
    save(whole[:-8] + bytes(8), "folder/all.tgz")
    with pytest.raises(InputError, match="CRC"):
        read(folder)


@pytest.mark.parametrize("form", ["tar.xz", "zip"])
@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [
        ("ARCHIVE_MEMBERS", 2, "inner.zip: too many members"),
        ("ARCHIVE_BYTES", 50_000, "inner.zip: too many bytes once unpacked"),
        ("ARCHIVE_NESTING", 1, "inner.zip: too many archives inside"),
        ("MEMBER_BYTES", 50_000, "inner.zip/a.csv: too many bytes in a member"),
    ],
)
def test_limits_count_inner_archives_too(read, save, monkeypatch, form, limit, value, cause):
    inner = packed({"x.pdf": b"", "a.csv": table(301) + b"\n" * 50_000}, "zip")
    path = save(packed({"inner.zip": inner}, form), "all")
    assert len(read(path).measurements) == 1
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=cause):
        read(path)


def test_a_huge_tar_header_is_not_held(read, save):
    with pytest.raises(InputError, match="a header of more than"):
        read(save(packed({"a" * limits.TAR_HEADER_BYTES + ".csv": table(301)}), "all.tgz"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("members", [{}, {"paper.pdf": b"%PDF"}])
def test_an_archive_without_data(read, save, form, members):
    with pytest.raises(InputError, match="holds no data file"):
        read(save(packed(members, form), f"all.{form}"))


@pytest.mark.parametrize("options", [[], ["--fluid", "R134a"]])
def test_the_data_command(save, options):
    path = save(packed({"a.csv": table(301), "b.csv": table(302)}), "all.tgz")
    found = json.loads(CliRunner().invoke(app, ["data", str(path), "--json", *options]).stdout)
    assert (found["files"], found["systems"][0]["properties"]["rho"]["T"]) == (2, [301, 302])
