import subprocess
import sys

import pytest

from epicycle._errors import InputError
from epicycle._tables.decoding import read_text

WESTERN = "Région;Œufs;Température (°C)\nSão Paulo;3;21\nMünchen;4;9\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((WESTERN, encoding) for encoding in [*UNICODE, "cp1252", "mac_roman"]),
        ("Région;Août;año\n1;2;3\n", "cp850"),
        ("Łódź;Kraków;Gdańsk\n1;2;3\n", "cp1250"),
        ("дата;число заболевших за неделю;область\n1;2;Московская область\n", "cp1251"),
        ("日付,新規の感染者数,都道府県\n1,2,東京都\n", "shift_jis"),
    ],
)
def test_text_comes_back(tmp_path, text, encoding, line_end):
    path = tmp_path / "t.csv"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(path, max_bytes=1000) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "not a text file"),
        (b"%PDF-1.7\n", "PDF"),
        (b"a" * 1001, "too large"),
        ("été\nhôtel\n".encode() + b"caf\xe9\n", "line 3"),
        (b"date,cases\n2024-01-01,3\x004\n2024-01-02,5\n", "line 2"),
    ],
)
def test_bad_content_is_refused(tmp_path, content, cause):
    path = tmp_path / "bad.csv"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        read_text(path, max_bytes=1000)


def test_missing_file_and_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent.csv.*no such file"):
        read_text(tmp_path / "absent.csv", max_bytes=10)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, max_bytes=10)


def test_reading_a_csv_imports_nothing_heavy(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("date,cases\n2024-01-01,3\n2024-01-02,4\n")
    script = (
        "import sys; from epicycle._tables.series import *; read_series(sys.argv[1], ReadOptions());"
        "print({'pandas', 'pyarrow', 'python_calamine', 'charset_normalizer', 'epiweeks'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).strip() == "set()"
