"""What the inversion raises and warns of."""

from pathlib import Path


class InputError(ValueError):
    """An array or a setting cannot be used. The message says what was found and what to do."""

    __module__ = "abeld"


class InversionWarning(UserWarning):
    """A result is flagged, a frame was left out, or a setting is doubtful."""

    __module__ = "abeld"


#: What the extension is built with, on Debian 12.
BUILD_PACKAGES = (
    "g++ cmake ninja-build pkg-config python3-dev pybind11-dev libzmq3-dev cppzmq-dev "
    "libeigen3-dev libfmt-dev libtomlplusplus-dev libhwy-dev libtiff-dev libhdf5-dev "
    "libcfitsio-dev zlib1g-dev libzstd-dev liblz4-dev libpng-dev libjpeg-dev libstb-dev "
    "libmatio-dev libarchive-dev libtinyxml2-dev"
)


def without_extension(cause: ImportError) -> ImportError:
    """Says why this installation cannot invert, and what to install."""
    note = Path(__file__).with_name("not_built.txt")
    why = note.read_text().strip() if note.exists() else str(cause)
    return ImportError(
        f"this abeld is only the daemon's client, without the compiled part that inverts: {why}\n"
        "Install abeld's .deb or a wheel made for this system. Or install a C++ compiler and the "
        f"libraries, with\n    sudo apt install {BUILD_PACKAGES}\n"
        "and then run pip install --force-reinstall --no-cache-dir on abeld's checkout or git URL."
    )
