"""Exporting one image of a registration as it lies on the other."""

from collections.abc import Iterator
from dataclasses import replace

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, is_same_file
from gmstudio.core.limits import require_pixels
from gmstudio.core.memory import require_memory
from gmstudio.formats.pictures import sample_files
from gmstudio.project.analysis.registration import Placement, RegisteredImage, Registration
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.decoding.contents import Samples
from gmstudio.vision.decoding.samples import open_image
from gmstudio.vision.warping import Warp


def require_other_file(path: PathLike, registration: Registration, *inputs: PathLike) -> None:
    """Refuse to write over an image of the registration, or over one of the further inputs."""
    for kept in (registration.fixed.path, registration.moving.path, *inputs):
        if kept and is_same_file(kept, path):
            raise InputError(f"{path}: this would overwrite an input; choose another name")


def iter_export_warped(placement: Placement, path: PathLike, nearest: bool = False) -> Iterator[float | str]:
    """Write the source image on the placement's grid. The name's ending gives the format.

    This yields the share of the pixels that is done, and at last sentences on what was written.
    """
    sample_files.require_image_name(path)
    require_other_file(path, placement.registration)
    size = placement.size
    if size is None:
        raise InputError(f"the size of {placement.target.title} is not known")
    require_pixels(*size, f"{path}: the warped image")
    samples, page_count = _read(placement.source)
    sample_files.require_holdable(path, samples, size)
    require_memory(size[0] * size[1] * samples.array[0, 0].nbytes, f"{path}: the warped image")

    pixels = sample_files.empty_like(path, samples, size)
    warp = Warp(samples.array, placement.to_source, nearest, samples.no_data)
    yield from warp.iter_fill(pixels)
    sentences = [_describe(placement, path, samples)]
    if page_count > 1:
        sentences.append(f"It shows page {(placement.source.page or 0) + 1} of {page_count:,}.")
    sentences += _describe_calibration(placement, path)
    sentences += placement.describe_extent()
    sentences += placement.registration.doubts()
    if not warp.shows_source:
        sentences.append("It is blank, since the two images do not overlap.")
    sample_files.write_samples(path, replace(samples, array=pixels), _true_size(placement))
    yield " ".join(sentences)


def _read(image: RegisteredImage) -> tuple[Samples, int]:
    """Return an image's samples, and the number of its file's pages."""
    if image.path is None:
        raise InputError(f"{image.title} has no file, so there is nothing to warp")
    with open_image(image.path) as file:
        header = file.header(image.page)
        if image.facts.size and header.size != image.facts.size:
            found, expected = (" x ".join(map(str, size)) for size in (header.size, image.facts.size))
            raise InputError(f"{image.path}: the image has {found} pixels, but its points are for {expected}")
        return file.samples(image.page), header.page_count


def _true_size(placement: Placement) -> PixelSize | None:
    """Return the size of the grid's pixels, if its unit is known."""
    pixel = placement.pixel_size
    return pixel if pixel and pixel.unit else None


def _describe(placement: Placement, path: PathLike, samples: Samples) -> str:
    size = " x ".join(map(str, placement.size or ()))
    count = samples.array.shape[2]
    channels = "1 channel" if count == 1 else f"{count} channels"
    return (
        f"Warped {placement.source.title} onto {placement.target.title} by "
        f"{placement.registration.describe()}, and wrote it to {path} "
        f"({size}, {channels} of {8 * samples.array.itemsize} bits)."
    )


def _describe_calibration(placement: Placement, path: PathLike) -> list[str]:
    pixel = _true_size(placement)
    source = placement.source
    target = placement.target
    if pixel is None:
        if source.pixel_size and not placement.pixel_size:
            return [f"It has no calibration, since the {target.role} image has none and the scale varies."]
        return []
    sides = " x ".join(dict.fromkeys(f"{side:.6g}" for side in (pixel.width, pixel.height)))
    if not sample_files.holds_calibration(path):
        return [f"Its pixels measure {sides} {pixel.unit}, which only a .tif file would keep."]
    if target.pixel_size:
        return [f"Its pixels measure {sides} {pixel.unit}, like the {target.role} image's."]
    return [f"Its pixels measure {sides} {pixel.unit}, by the {source.role} image's and the transform."]
