import numpy as np
import pytest
from PIL import Image

from neuromech import DataWarning, InputError
from neuromech.analysis.ultrasound import measure_contraction, read_frames, region_mask

CLIP = np.random.default_rng(0).integers(40, 200, (12, 32, 48), dtype=np.uint8)
REGION = region_mask([(10, 8), (30, 20)], CLIP.shape)


def test_planted_changes_are_recovered(shows):
    rest = CLIP[:5].astype(float)
    contracted = 1.01 * rest
    for frame, before in zip(contracted, rest, strict=True):
        level = before[REGION].mean()
        frame[REGION] = 0.9 * level + 1.2 * (before[REGION] - level)
    contraction = measure_contraction(rest, contracted, REGION)
    shows(contraction)
    np.testing.assert_allclose(
        [contraction.mean.region, contraction.spread.region], [[0.1] * 5, [0.2] * 5]
    )
    np.testing.assert_allclose([contraction.mean.surround, contraction.spread.surround], 0.01)
    assert contraction.mean.p < 0.02


def test_the_field_keeps_a_screens_text_out_and_few_contractions_get_no_p():
    contracted = CLIP[:2].copy()
    contracted[:, :3] = 255
    field = region_mask([(0, 4), (48, 32)], CLIP.shape)
    with pytest.warns(DataWarning, match="without a P value"):
        contraction = measure_contraction(CLIP[:2], contracted, REGION, field=field)
    assert (contraction.mean.surround.tolist(), contraction.mean.p) == ([0, 0], None)


def test_masks_have_the_area_of_their_outline():
    assert REGION.sum() == REGION[8:20, 10:30].sum() == 20 * 12
    assert region_mask([(0, 0), (48, 0), (0, 32)], CLIP.shape).sum() == pytest.approx(768, abs=8)
    with pytest.raises(InputError, match="leaves the frame"):
        region_mask([(0, 0), (32, 48)], CLIP.shape)


def save(path):
    images = [Image.fromarray(frame) for frame in CLIP]
    if path.suffix == ".npy":
        np.save(path, CLIP)
    elif path.suffix in (".tif", ".gif"):
        images[0].save(path, save_all=True, append_images=images[1:])
    elif path.suffix == ".avi":
        av = pytest.importorskip("av")
        with av.open(path, "w") as video:
            stream = video.add_stream("ffv1", 30, width=48, height=32, pix_fmt="gray")
            for frame in CLIP:
                video.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
            video.mux(stream.encode())
    elif path.suffix == ".dcm":
        pydicom = pytest.importorskip("pydicom")
        dataset = pydicom.Dataset()
        dataset.SOPClassUID = pydicom.uid.UltrasoundMultiFrameImageStorage
        dataset.set_pixel_data(CLIP, "MONOCHROME2", 8)
        dataset.save_as(path, enforce_file_format=True)
    else:
        path.mkdir()
        for number, image in enumerate(images, 1):
            image.convert("RGB").save(path / f"frame{number}.png")


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.gif", "a.avi", "a.dcm", "folder"])
def test_every_format_gives_the_same_frames(tmp_path, name):
    save(path := tmp_path / name)
    np.testing.assert_allclose(read_frames(path), CLIP, atol=1e-3)
    np.testing.assert_allclose(read_frames(path, [10, 1, 10]), CLIP[[10, 1, 10]], atol=1e-3)
    with pytest.raises(InputError, match="only 12 frames"):
        read_frames(path, [12])
    if path.is_file():
        path.write_bytes(path.read_bytes()[:90])
        with pytest.raises(InputError, match=name):
            read_frames(path)


def test_lossless_jpeg_in_dicom_gives_the_very_pixels(tmp_path):
    gdcm, pydicom = (
        pytest.importorskip(n, reason="needs the ultrasound extra") for n in ("gdcm", "pydicom")
    )
    pixels, plain = np.random.default_rng(0).integers(0, 256, (2, 32, 48), "u1"), pydicom.Dataset()
    plain.SOPClassUID = pydicom.uid.UltrasoundMultiFrameImageStorage
    plain.set_pixel_data(pixels, "MONOCHROME2", 8)
    plain.save_as(tmp_path / "plain.dcm", enforce_file_format=True)
    reader, change, writer = (
        gdcm.ImageReader(),
        gdcm.ImageChangeTransferSyntax(),
        gdcm.ImageWriter(),
    )
    reader.SetFileName(str(tmp_path / "plain.dcm"))
    assert reader.Read()
    change.SetTransferSyntax(gdcm.TransferSyntax(gdcm.TransferSyntax.JPEGLosslessProcess14_1))
    change.SetInput(reader.GetImage())
    assert change.Change()
    writer.SetFileName(str(tmp_path / "a.dcm"))
    writer.SetFile(reader.GetFile())
    writer.SetImage(change.GetOutput())
    assert writer.Write()
    assert pydicom.dcmread(tmp_path / "a.dcm").file_meta.TransferSyntaxUID.endswith(".4.70")
    np.testing.assert_array_equal(
        read_frames((tmp_path / "a.dcm").rename(tmp_path / "größe.dcm")), pixels
    )
