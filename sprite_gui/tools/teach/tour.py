"""The guided tour's dock: a list of steps, and the text of the one on show."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget

from sprite_gui.kit.controls import Note, scrolling
from sprite_gui.kit.forms import form, push_button
from sprite_gui.tools.teach.lessons import STEPS, make_lessons
from sprite_gui.tools.teach.slide import Lesson
from sprite_gui.tools.teach.tool import TeachingTool
from sprite_gui.widgets.workbench import Workbench

WAITING = "Running the solver for this step…"
STEP_HEIGHT = 26
LIST_STYLE = f"""
QListWidget {{ font-size: 14px; background: transparent; }}
QListWidget::item {{ height: {STEP_HEIGHT}px; }}
QListWidget::item:selected {{ background: #1f6fd0; color: white; }}
"""


class Tour(TeachingTool):
    view_name = "Tour"
    view_tooltip = "The pictures of the guided tour's current step."

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench)
        self.lessons: tuple[Lesson, ...] = ()
        self.steps = QListWidget()
        self.steps.addItems([f"{number}  {title}" for number, title in enumerate(STEPS, 1)])
        self.steps.setToolTip("Choose a step with the mouse, or with the up and down keys.")
        self.steps.setStyleSheet(LIST_STYLE)
        self.steps.setFixedHeight(STEP_HEIGHT * len(STEPS) + 8)
        self.steps.setCurrentRow(0)
        self.steps.currentRowChanged.connect(self._on_step)
        # Large enough to be read from a projector.
        self.title, self.text = Note(), Note()
        self.title.setStyleSheet("font-size: 21px; font-weight: bold; padding-top: 8px;")
        self.text.setStyleSheet("font-size: 18px;")
        self.text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.back_button = push_button("Back", "Go to the step before.", self._back)
        self.next_button = push_button("Next", "Go to the next step.", self._next, is_main=True)
        self.box.addWidget(self.steps)
        self.box.addWidget(self.title)
        self.box.addWidget(scrolling(self.text), 1)
        self.box.addWidget(self.message)
        self.form = form({"back": self.back_button, "next": self.next_button}, across=True)
        self.box.addWidget(self.form.native)
        self.follow()

    def opened(self) -> None:
        if len(self.lessons) < len(STEPS) and not self.runner.is_running:
            self.say("")
            self.runner.start(make_lessons(), on_yield=self._on_lessons, on_return=self._on_lessons)

    def follow(self) -> None:
        index = self.steps.currentRow()
        self.back_button.enabled, self.next_button.enabled = index > 0, index < len(STEPS) - 1
        self.title.say(list(STEPS)[index])
        self.text.say(self.lessons[index].text if index < len(self.lessons) else WAITING)

    def _on_step(self, *_: int) -> None:
        self.follow()
        if (index := self.steps.currentRow()) < len(self.lessons):
            self.present(self.lessons[index].slide, take_canvas=True)
        else:
            self.opened()

    def _on_lessons(self, lessons: tuple[Lesson, ...]) -> None:
        known = len(self.lessons)
        if len(lessons) > known:
            self.lessons = lessons
            if known <= self.steps.currentRow() < len(lessons):
                self._on_step()

    def _back(self) -> None:
        self.steps.setCurrentRow(self.steps.currentRow() - 1)

    def _next(self) -> None:
        self.steps.setCurrentRow(self.steps.currentRow() + 1)
