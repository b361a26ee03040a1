import gzip
import io
import zipfile

import pytest

from eh_gym.solar.limits import LIMITS
from tests.eh_gym.solar.support import SUN, assert_is_sun, table

GOOD = table("time,ghi")


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_gz(read):
    assert_is_sun(read(gzip.compress(GOOD.encode("utf-16"))))


def test_the_one_table_among_other_files(read):
    others = {"export/": "", "__MACOSX/._roof.csv": b"\0\5", "manual.pdf": "%PDF", "README": "Hi"}
    others |= {"logo.gif": bytes(range(9)) * 9, "notes.docx": zipped({"a.xml": "<a>1</a>"})}
    station = {"station.txt": "id;height;from\n3;202;1993\n3;231;2011\n"}
    assert_is_sun(read(zipped({**others, **station, "export/roof.csv": GOOD})))


def test_one_of_several_tables(read):
    content = zipped({"march.csv": GOOD, "april.csv": table("time,ghi", values=SUN[:40])})
    with pytest.raises(ValueError, match=r"'march\.csv', 'april\.csv'.*--sheet march\.csv"):
        read(content)
    assert_is_sun(read(content, sheet="march.csv"))
    assert read(content, sheet="april").values.size == 40


def test_names_in_an_archive_are_never_paths(read, tmp_path):
    assert_is_sun(read(zipped({str(tmp_path / "roof.csv"): GOOD})))
    assert [path.name for path in tmp_path.iterdir()] == ["export.dat"]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_unpacked_size_is_limited_and_damage_is_named(read, monkeypatch, pack):
    content = pack(GOOD.encode())
    with pytest.raises(ValueError, match="damaged"):
        read(content[:-30])
    monkeypatch.setitem(LIMITS, "bytes in a file", len(GOOD) - 1)
    with pytest.raises(ValueError, match=r"over the limit of .* bytes in a file"):
        read(content)


def test_an_opendocument_sheet_is_no_archive_of_tables(read):
    content = zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "a.xml": "<a>"})
    with pytest.raises(ValueError, match=r"save it as CSV or \.xlsx"):
        read(content)
