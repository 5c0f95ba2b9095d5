import pytest

from workbench.errors import InputError
from workbench.tables import read_text

WESTERN = 'name = "Träger, Größe µm"\nunit = "°C"\n'
RUSSIAN = 'name = "Толщина стенки сосуда под давлением"\n'


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((WESTERN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        (RUSSIAN, "cp1251"),
        ('name = "圧力容器の板厚と応力の検討"\n', "cp932"),
    ],
)
def test_encodings_and_line_ends(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_stray_legacy_byte_does_not_spoil_the_rest(tmp_path):
    (tmp_path / "a").write_bytes(RUSSIAN.encode() + b"# 20 \xb0C")
    assert read_text(tmp_path / "a") == RUSSIAN + "# 20 °C"


def test_accents_are_composed(tmp_path):
    (tmp_path / "a").write_bytes("su\u0308d".encode())
    assert read_text(tmp_path / "a") == "s\u00fcd"


def test_what_cannot_be_read(tmp_path):
    with open(tmp_path / "large", "wb") as file:
        file.truncate(6 * 10**6)
    (tmp_path / "binary").write_bytes(bytes(range(8)) * 50)
    for name, message in {
        "large": "limit of 5 MB",
        "binary": "not a text",
        "no": "no such",
        "": "folder",
    }.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
