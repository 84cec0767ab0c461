import base64
import re

import cv2
import numpy as np
import pytest
from browsing import downloaded

from mttrack.core.boxes import Boxes
from mttrack.core.geometry import feet
from mttrack.core.records import Clip, Tracks, UncertainLinks, Verdicts
from mttrack.io.footage.encode import write_video
from mttrack.io.footage.video import Footage
from mttrack.io.tables.verdicts import read_verdicts
from mttrack.visual.report import build_report

NAME = "</title><img src=x onerror=\"document.title='run'\">"
FRAME = np.arange(1, 31)
BOX = np.array([(4.0 * frame, 30, 20, 50) for frame in FRAME])
ENDS = np.array([[4, 6], [12, 18], [24, 25]])
JOINTS = UncertainLinks(np.ones(3, int), ENDS, BOX[ENDS - 1], np.array([0.6, 0.2, 0.9]))
TRACKS = Tracks(Clip(10, 160, 120, 30), Boxes.of(FRAME, BOX, 1, 0, 1, [NAME]), (FRAME <= 12) | (FRAME >= 18), JOINTS)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A report on one target that is red before its gap and blue after it."""
    folder, images = tmp_path_factory.mktemp("report"), np.full((30, 120, 160, 3), 128, np.uint8)
    for k, (x, y, w, h) in enumerate(BOX.astype(int)):
        images[k, y : y + h, x : x + w] = (0, 0, 255) if k < 12 else (255, 0, 0)
    write_video(images, (160, 120), 10, folder / "video.mp4")
    earlier = Verdicts(ENDS[2:], JOINTS.box[2:], np.array([1]))
    text = build_report(NAME, TRACKS, feet(BOX), Footage(folder / "video.mp4"), links=2, verdicts=earlier)
    (folder / "report.html").write_text(text, "utf-8")
    return folder / "report.html"


def test_the_least_certain_link_comes_first_with_both_sides(page):
    text = page.read_text("utf-8")
    assert re.findall(r'data-key="(\d+,\d+)', text) == ["12,18", "4,6"]
    pictures = [base64.b64decode(data) for data in re.findall(r'<img src="data:image/jpeg;base64,([^"]+)', text)[:4]]
    middles = [cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)[88, 64] for data in pictures]
    assert [colour.argmax() for colour in middles] == [2, 2, 0, 0]
    assert 'class="gaps" d="M400.0 0h166.7"' in text


def test_the_page_stands_alone_and_names_stay_text(page):
    text = page.read_text("utf-8")
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', text))
    assert "<img src=x" not in text


@pytest.mark.parametrize("frames", [[], [1, 10**12]])
def test_without_footage_or_frame_size(frames):
    boxes = Boxes.of(frames, BOX[: len(frames)], id=1)
    nothing = UncertainLinks(*(field[:0] for field in vars(JOINTS).values()))
    text = build_report("plain", Tracks(Clip(10), boxes, np.ones(len(frames), bool), nothing), feet(boxes.box))
    assert f'id="track-count">{len(frames) // 2}<' in text


def test_a_browser_saves_verdicts_that_we_read(page, browser, tmp_path):
    browser.get(page.as_uri())
    assert browser.title.startswith(NAME)
    assert browser.execute_script("return [...document.images].map(image => image.naturalWidth)") == [128] * 8
    browser.find_element("css selector", "#link-1 button[value=different]").click()
    browser.find_element("id", "link-2").send_keys("s")
    browser.refresh()
    assert browser.find_element("id", "progress").text == "2 of 2 checked"
    browser.find_element("id", "save").click()
    verdicts = read_verdicts(downloaded(tmp_path, "*.links.csv"))
    assert (verdicts.frame.tolist(), (verdicts.said == 1).tolist()) == (
        [[24, 25], [12, 18], [4, 6]],
        [True, False, True],
    )
    assert np.array_equal(verdicts.box, JOINTS.box[::-1])
    assert browser.get_log("browser") == []
