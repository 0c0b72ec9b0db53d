from xml.etree.ElementTree import fromstring

from geoalloc.outputs.files.styles import facility_style
from tests.outputs.made_up import make_plan


def test_labels_leave_their_weight_to_qt():
    """Normal is 50 in Qt 5 and 400 in Qt 6, where 50 is a hairline. Both take -1 as the default."""
    style = fromstring(facility_style(make_plan().facilities))
    assert [text.get("fontWeight") for text in style.iter("text-style")] == ["-1"]
