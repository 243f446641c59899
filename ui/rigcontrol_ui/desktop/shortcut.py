"""An icon that opens the app in a lab folder, with no console. It imports no Qt."""

import os
import re
import sys
from pathlib import Path

from platformdirs import user_data_path, user_desktop_path

from rigcontrol_lab import InputError

_ICON = Path(__file__).with_name("icon.png")


def make_shortcut(folder: Path, rig: Path) -> list[Path]:
    """Returns the shortcut's files: in the system's menu, and on the desktop if there is one."""
    folder = folder.resolve()
    name = f"rigcontrol {folder.name}".strip()
    if not name.isprintable() or not str(folder).isprintable():
        raise InputError(f"{folder}: a shortcut cannot hold this name; rename the folder")
    records = folder / "records"
    arguments = ["-m", "rigcontrol_ui.cli", "ui", "--from-icon", "--rig", str(rig), "--out", str(records)]
    if sys.platform == "win32":
        menu = Path(os.environ["APPDATA"], "Microsoft", "Windows", "Start Menu", "Programs")
        make = _windows_link
        file_name = f"{name}.lnk"
    else:
        menu = user_data_path() / "applications"
        make = _desktop_entry
        file_name = re.sub(r"[^\w-]", "-", name) + ".desktop"
    menu.mkdir(parents=True, exist_ok=True)
    places = [place / file_name for place in (menu, user_desktop_path()) if place.is_dir()]
    for place in places:
        make(place, name, folder, arguments)
    return places


def _desktop_entry(path: Path, name: str, folder: Path, arguments: list[str]) -> None:
    quoted = (re.sub(r'(["`$\\])', r"\\\1", each).replace("%", "%%") for each in (sys.executable, *arguments))
    keys = {
        "Type": "Application",
        "Name": name,
        "Exec": " ".join(f'"{each}"' for each in quoted),
        "Path": str(folder),
        "Icon": str(_ICON),
        "Terminal": "false",
        "Categories": "Science;",
    }
    lines = [f"{key}={value}".replace("\\", "\\\\") for key, value in keys.items()]
    path.write_text("\n".join(["[Desktop Entry]", *lines, ""]), encoding="utf-8")
    path.chmod(0o755)


def _windows_link(path: Path, name: str, folder: Path, arguments: list[str]) -> None:
    from subprocess import list2cmdline

    import pythoncom
    from win32com.shell import shell

    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.SetPath(str(Path(sys.executable).with_name("pythonw.exe")))
    link.SetArguments(list2cmdline(arguments))
    link.SetWorkingDirectory(str(folder))
    link.SetIconLocation(str(_ICON.with_suffix(".ico")), 0)
    link.SetDescription(name)
    link.QueryInterface(pythoncom.IID_IPersistFile).Save(str(path), 0)
