import pytest

from app.formats import text
from app.formats.text import Archive, UnreadableFile, decode, read_json, read_number, read_xml
from tests.route_files import zipped


def fault(read, *arguments):
    with pytest.raises(UnreadableFile) as caught:
        read(*arguments)
    return caught.value.code, caught.value.line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_marks_and_line_endings_leave_no_trace(encoding, ending):
    assert decode(f"to Zürich{ending}b".encode(encoding)) == "to Zürich\nb"


@pytest.mark.parametrize(("declared", "real"), [("ISO-8859-2", "iso-8859-2"), ("UTF-16", "utf-8")])
def test_a_declared_encoding_is_used_unless_it_cannot_be_true(declared, real):
    document = f'<?xml version="1.0" encoding="{declared}"?><a>Łódź</a>'
    assert read_xml(decode(document.encode(real))).text == "Łódź"


def test_an_unmarked_code_page_is_refused_or_warned_of():
    data, warnings = "a\nZürich".encode("cp1252"), []
    assert fault(decode, data) == ("bad_encoding", 2)
    assert decode(data, warnings) == "a\nZürich"
    assert "Line 2" in warnings[0]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b" \r\n", "empty_file"),
        (b"abc\x00def", "not_text"),
        (b'<?xml version="1.0" encoding="zlib"?>', "bad_encoding"),
    ],
)
def test_what_is_not_text_is_refused(data, code):
    assert fault(decode, data)[0] == code


@pytest.mark.parametrize("value", ["nan", "inf", "1e999", "1_0", "1,234.5", "", None, True, [1]])
def test_only_plain_finite_numbers_are_numbers(value):
    assert fault(read_number, value, "It", 7) == ("bad_value", 7)


def test_a_comma_is_a_decimal_comma():
    assert read_number(" -12,5 ", "It") == -12.5


def test_broken_documents_name_the_line():
    assert fault(read_json, '{\n"a": 1,\n"b": }') == ("bad_json", 3)
    assert fault(read_xml, "\n\n<a>\n<b></a>") == ("bad_xml", 4)


@pytest.mark.parametrize("depth", [300, 100_000])
def test_deep_nesting_is_refused(depth):
    assert fault(read_json, "[" * depth + "]" * depth)[0] == "too_deep"
    assert fault(read_xml, "<a>" * depth + "</a>" * depth)[0] == "too_deep"


@pytest.mark.parametrize("definition", ['[<!ENTITY e "ha">]', 'SYSTEM "other.dtd"'])
def test_document_type_definitions_are_refused(definition):
    assert fault(read_xml, f"<!DOCTYPE a {definition}><a>&e;</a>")[0] == "xml_entities"


def test_prefixes_need_no_declaration_and_case_does_not_matter():
    assert read_xml("<!DOCTYPE a><a><gx:Coord>1</gx:Coord></a>").text_of("coord") == "1"


def test_an_archive_unpacks_only_so_much_in_all():
    archive = Archive(zipped({"big": bytes(text.MAX_UNPACKED_BYTES // 2 + 1)}))
    archive.read("big")
    assert fault(archive.read, "big")[0] == "too_large"


def test_a_damaged_archive_is_refused():
    data = zipped({"doc.kml": "<kml/>" * 100})
    assert fault(Archive, data[:-30])[0] == "bad_archive"
    assert fault(Archive(data[:40] + b"\xff\xff" + data[42:]).read, "doc.kml")[0] == "bad_archive"
