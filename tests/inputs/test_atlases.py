"""Named atlases, label tables, and the command that downloads."""

import hashlib
import io
import shutil
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy.ndimage import center_of_mass

from bids_dfc.cli.atlas import main
from bids_dfc.errors import DataError, UsageError
from bids_dfc.io.atlases import catalogue, download
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    AFFINE,
    LABELS,
    SPACE,
    add_run,
    bold_data,
    put,
    region_warnings,
    save_atlas,
    save_image,
    the_run,
)
from tests.support import only, read_tsv, run_installed

FSL = "MNI152NLin6Asym"


@pytest.fixture
def regions_of(tmp_path, monkeypatch):
    monkeypatch.delenv(catalogue.FOLDER_VARIABLE, raising=False)

    def load(space=SPACE, **options):
        path = add_run(tmp_path / space, ending=f"space-{space}_bold.nii.gz")
        save_image(path, nib.load(path).get_fdata(), np.diag([3, 3, 3, 1]) @ AFFINE)  # wider
        (regions,) = the_run(tmp_path / space).regions(build_settings(options)).values()
        return regions

    return load


@pytest.mark.parametrize(
    ("name", "table", "space"),
    [
        ("schaefer100", "schaefer/atlas-Schaefer100_dseg.tsv", SPACE),
        ("schaefer100", "schaefer/atlas-Schaefer100_dseg.tsv", FSL),
        ("Schaefer200", "schaefer/atlas-Schaefer200_dseg.tsv", FSL),
        ("aal", "aal116/labels.tsv", "MNIColin27"),
        ("shen268", "shen268/labels.tsv", "MNIColin27"),
        ("brainnetome", "brainnetome246/labels.tsv", FSL),
    ],
)
def test_named_atlases(real_data, regions_of, name, table, space):
    regions = regions_of(space, atlas=name, atlas_dir=real_data / "atlases")
    truth = read_tsv(real_data / "atlases" / table)
    assert (regions.names, regions.space) == (tuple(truth["name"]), space)
    if "network" in truth:
        known = truth.yeo7_id > 0 if name == "brainnetome" else truth.index >= 0
        assert list(np.array(regions.networks)[known]) == list(truth.network[known])
    for side, sign in (("_L$|_LH_", -1), ("_R$|_RH_", 1)):
        assert (sign * regions.centroids_mm[truth["name"].str.contains(side), 0] > 0).all()
    if (name, space) == ("schaefer100", FSL):
        image = nib.load(only(real_data / "atlases", "Schaefer2018_100*"))
        labels = image.get_fdata()
        centres = center_of_mass(labels > 0, labels, range(1, 101))
        np.testing.assert_allclose(regions.centroids_mm, apply_affine(image.affine, centres))


@pytest.mark.parametrize(
    ("image", "table", "given"),
    [
        ("Schaefer400_*", "atlas-Schaefer400_dseg.tsv", True),
        ("BN_*.nii.gz", "BN_Atlas_246_LUT.txt", True),
        ("shen*.nii.gz", "labels.tsv", False),
    ],
)
def test_real_atlases_as_files(real_data, regions_of, image, table, given):
    image = only(real_data / "atlases", image)
    regions = regions_of(atlas=image, **({"atlas_labels": image.with_name(table)} if given else {}))
    truth = read_tsv(image.with_name(table if table.endswith("tsv") else "labels.tsv"))
    assert regions.names == tuple(truth["name"])


@pytest.mark.parametrize("by_variable", [False, True])
def test_a_named_atlas_goes_through_both_levels(real_data, dfc, tmp_path, monkeypatch, by_variable):
    source, out = tmp_path / "in", tmp_path / "out"
    for seed in range(3):
        path = add_run(source, f"sub-{seed}_task-a")
        save_image(path, bold_data(seed=seed), np.diag([5, 7, 8, 1]) @ AFFINE)
    monkeypatch.setenv(catalogue.FOLDER_VARIABLE, str(real_data / "atlases") * by_variable)
    words = () if by_variable else ("--atlas-dir", real_data / "atlases")
    words += ("--atlas", "schaefer100", "--min-coverage", 0.01, "--analyses", "window")
    dfc(source, out, "participant", *words, "--window", "full").ok()
    dfc(source, out, "group", "--permutations", 10).ok()
    signals = read_tsv(only(out, "sub-0_*chaefer100_timeseries.tsv"))
    assert signals.shape == (40, 100) and signals.notna().all().sum() > 20
    assert only(out / "group", "*chaefer100*desc-static_test-intercept_stat-t_relmat.tsv")


def test_coordinate_atlases(regions_of):
    seitzman, dosenbach = regions_of(), regions_of(atlas="dosenbach160")
    assert seitzman.centroids_mm[0].tolist() == [-56.16, -44.76, -24.23]
    assert (len(set(seitzman.names)), len(set(seitzman.networks))) == (300, 14)
    assert (dosenbach.names[0], dosenbach.networks[0]) == ("vmPFC_001", "default")
    assert len(set(dosenbach.names)) == 160
    assert regions_of(atlas="power264").centroids_mm[[0, 263]].tolist() == [
        [-25, -98, -12],
        [29, -5, 54],
    ]


