"""Steps through the pages of a mosaic."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QWidget


class Pager(QWidget):
    """Previous and next buttons round a label. Hidden while there is one page."""

    turned = Signal(int)

    def __init__(self, noun: str) -> None:
        super().__init__()
        self.page = 0
        self.label = QLabel()
        self.previous, self.next = QPushButton("<"), QPushButton(">")
        self.previous.setToolTip(f"Show the previous {noun}.")
        self.next.setToolTip(f"Show the next {noun}.")
        self.previous.clicked.connect(lambda: self.turned.emit(self.page - 1))
        self.next.clicked.connect(lambda: self.turned.emit(self.page + 1))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.previous, self.label, self.next):
            layout.addWidget(widget)
        for button in (self.previous, self.next):
            button.setFixedWidth(24)

    def set_page(self, page: int, pages: int) -> None:
        self.page = page
        self.label.setText(f"{page + 1} / {pages}")
        self.previous.setEnabled(page > 0)
        self.next.setEnabled(page < pages - 1)
        self.setVisible(pages > 1)
