"""The table of each stamp's estimates, with a tick box to use it or leave it out."""

from collections import Counter
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTableView, QVBoxLayout, QWidget

from sprite_gui.kit.colours import RED
from sprite_gui.kit.controls import Note, compact_table, plain_tooltip
from sprite_gui.kit.text import fixed, number
from sprite_gui.session import edits
from sprite_gui.session.controller import Controller

Role = Qt.ItemDataRole
COLUMNS = {
    "Use": "Untick to leave a stamp out. Tick to use one that was rejected.",
    "x": "The centroid's column within its stamp, from 0.",
    "y": "The centroid's row within its stamp, from 0.",
    "Flux": "In the data's unit: in an aperture at first, and of the fitted PSF after a run.",
    "Noise": "The background's standard deviation, in the data's unit.",
    "S/N": "The aperture flux over its background noise.",
}
REASONS_LISTED, STAMPS_LISTED = 2, 6


class EstimatesModel(QAbstractTableModel):
    """Reads the state's estimates on demand, so thousands of stamps cost nothing."""

    def __init__(self, controller: Controller, parent: QWidget) -> None:
        super().__init__(parent)
        self._controller = controller
        self._estimates = controller.state.estimates
        controller.state.events.estimates.connect(self._follow)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if self._estimates is None else len(self._estimates.reasons)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role in (Role.DisplayRole, Role.ToolTipRole):
            return list(COLUMNS.items())[section][role == Role.ToolTipRole]
        return None

    def flags(self, index: QModelIndex) -> Any:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsUserCheckable if index.column() == 0 else flags

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        estimates, k = self._estimates, index.row()
        if estimates is None:
            return None
        if role == Role.DisplayRole:
            y, x = estimates.centres[k]
            values = (estimates.fluxes[k], estimates.noise[k], estimates.snr[k])
            return (str(k), fixed(x, ".2f"), fixed(y, ".2f"), *map(number, values))[index.column()]
        if role == Role.CheckStateRole and index.column() == 0:
            return Qt.CheckState.Unchecked if estimates.reasons[k] else Qt.CheckState.Checked
        if role == Role.ForegroundRole and estimates.reasons[k]:
            return QColor(RED)
        if role == Role.TextAlignmentRole and index.column() > 0:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return plain_tooltip(self.describe(k)) if role == Role.ToolTipRole else None

    def setData(self, index: QModelIndex, value: Any, role: int = Role.EditRole) -> bool:
        if role != Role.CheckStateRole:
            return False
        self._controller.edit(edits.use_stamp, index.row(), Qt.CheckState(value) == Qt.CheckState.Checked)
        return True

    def describe(self, k: int) -> str:
        """One stamp's name, and whether it is used."""
        stamps, estimates = self._controller.state.stamps, self._estimates
        if stamps is None or estimates is None:
            return ""
        name = stamps.names[k] if stamps.names[k] == f"stamp {k}" else f"stamp {k}, {stamps.names[k]}"
        if reason := estimates.reasons[k]:
            return f"Left out: {name} ({reason})."
        return f"In use{', by your choice' if k in stamps.keep else ''}: {name}."

    def _follow(self) -> None:
        estimates = self._controller.state.estimates
        if estimates is not None and len(estimates.reasons) == self.rowCount():
            # A reset would lose the selection and the scroll position.
            self._estimates = estimates
            self.dataChanged.emit(self.index(0, 0), self.index(self.rowCount() - 1, len(COLUMNS) - 1))
        else:
            self.beginResetModel()
            self._estimates = estimates
            self.endResetModel()


class EstimatesTable(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._state = controller.state
        self.model = EstimatesModel(controller, self)
        self.table = QTableView()
        self.table.setModel(self.model)
        compact_table(self.table)
        self.table.setMinimumHeight(110)
        columns: Any = self.table.horizontalHeader()
        columns.setMinimumSectionSize(30)
        columns.setDefaultAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        columns.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for section, width in enumerate((60, 46, 46)):
            columns.setSectionResizeMode(section, QHeaderView.ResizeMode.Fixed)
            columns.resizeSection(section, width)
        self.note = Note()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.note)
        selection: Any = self.table.selectionModel()
        selection.selectionChanged.connect(self._on_row)
        self._state.events.selected.connect(self._follow)
        self._state.events.estimates.connect(self._describe)

    def _on_row(self, selected: Any) -> None:
        self._state.selected = selected.indexes()[0].row() if selected.indexes() else None

    def _follow(self, index: int | None) -> None:
        if index is None:
            self.table.clearSelection()
        else:
            self.table.selectRow(index)
        self._describe()

    def _describe(self) -> None:
        estimates, selected = self._state.estimates, self._state.selected
        if estimates is None:
            self.note.say("")
        elif selected is not None:
            self.note.say(self.model.describe(selected))
        else:
            self.note.say(_left_out(estimates.reasons))


def _left_out(reasons: tuple[str, ...]) -> str:
    """The stamps that are left out, grouped by their commonest reasons."""
    counts = Counter(filter(None, reasons))
    if not counts:
        return "Every stamp is in use."
    parts, listed = [], 0
    for reason, count in counts.most_common(REASONS_LISTED):
        indices = ", ".join(str(k) for k, other in enumerate(reasons) if other == reason)
        parts.append(f"{indices if count <= STAMPS_LISTED else f'{count:,} stamps'} ({reason})")
        listed += count
    more = f"; and {counts.total() - listed:,} more" if counts.total() > listed else ""
    return f"Left out: {'; '.join(parts)}{more}."
