from xml.etree import ElementTree

from orbsparse.text.html import html_table


def test_a_table_is_well_formed_and_its_text_stays_text():
    rows = [["<b>47 Tuc</b>", "1"], ["M62", "2 < 3"]]
    table = ElementTree.fromstring(html_table("P & <i>", ["name", "<n>"], rows))
    assert table.findtext("caption") == "P & <i>"
    assert [cell.text for cell in table.findall("thead/tr/th")] == ["name", "<n>"]
    assert [[cell.text for cell in row] for row in table.findall("tbody/tr")] == rows
