"""A card through the API: its drives, cameras, names and dates, and what may be deleted."""

import shutil

import av
import numpy as np
import pytest
import simplejpeg

from stream_enhance.files.library import MOST_OPENED
from tests.support.cards import exported
from tests.support.clips import make_clip, number_of, seen, tags_of
from tests.support.service import Service

DRIVE = "card/@2024-02-04_16-12-00"


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    (movies := media / "card/DCIM/Movie").joinpath("RO").mkdir(parents=True)
    for number, name in enumerate(["2024_0204_161200", "RO/2024_0204_161202", "2024_0205_080000"]):
        for camera, first in (("F", 0), ("R", 500)):
            make_clip(movies / f"{name}_00{number}{camera}.MP4", 2, first=first + 50 * number)
    for name in ("track.gpx", "IMG_1.HEIC"):
        (movies / name).write_text("no video")
    return media


@pytest.fixture(scope="module")
def service(media):
    with Service(media / "card", "--media-dir", media) as running:
        running.wait_live("card")
        yield running


def control(service, name, **change):
    return service.http.patch(f"/streams/{name}/playback", json=change).raise_for_status().json()


def test_the_listing_has_the_drives_and_says_what_it_passed_over(service):
    listing = service.http.get("/media").json()
    facts = [(d["path"], d["cameras"], d["videos"], d["locked"]) for d in listing["drives"]]
    assert facts == [(DRIVE, ["front", "rear"], 4, 2), ("card/@2024-02-05_08-00-00", ["front", "rear"], 2, 0)]
    assert (listing["photo_names"], listing["sidecars"]) == (["IMG_1.HEIC"], 1)
    assert service.http.get(f"/{listing['drives'][0]['thumbnail']}").status_code == 200
    assert (
        service.http.put("/streams/x", json={"source": "media:card/@2020-01-01_00-00-00"}).status_code == 422
    )


def test_a_card_named_to_serve_plays_whole_and_offers_its_drives(service):
    assert control(service, "card", paused=True)["duration"] == 6
    later = service.http.get("/streams/card/drives").json()[1]
    state = control(service, "card", drive=later["id"], camera="rear")
    assert (state["duration"], state["time"], state["drive"]) == (2, "2024-02-05T08:00:00", later["id"])
    assert number_of(service.snapshot("card", view="original")) == 600
    assert control(service, "card", drive="")["duration"] == 6
    assert service.http.patch("/streams/card/playback", json={"drive": "../x"}).status_code == 422
    (first, *_) = service.http.get("/streams/card/drives").json()
    refused = service.http.patch("/streams/card/playback", json={"drive": first["id"], "camera": "roof"})
    assert refused.status_code == 422 and control(service, "card")["drive"] is None


def test_a_switch_of_camera_keeps_the_place_and_names_what_is_saved(service, tmp_path):
    service.put("mine", f"media:{DRIVE}", method="off")
    assert control(service, "mine", paused=True, position=2.4)["locked"] == [{"start": 2, "end": 4}]
    for mistake in ({"rate": 0}, {"position": 99}):
        refused = service.http.patch("/streams/mine/playback", json={"camera": "rear", **mistake})
        assert refused.status_code == 422 and control(service, "mine")["camera"] == "front"
    state = control(service, "mine", camera="rear")
    assert (state["position"], state["file"]) == (2.4, "2024_0204_161202_001R.MP4")
    assert number_of(service.snapshot("mine")) == 560
    still = service.http.get("/streams/mine/still.jpg").headers["content-disposition"]
    assert '"2024-02-04_16-12-02.4_2024_0204_161202_001R_enhanced.jpg"' in still

    export = exported(service, result := tmp_path / "out.mp4", stream="mine", start=1, end=3)
    assert export["name"] == "2024-02-04_16-12-01_to_16-12-03_2024_0204_161200_000R_off.mp4"
    assert [number for _, number in seen(result)] == list(range(525, 575))
    assert tags_of(result)["creation_time"].startswith("2024-02-04T16:12:01")
    exported(service, result, source="media:card", start=4.2, end=5, unchanged=True)
    assert [number for _, number in seen(result)] == list(range(100, 125))
    assert service.http.get("/exports", params={"source": f"media:{DRIVE}"}).json() == [export]
    refused = service.http.post("/exports", json={"stream": "mine", "unchanged": True, "best": True})
    assert (refused.status_code, "unchanged" in refused.json()["detail"]) == (422, True)


