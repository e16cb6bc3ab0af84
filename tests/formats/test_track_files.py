import pytest

from app.formats.text import UnreadableFile
from app.formats.track_files import read_track

ROWS = [[1803891600, 47.5, 8.5, 450.5], [1803891601.5, 47.6, -8.6, 451]]
FIRST, SECOND = "2027-03-01T09:00:00Z", "2027-03-01T10:00:01.5+01:00"
TABLE = f"time,lat,lng,alt_m\n{FIRST},47.5,8.5,450.5\n{SECOND},47.6,-8.6,451\n"
GPX = f"""<gpx><wpt lat="1" lon="1"/><trk><trkseg>
<trkpt lat="47.5" lon="8.5"><ele>450.5</ele><time>{FIRST}</time></trkpt></trkseg><trkseg>
<trkpt lat="47.6" lon="-8.6"><ele>451</ele><time>{SECOND}</time></trkpt></trkseg></trk></gpx>"""


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        b"Log of 1 March\n\nAltitude (m);Longitude;Latitude;Timestamp;Battery\n"
        b"451;-8,6;47,6;1803891601500;80\n\n450,5;8,5;47,5;1803891600000;81\n",
        GPX.encode(),
        b'{"positions": [{"time": 1803891600, "lat": 47.5, "lng": 8.5, "alt_m": 450.5},'
        b'{"time": "2027-03-01 09:00:01.5", "lat": 47.6, "lng": -8.6, "alt_m": 451}]}',
    ],
)
def test_each_form_gives_the_same_track(data):
    file = read_track(data)
    assert file.track.rows[:, :4].tolist() == ROWS
    assert file.reference == ("AMSL" if data.startswith(b"<") else "W84")


def test_what_is_left_out_or_assumed_is_said():
    text = TABLE + f"{FIRST[:-1]},47.7,8.5,1\n2027-03-01T09:00:05,0,0,0\n"
    file = read_track(text.encode())
    assert file.track.rows[:, :4].tolist() == ROWS
    for warning, word in zip(file.warnings, ("UTC", "no fix", "repeat", "ellipsoid"), strict=True):
        assert word in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("47.6", "97.6"), "Line 3"),
        (TABLE.replace("451", ""), "Line 3: A position has no height"),
        (TABLE.replace(FIRST, "12.5"), "Line 2: '12.5' is not a time"),
        (TABLE.replace(FIRST, "01/03/2027 09:00"), "Line 2"),
        (TABLE.replace("450.5", "450,5"), "Line 2: The row has 5 values"),
        (TABLE.replace("alt_m", "altitude (ft)"), "time, lat, lng and alt_m"),
        (TABLE.rpartition(SECOND)[0], "no two positions"),
        (GPX.replace(f"<time>{FIRST}</time>", ""), "Line 2: A time is missing"),
        ('{"positions": [3]}', "list of objects"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(UnreadableFile) as fault:
        read_track(text.encode())
    assert cause in str(fault.value)