def test_aal_is_found_in_debians_package(regions_of):
    if not catalogue.MRICRON_FOLDER.is_dir():
        pytest.skip("mricron-data is not installed")
    names = regions_of(atlas="aal").names
    assert (len(names), names[0], names[-1]) == (116, "Precentral_L", "Vermis_10")


def test_missing_and_unknown_atlases(regions_of, tmp_path):
    with pytest.raises(DataError, match="bids-dfc-atlas schaefer400"):
        regions_of(atlas="schaefer400")
    with pytest.raises(DataError, match=r"atlas\.brainnetome\.org"):
        regions_of(atlas="brainnetome", atlas_dir=tmp_path)
    with pytest.raises(UsageError, match="seitzman300"):
        regions_of(atlas="shaefer100")


@pytest.mark.parametrize(
    "text",
    [
        "index\tname\n9\td\n1\ta\n0\tBackground\n5\tc\n2\tb\n",
        "ID,Label\n1,a\n2,b\n5,c\n9,d\n",
        "label\tname\n1\ta\n2\tb\n5\tc\n9\td\n",
        "#No. Name R G B A\n0 Unknown 0 0 0 0\n1 a 1 2 3 0\n2 b 1 2 3 0\n# more\n"
        "5 c 1 2 3 0\n9 d 1 2 3 0\n",
    ],
)
def test_names_join_by_index(tmp_path, regions_of, text):
    atlas = save_atlas(tmp_path, labels=LABELS * np.float32(0.99999))
    put(tmp_path / "atlas-Bars_dseg.tsv", text)
    assert regions_of(atlas=atlas).names == tuple("abcd")


