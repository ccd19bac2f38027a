import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from comstat.data.decoding import decode

TEXTS = [
    ("cp1252", "Côte d’Ivoire, São Tomé, Österreich, 5 €"),
    ("cp1252", "México"),
    ("cp1250", "Česko, Łódź, Győr"),
    ("cp1251", "Россия, Беларусь"),
    ("cp932", "日本, 労働の賃金を表す"),
    ("gbk", "中国, 美国, 劳动工资"),
    ("gbk", "中国"),
    ("cp949", "대한민국, 노동 임금"),
    ("cp950", "臺灣, 勞動工資"),
    ("mac-roman", "México, Côte, Türkiye"),
    ("cp850", "México, Côte, Türkiye, Österreich"),
]


@pytest.mark.parametrize(("encoding", "text"), TEXTS)
def test_a_code_page_is_recognised_and_marked_as_a_guess(encoding, text):
    text = f"name,x\n{text},1\n"
    decoded = decode(text.encode(encoding))
    assert (decoded.text, decoded.guessed) == (text, True)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]
)
def test_unicode_needs_no_guess(encoding):
    text = "name,x\n日本 é,1\n"
    decoded = decode(text.encode(encoding))
    assert (decoded.text, decoded.guessed) == (text, False)


def test_one_stray_byte_does_not_spoil_the_rest():
    decoded = decode("Türkiye Côte São México ".encode() + b"\xeb")
    assert (decoded.text, decoded.guessed) == ("Türkiye Côte São México \ufffd", True)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.binary(max_size=60))
def test_any_bytes_give_text(data):
    assert len(decode(data).text) <= len(data)
