"""The pixels of an Image or a CompressedImage as one grey byte each."""

import io
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from tactile_pose_pf.errors import InputError

Grey = NDArray[np.uint8]

_LUMA = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}  # Which of a pixel's two bytes.
_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}


def grey_from_raw(
    data: Any, width: int, height: int, step: int, encoding: str, is_bigendian: bool = False
) -> Grey:
    """Of a colour image this is the green, which is enough for black and white tags."""
    size, chosen = _layout(encoding.lower(), is_bigendian)
    flat = np.frombuffer(data, np.uint8)
    if min(width, height) < 1 or step < width * size or len(flat) < height * step:
        raise InputError(f"{len(flat)} bytes do not hold a {width} x {height} {encoding} image")
    grey = flat[: height * step].reshape(height, step)[:, chosen : width * size : size]
    return _without_mosaic(grey) if encoding.startswith("bayer") else np.ascontiguousarray(grey)


def grey_from_compressed(data: Any) -> Grey:
    try:
        with Image.open(io.BytesIO(bytes(data)), formats=("JPEG", "PNG", "TIFF")) as image:
            if image.mode.startswith("I"):
                return (np.asarray(image) >> 8).astype(np.uint8)
            image.draft("L", image.size)  # Spares a JPEG's colour.
            return np.asarray(image.convert("L"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError("the compressed image is not a whole JPEG, PNG or TIFF") from error


def _layout(encoding: str, is_bigendian: bool) -> tuple[int, int]:
    """The bytes in a pixel, and the one to keep."""
    if encoding in _LUMA:
        return 2, _LUMA[encoding]
    if named := re.fullmatch(r"(mono|rgba?|bgra?|bayer_[rgb]{4})(8|16)", encoding):
        channels, depth = _CHANNELS.get(named[1], 1), int(named[2]) // 8
    elif numbered := re.fullmatch(r"8uc([134])", encoding):
        channels, depth = int(numbered[1]), 1
    else:
        raise InputError(f"the image encoding '{encoding}' is not grey, RGB, Bayer or YUV 4:2:2")
    return channels * depth, (channels > 1) * depth + (depth == 2 and not is_bigendian)


def _without_mosaic(mosaic: Grey) -> Grey:
    """A 1-2-1 blur weighs the colours alike at every pixel, and moves no edge."""
    wide = np.pad(mosaic.astype(np.uint16), 1, mode="reflect")
    rows = wide[:-2] + 2 * wide[1:-1] + wide[2:]
    return ((rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) // 16).astype(np.uint8)
