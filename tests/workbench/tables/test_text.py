import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError
from workbench.tables import read_text
from workbench.tables.text import decode

WESTERN = 'name = "Träger, Größe µm"\nunit = "°C"\n'
RUSSIAN = 'name = "Толщина стенки сосуда под давлением"\n'


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((WESTERN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        (RUSSIAN, "utf-8"),
    ],
)
def test_encodings_and_line_ends(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "a") == text


@settings(derandomize=True, deadline=None)
@given(
    words=st.lists(
        st.sampled_from(["Länge [µm]", "T [°C]", "A [mm²]", "Ø", "± 1", "año", "€", "Maß"]), min_size=1
    ),
    rows=st.sampled_from([1, 40, 40_000]),
    encoding=st.sampled_from(["cp1252", "utf-8", "utf-8-sig", "utf-16"]),
    header_first=st.booleans(),
)
def test_a_few_western_letters_among_many_numbers(words, rows, encoding, header_first):
    parts = [";".join(words) + "\n", "1,5;27\n" * rows]
    text = "".join(parts if header_first else parts[::-1])
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("name", "page"), [("Толщина", "cp1251"), ("板厚", "cp932"), ("应力", "gb18030"), ("두께", "euc_kr")]
)
def test_the_needed_names_say_which_code_page_is_meant(name, page):
    text = f"{name};b\n" + "1,5;27\n" * 40
    assert decode(text.encode(page), [name, "b"]) == text


def test_accents_are_composed(tmp_path):
    (tmp_path / "a").write_bytes("su\u0308d".encode())
    assert read_text(tmp_path / "a") == "s\u00fcd"


def test_a_stray_control_character_does_not_make_a_short_text_binary(tmp_path):
    (tmp_path / "short").write_bytes("Länge\x1f,1\n".encode())
    assert read_text(tmp_path / "short") == "Länge\x1f,1\n"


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
