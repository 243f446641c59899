"""Manual control: jogs and small loads, for mounting."""

from collections.abc import Sequence

from PySide6.QtWidgets import QFrame

from rigcontrol.units import QuantityKind
from rigcontrol_lab import Command, State, Update
from rigcontrol_lab.wording import label, plain, sentence
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, button, choice, column, row
from rigcontrol_ui.desktop.widgets.field import Field


class JogPanel(QFrame):
    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self.setObjectName("card")
        self._lab = lab
        self._link = link
        self.arm = button("", lambda: self._send(Command.END_MANUAL if self._manual else Command.MANUAL))
        self.arm.mark_as_moving()
        self.step = Field(lab, "Jog by", QuantityKind.LENGTH)
        self.load = Field(lab, "Load", QuantityKind.FORCE)
        self.step.suggest("0.01 in", "0.25 mm")
        self.load.suggest("50 lbf", "200 N")
        self.back = button("−", lambda: self._jog(-1))
        self.forth = button("+", lambda: self._jog(1))
        self.apply = button("Apply", self._set_load)
        for field, control in ((self.step, self.back), (self.step, self.forth), (self.load, self.apply)):
            control.mark_as_moving()
            field.line.addWidget(control)
        self._refusal = OneLineLabel("error")
        for field in (self.step, self.load):
            field.failed.connect(self._refusal.say)
        self.axis = choice(())
        lab.rig_changed.connect(self._show_rig)
        self.setLayout(column(row(self.arm, self.axis), row(self.step, self.load), self._refusal))
        self._show_rig()
        link.updated.connect(self._on_updates)
        link.changed.connect(self._show)
        self._show()

    @property
    def _manual(self) -> bool:
        return self._link.latest is not None and self._link.latest.state is State.MANUAL

    @property
    def _load_axes(self) -> list[str]:
        return [name for name, axis in self._lab.rig.rig.axes.items() if axis.drive.takes_load_setpoint]

    def _show_rig(self) -> None:
        self.axis.clear()
        for name in sorted(self._lab.rig.rig.axes, key=lambda name: name in self._load_axes):
            self.axis.addItem(label(name), name)
        self.load.setHidden(not self._load_axes)

    def _jog(self, way: int) -> None:
        if step := self.step.positive():
            self._send(Command.JOG, self.axis.currentData(), way * step)

    def _set_load(self) -> None:
        if load := self.load.positive():
            self._send(Command.SET_LOAD, self._load_axes[0], load)

    def _send(self, instruction: Command, axis: str = "", value: float = 0.0) -> None:
        self._refusal.say("")
        self._link.client.send(instruction, axis, value)

    def _on_updates(self, updates: Sequence[Update]) -> None:
        for reply in (reply for update in updates for reply in update.replies):
            if reply.refusal and reply.instruction in (Command.MANUAL, Command.JOG, Command.SET_LOAD):
                self._refusal.say(sentence(plain(reply.refusal)))

    def _show(self) -> None:
        link = self._link
        self.arm.setText("Unload and disarm" if self._manual else "Arm manual control")
        may_arm = link.latest is not None and not link.latest.keep_clear and link.trip is None
        self.arm.setEnabled(self._manual or may_arm)
        for field in (self.step, self.load):
            field.setEnabled(self._manual)