def test_every_label_gets_a_column_and_a_name_of_its_own(tmp_path, regions_of):
    table = put(tmp_path / "l.tsv", "index\tname\n1\ta\n2\ta\n3\tgone\n5\tn/a\n9\td\n")
    options = {"atlas": save_atlas(tmp_path), "atlas_labels": table}
    regions = regions_of(**options)
    assert regions.names == ("a_1", "a_2", "gone", "5", "d")
    assert np.isnan(regions.centroids_mm[:, 0]).tolist() == [False, False, True, False, False]
    assert "repeat" in region_warnings(the_run(tmp_path / SPACE), build_settings(options))[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("index\tname\n0\ta\n1\tb\n4\tc\n8\td\n", "lacks: 2, 5, 9"),
        ("a\nb\nc\nd\n", "no index column"),
        ("index\tname\n1\ta\n1\tb\n", "Lines 2 and 3"),
    ],
)
def test_labels_that_do_not_fit(tmp_path, regions_of, text, cause):
    with pytest.raises(DataError, match=cause):
        regions_of(atlas=save_atlas(tmp_path), atlas_labels=put(tmp_path / "l.txt", text))


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (LABELS * 0.3, "not an atlas of labels"),
        (np.stack([LABELS] * 2, axis=3), "2 volumes"),
        (LABELS * 0, "no labelled voxel"),
        (np.minimum(LABELS, 1), "one region"),
    ],
)
def test_images_that_are_no_atlas(tmp_path, regions_of, labels, cause):
    with pytest.raises(DataError, match=cause):
        regions_of(atlas=save_atlas(tmp_path, labels=labels))


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def numbered(values):
    return np.resize(np.array(values, np.int16), (8, 8, 8))


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server with made-up files under the published names."""
    folder = tmp_path / "served"
    rows = [(i, f"7Networks_LH_Vis_{i}") for i in range(1, 101)]
    cbig, flow = (
        "Schaefer2018_100Parcels_7Networks_order",
        "atlas-Schaefer2018_desc-100Parcels7Networks_dseg",
    )
    for name in (f"{cbig}_FSLMNI152_2mm", f"tpl-{SPACE}_res-02_{flow}"):
        save_image(folder / f"{name}.nii.gz", numbered(range(101)))
    put(folder / f"{cbig}.txt", "".join(f"{i}\t{name}\t120\t18\t134\t0\n" for i, name in rows))
    put(
        folder / f"tpl-{SPACE}_{flow}.tsv",
        "index\tname\tcolor\n" + "".join(f"{i}\t{n}\t#781180\n" for i, n in rows),
    )
    save_image(folder / catalogue.SHEN_IMAGE, numbered(range(269)))
    put(
        folder / catalogue.SHEN_NETWORKS,
        "Node,Network\r" + "\r".join(f"{i},3" for i in range(1, 269)),
    )
    codes = range(2001, 2117)
    xml = "".join(f"<label><index>{code}</index><name>r{code}</name></label>" for code in codes)
    with tarfile.open(folder / "aal_for_SPM12.tar.gz", "w:gz") as archive:
        for name, content in (
            ("AAL.nii", nib.Nifti1Image(numbered(codes), AFFINE).to_bytes()),
            ("AAL.xml", f"<atlas><data>{xml}</data></atlas>".encode()),
        ):
            member = tarfile.TarInfo(f"aal/atlas/{name}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_downloaded_atlases_work_offline(tmp_path, mirror, regions_of, monkeypatch):
    (served, address), target = mirror, tmp_path / "atlases"
    words = [
        "schaefer100",
        "aal",
        "shen268",
        "power264",
        "--atlas-dir",
        str(target),
        "--mirror",
        address,
    ]
    run_installed(*words, command="bids-dfc-atlas").ok()
    served.rename(tmp_path / "gone")
    assert main(words) == 0
    monkeypatch.setenv(catalogue.FOLDER_VARIABLE, str(target))
    for space in (SPACE, FSL):
        regions = regions_of(space, atlas="schaefer100")
        assert (regions.space, regions.names[99], regions.networks[0]) == (
            space,
            "7Networks_LH_Vis_100",
            "Vis",
        )
    assert regions_of(atlas="aal").names[0] == "r2001"
    assert set(regions_of(atlas="shen268").networks) == {"Default mode"}


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "404"), ("<html>Sign in</html>", "not a readable")]
)
def test_a_failed_download_leaves_nothing_and_the_others_finish(
    tmp_path, mirror, capsys, content, cause
):
    image, target = mirror[0] / catalogue.SHEN_IMAGE, tmp_path / "atlases"
    put(image, content) if content else image.unlink()
    assert main(["shen268", "aal", "--atlas-dir", str(target), "--mirror", mirror[1]]) == 65
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in target.rglob("*.*")) == ["AAL.nii", "AAL.xml"]


def test_aal_is_copied_from_an_installed_package(tmp_path, monkeypatch):
    save_image(tmp_path / "mricron/aal.nii.gz", numbered(range(117)))
    put(tmp_path / "mricron/aal.nii.txt", "".join(f"{i} r{i} 2001\r\n" for i in range(1, 117)))
    monkeypatch.setattr(catalogue, "MRICRON_FOLDER", tmp_path / "mricron")
    assert main(["aal", "--atlas_dir", str(tmp_path / "atlases")]) == 0
    assert len(catalogue.find_in("aal", tmp_path / "atlases")) == 1


@pytest.mark.parametrize(("name", "status"), [("brainnetome", 66), ("nosuch", 64)])
def test_atlases_that_cannot_be_downloaded(tmp_path, name, status):
    assert main([name, "--atlas-dir", str(tmp_path)]) == status


def test_templateflows_parcels_get_the_authors_names_if_they_lie_alike(real_data, tmp_path):
    source, flow = (
        real_data / "atlases/schaefer",
        "atlas-Schaefer2018_desc-100Parcels7Networks_dseg",
    )
    image = tmp_path / f"tpl-{SPACE}_res-01_{flow}.nii.gz"
    shutil.copyfile(only(source, "*from4S*"), image)
    put(tmp_path / f"tpl-{SPACE}_{flow}.tsv", "".join(f"{i}\told{i}\n" for i in range(1, 101)))
    assert "no longer" in catalogue.named_image("schaefer100", tmp_path, SPACE, None).warnings[0]
    for pattern in ("Schaefer2018_100*", "atlas-Schaefer100_dseg.tsv"):
        shutil.copy(only(source, pattern), tmp_path)
    ours, theirs = (catalogue.named_image("schaefer100", tmp_path, s, None) for s in (SPACE, FSL))
    assert (ours.regions.names, ours.files[0], ours.warnings) == (theirs.regions.names, image, ())
    whole = nib.load(image)
    save_image(image, np.asarray(whole.dataobj)[::-1], whole.affine)
    with pytest.raises(DataError, match="do not lie where"):
        catalogue.named_image("schaefer100", tmp_path, SPACE, None)


def test_templateflow_is_asked_for_the_sizes_it_has_and_held_to_its_checksums(
    tmp_path, mirror, monkeypatch
):
    lacking = [
        n for n in range(100, 1001, 100) if SPACE not in dict(download.sources(f"schaefer{n}"))
    ]
    assert lacking == [700, 900]
    monkeypatch.setattr(download, "TEMPLATEFLOW", f"{mirror[1]}/")

    def install():
        fetch = dict(download.sources("schaefer100"))[SPACE]
        return download.install("schaefer100", SPACE, fetch, tmp_path / "atlases", None)

    with pytest.raises(DataError, match="MD5 hash"):
        install()
    served = only(mirror[0], "tpl-*.nii.gz").read_bytes()
    monkeypatch.setitem(download.TEMPLATEFLOW_MD5, 100, hashlib.md5(served).hexdigest())
    assert install().read_bytes() == served