def test_merged_stills_and_exports_are_turned_like_their_stream_before_the_crop(service, tmp_path):
    service.put("turned", f"media:{DRIVE}", method="off", rotate=90)
    control(service, "turned", paused=True, position=1)
    crop = "0,0,1,0.5"
    plain = service.snapshot("turned", crop=crop).astype(int)
    still = service.http.get("/streams/turned/still.jpg", params={"crop": crop, "merge": True})
    exported(service, tmp_path / "out.mp4", stream="turned", start=1, end=1.2, crop=crop)
    with av.open(tmp_path / "out.mp4") as container:
        first = next(container.decode(video=0)).to_ndarray(format="rgb24")
    for picture in (simplejpeg.decode_jpeg(still.content), first):
        assert (picture.shape, np.abs(picture - plain).mean() < 8) == ((80, 96, 3), True)


def test_an_upload_is_stored_once_and_only_uploads_are_deleted(service, media, tmp_path):
    http, body = service.http, make_clip(tmp_path / "a.mp4", 1).read_bytes()
    names = [
        "new/RO/20240301_100000.mp4",
        "new/20240301_100100.mp4",
        "new/20240301_100200.mp4",
        "solo/a/b.mp4",
    ]
    for status in (201, 200):
        replies = [
            http.put(f"/media/{name}?rename=true&skip_identical=true&modified=1e9", content=body)
            for name in names
        ]
        assert [(reply.status_code, reply.json()["path"]) for reply in replies] == [
            (status, n) for n in names
        ]
    assert {(f["path"], f["modified"]) for f in http.get("/uploads").json()["files"]} == {
        (n, 1e9) for n in names
    }
    copied = shutil.copy(tmp_path / "a.mp4", media / "new/20240301_100300.mp4")
    assert (
        http.put("/media/new/20240301_100300.mp4?rename=true&skip_identical=true", content=body).status_code
        == 200
    )
    replaced = make_clip(media / names[2], 2)

    service.stop()
    service.start()
    for name in ("card", DRIVE, "card/DCIM/Movie/track.gpx", names[2], "new/20240301_100300.mp4", ""):
        assert http.delete(f"/media/{name}").status_code == 403
    for name in ("new/@2024-03-01_10-00-00", "solo"):
        assert http.delete(f"/media/{name}").status_code == 204
    assert sorted(path.name for path in media.iterdir()) == ["card", "new"]
    assert sorted((media / "new").iterdir()) == [replaced, copied]


def test_rename_alone_stores_a_second_copy_as_it_always_did(service, tmp_path):
    body = make_clip(tmp_path / "a.mp4", 1).read_bytes()
    replies = [service.http.put("/media/twice.mp4?rename=true", content=body) for _ in range(2)]
    assert [(reply.status_code, reply.json()["path"]) for reply in replies] == [
        (201, "twice.mp4"),
        (201, "twice (2).mp4"),
    ]


def test_a_large_folder_is_listed_with_details_unless_they_are_declined(service, media):
    (media / "many").mkdir()
    first = make_clip(media / "many/0.mp4", 1, sound=None)
    for number in range(1, MOST_OPENED + 1):
        shutil.copy(first, media / f"many/{number}.mp4")
    quick, whole = (
        service.http.get(f"/media?folder=many{query}").json()["items"] for query in ("&details=false", "")
    )
    assert {item["duration"] for item in quick} == {None}
    assert {item["duration"] for item in whole} == {1}
