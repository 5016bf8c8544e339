import sys

import pytest

from sprite_gui.app.display import has_display


@pytest.mark.parametrize(
    ("platform", "server", "opens", "is_seen"),
    [("xcb", "", False, False), ("xcb", ":0", True, True), ("offscreen", "", True, False), ("vnc", "", True, True)],
)
def test_a_platforms_name_is_not_a_screen(monkeypatch, platform, server, opens, is_seen):
    monkeypatch.setattr(sys, "platform", "linux")
    for name, value in {"QT_QPA_PLATFORM": platform, "DISPLAY": server, "WAYLAND_DISPLAY": ""}.items():
        monkeypatch.setenv(name, value)
    assert (has_display(), has_display(visible=True)) == (opens, is_seen)
