import pytest

from cea_interop.simulators.spec.toml_files import read_toml


def read(tmp_path, content):
    (path := tmp_path / "s.toml").write_bytes(content)
    return read_toml(path)


@pytest.mark.parametrize(
    ("code_page", "name", "unit"),
    [
        *((page, "Größe", "µm") for page in ("cp1252", "cp850", "mac_roman", "utf-16")),
        ("cp1252", "épaisseur", "°C"),
        ("cp1252", "højde", "mm²"),
        ("cp1252", "pressão", "€"),
        ("cp1250", "długość", "m"),
        ("cp1250", "průměr", "m"),
        ("cp1251", "Напряжение", "МПа"),
        ("cp866", "ширина", "мм"),
        ("cp1253", "πλάτος", "kΩ"),
        ("cp1254", "ağırlık", "kg"),
        ("cp932", "表示", "mm"),  # its second byte is a backslash
    ],
)
def test_a_legacy_encoding_is_told_by_its_words(tmp_path, code_page, name, unit):
    content = f'minimize = "{name}"\n[units]\n"{name}" = "{unit}"\n'.encode(code_page)
    assert read(tmp_path, content) == {"minimize": name, "units": {name: unit}}


def test_comments_may_be_in_any_encoding(tmp_path):
    assert read(tmp_path, b'# \x81\xff\x90\nname = "\\u00e9" # \xe8\n') == {"name": "é"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a = 1\nb = "řez"'.encode("cp1250"), "line 2 .* 'b = \"øez\"' or 'b = \"řez\"'"),
        ('b = "Größe" # '.encode() + b"\xff", "line 1 is in an unknown encoding"),
        ('b = "ΔT"'.encode("cp1253"), "line 1 is in an unknown encoding"),
    ],
)
def test_an_encoding_that_stays_open_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"{message}.*: save the file as UTF-8"):
        read(tmp_path, content)


@pytest.mark.parametrize("line", ["KEY = 1", "[KEY]", "[[ KEY ]]", "a = {b = 1, KEY = 1}", "KEY"])
@pytest.mark.parametrize("part", ["a", ' "a.b" ', "'a'"])
def test_a_key_of_very_many_parts_is_refused(tmp_path, line, part):
    (path := tmp_path / "s.toml").write_text(
        "x = 1\n" + line.replace("KEY", ".".join([part] * 999))
    )
    with pytest.raises(ValueError, match="line 2 has a key of over 32 dotted parts"):
        read_toml(path)


def test_many_dots_in_a_value_are_no_key(tmp_path):
    formula = "-".join(f"part.{at}" for at in range(99))
    (path := tmp_path / "s.toml").write_text(f'a.b = ["{formula}", {", ".join(["1.5"] * 99)}]')
    assert read_toml(path) == {"a": {"b": [formula, *[1.5] * 99]}}
