"""lab.toml: who the lab is, for the head of its reports, and its rules."""

from pathlib import Path
from typing import Annotated

from rigcontrol.errors import InputError
from rigcontrol.files import PROFILE_FILE, lab_of
from rigcontrol.inputs.schema import Count, Section, one_of, read_toml, validate, version
from rigcontrol.storage.writing import replacing, write_copy
from rigcontrol.units import System

PROFILE_FORMAT_VERSION = 2

_LARGEST_LOGO = 5_000_000


class Profile(Section):
    """The profile holds the lab's name, address and rules, from lab.toml."""

    format_version: Annotated[Count, version(PROFILE_FORMAT_VERSION)] = 1
    name: str = ""
    address: str = ""
    # Without it, each test is shown in the units of its length.
    units: Annotated[str, one_of(*System)] | None = None
    # A PNG or JPEG file, from the lab's folder.
    logo: str = ""
    # For certificates. With none, the lab is its own.
    customer: str = ""
    # Whether a calibration must be approved by someone who took no part in it.
    approval_by_another: bool = False


def read_profile(lab: Path) -> Profile:
    path = lab / PROFILE_FILE
    return validate(Profile, read_toml(path)[1], str(path)) if path.is_file() else Profile()


def profile_around(path: Path) -> Profile:
    """Returns the profile of the lab that a file or folder lies in."""
    return read_profile(lab) if (lab := lab_of(path)) else Profile()


def change_profile(lab: Path, **texts: str) -> None:
    """Sets values in lab.toml, and keeps its comments."""
    import tomlkit  # Every command reads the profile, and few change it.

    path = lab / PROFILE_FILE
    with replacing(path) as scratch:
        document = tomlkit.parse(read_toml(path)[0] if path.is_file() else "format_version = 1\n")
        document.update(texts)
        scratch.write_text(tomlkit.dumps(document), encoding="utf-8")


def set_logo(lab: Path, picture: Path) -> None:
    """Copies the picture into the lab's folder, and names it in lab.toml."""
    logo_png(picture)
    kept = lab / f"logo{picture.suffix.lower()}"
    if kept.resolve() != picture.resolve():
        write_copy(picture, kept)
    change_profile(lab, logo=kept.name)


def logo_png(picture: Path) -> bytes:
    import io

    from PIL import Image

    try:
        if picture.stat().st_size > _LARGEST_LOGO:
            raise InputError(
                f"{picture}: a logo may be {_LARGEST_LOGO // 10**6} MB at most; save a smaller one"
            )
        with Image.open(picture, formats=("PNG", "JPEG")) as image:
            image.thumbnail((900, 300))
            image.convert("RGBA").save(content := io.BytesIO(), "PNG")
    except (OSError, Image.DecompressionBombError):
        raise InputError(
            f"{picture}: the logo is missing, or is no PNG or JPEG picture; choose another"
        ) from None
    return content.getvalue()
