"""From a video to a config in a real browser, and from that to the report's counts."""

import shlex
from pathlib import Path

import pytest
from browsing import downloaded
from recordings import call, write_sequence, write_video

from mttrack import load_config

ENTER, ESCAPE, BACKSPACE = "\ue007", "\ue00c", "\ue003"
SITE = """count:
  lines: {007: [[60, 110], [60, 10]], "</script><b>": [[120, 10], [120, 110]]}
  zones: {=x: [[80, 60], [100, 60], [100, 110], [80, 110]]}
scene: {ignore: [[[0, 0], [20, 0], [20, 20]]]}
"""


class Easel:
    """A mouse and a keyboard at the editor. Places are the footage's pixels."""

    def __init__(self, browser, page):
        self.browser = browser
        browser.get(Path(page).absolute().as_uri())

    def find(self, selector):
        return self.browser.find_elements("css selector", selector)

    def choose(self, kind):
        self.find(f"[data-kind={kind}]")[0].click()

    def drag(self, *places):
        script = "draw.scrollIntoView(); const m = easel.children[0].getScreenCTM(); return [m.a, m.e, m.f]"
        zoom, left, top = self.browser.execute_script(script)
        steps = [("mousePressed", places[0]), *(("mouseMoved", each) for each in places), ("mouseReleased", places[-1])]
        for kind, (x, y) in steps:
            event = {"type": kind, "x": left + zoom * x, "y": top + zoom * y, "button": "left", "clickCount": 1}
            self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def click(self, *places):
        for place in places:
            self.drag(place)

    def type(self, text):
        self.browser.switch_to.active_element.send_keys(text)

    def save(self, folder):
        self.find("#draw-save")[0].send_keys(ENTER)
        return load_config(downloaded(folder, "*.site.yaml"))


@pytest.fixture
def video(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_video(Path("my video.avi"), frames=36)


def test_everything_is_drawn_on_footage_alone_and_then_counted(browser, video, tmp_path):
    easel = Easel(browser, call("report", video).stdout.strip())
    easel.drag((60, 10), (60, 110))
    easel.type("007")
    easel.find(".flip")[0].click()
    easel.click((120, -1), (125, 60), (120, 100), (120, 100))
    easel.type('a: "<b>" #é')
    easel.choose("zone")
    easel.click((5, 5))
    easel.type(ESCAPE)
    easel.click((80, 60), (100, 60), (150, 5))
    easel.type(BACKSPACE)
    easel.click((100, 110), (80, 110), (80, 60))
    easel.drag((100, 110), (104, 112))
    for kind, x in (("ignore", 5), ("door", 30)):
        easel.choose(kind)
        easel.click((x, 5), (x + 15, 5), (x + 15, 20))
        easel.type(ENTER)
    easel.choose("ground")
    for place, typed in (((10, 100), "0\t0"), ((50, 100), "2.5\t-1")):
        easel.click(place)
        easel.type(typed)
    browser.refresh()

    config = easel.save(tmp_path)
    assert config.count.lines == {"007": ((60, 110), (60, 10)), 'a: "<b>" #é': ((120, 0), (125, 60), (120, 100))}
    assert config.count.zones == {"zone 1": ((80, 60), (100, 60), (104, 112), (80, 110))}
    assert config.scene.ignore == (((5, 5), (20, 5), (20, 20)),)
    assert config.calibration.doors == (((30, 5), (45, 5), (45, 20)),)
    assert config.ground.points == ((10, 100, 0, 0), (50, 100, 2.5, -1))
    for command in easel.find("#draw .command"):
        printed = call(*shlex.split(command.text)[1:])
    assert "007: 1 in, 0 out" in printed.stderr


def test_what_a_config_would_refuse_cannot_be_saved(browser, video):
    easel = Easel(browser, call("report", video).stdout.strip())

    def complaints():
        said = " ".join(each.text for each in easel.find("#draw-list small, #draw-problem")).strip()
        assert easel.find("#draw-save")[0].is_enabled() == (not said)
        return said

    easel.choose("zone")
    easel.click((20, 20), (80, 80), (80, 20), (20, 80), (20, 20))
    assert "crosses itself" in complaints()
    easel.drag((80, 80), (50, 5))
    assert not complaints()
    easel.choose("line")
    easel.drag((100, 20), (100, 80))
    easel.drag((100, 80), (100, 20))
    assert "no length" in complaints()
    easel.find("#draw-undo")[0].click()
    easel.drag((130, 20), (130, 80))
    easel.type("line 1")
    assert "Another line has this name" in complaints()
    easel.find(".remove")[-1].click()
    easel.choose("ground")
    easel.click((10, 100))
    assert "four or more" in complaints()


def test_the_report_shows_the_counts_and_edits_the_config_that_it_was_given(browser, video, tmp_path):
    Path("given.yaml").write_text(SITE)
    call("run", video, "--config", "given.yaml")
    easel = Easel(browser, call("report").stdout.strip())
    assert [each.text.split("\n") for each in easel.find(".tallies h3")] == [
        ["007", "1 in, 0 out"],
        ["</script><b>", "0 in, 1 out"],
        ["=x", "1 visit"],
    ]
    says = [each.get_attribute("textContent") for each in easel.find(".flow title, .tallies article:first-child title")]
    assert says == ["007 → =x: 1", "=x → </script><b>: 1", "0:02: 1 in"]

    easel.find(".remove")[-1].click()
    given, saved = load_config("given.yaml"), easel.save(tmp_path)
    assert saved.count == given.count
    assert load_config("given.yaml", downloaded(tmp_path, "*.site.yaml")).scene.ignore == ()


def test_a_shape_outside_the_picture_leaves_a_report_to_mend_it_in(tmp_path):
    call("run", write_sequence(tmp_path / "walk"), "--out", tmp_path / "out")
    printed = call("report", tmp_path / "out", "--set", "count.lines={far: [[900, 0], [900, 400]]}")
    page = Path(printed.stdout.strip()).read_text("utf-8")
    assert "'far' lies outside" in printed.stderr and 'id="draw"' in page and 'id="counts"' not in page


def test_a_folder_of_videos_gets_a_page_for_each(video):
    for name in "ab":
        write_video(Path(f"day/{name}.avi"), frames=3)
    assert call("report", "day").stdout.split() == ["mttrack-out/a.report.html", "mttrack-out/b.report.html"]
