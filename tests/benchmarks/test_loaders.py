import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from benchmarks.machinery import loaders, real_data
from benchmarks.machinery.loaders import DataError, Source, fetch

CONTENT = b"1,2,3\n"


@pytest.fixture
def served(monkeypatch):
    """A source on a loopback server, and the list of paths that the server was asked for."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200 if self.path == "/data.txt" else 404)
            self.end_headers()
            self.wfile.write(CONTENT)

        def log_message(self, *args):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        url = f"http://127.0.0.1:{server.server_port}/data.txt"
        yield Source("data.txt", url, hashlib.sha256(CONTENT).hexdigest()), requests
        server.shutdown()
        thread.join()


def test_a_file_is_downloaded_once(served, tmp_path):
    source, requests = served
    for _ in range(2):
        assert fetch(source, downloads=tmp_path / "new").read_bytes() == CONTENT
    assert requests == ["/data.txt"]


@pytest.mark.parametrize("fault", ["SHA-256", "Could not download"])
def test_a_failed_download_leaves_nothing(served, tmp_path, fault):
    source, _ = served
    change = {"sha256": "0" * 64} if fault == "SHA-256" else {"url": source.url + ".gone"}
    with pytest.raises(DataError, match=fault):
        fetch(source._replace(**change), downloads=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_named_folder_is_checked_and_never_downloaded_to(served, tmp_path):
    source, requests = served
    with pytest.raises(DataError, match="does not exist"):
        fetch(source, tmp_path)
    (tmp_path / source.name).write_bytes(CONTENT + b"4")
    with pytest.raises(DataError, match="SHA-256"):
        fetch(source, tmp_path)
    assert not requests


def test_baseball_groups_have_the_sizes_that_brown_gives(shared):
    season = loaders.load_baseball(shared / "data")
    samples = [loaders.baseball_sample(season, group) for group in loaders.GROUPS]
    assert [sample.data.shape for sample in samples] == [(1, 567), (1, 81), (1, 486)]
    assert [np.isfinite(sample.mean).sum() for sample in samples] == [499, 64, 435]


def test_permuting_keeps_totals_and_shares_hits_by_at_bats():
    players = 4000
    at_bats, hits = np.tile([[30], [10]], players), np.tile([[2], [10]], players)
    season = loaders.permute(loaders.Season(at_bats, hits, np.zeros(players, bool)), 0)
    assert (season.hits.sum(axis=0) == 12).all()
    assert (season.hits <= at_bats).all()
    assert season.hits[0].mean() == pytest.approx(9, abs=4 * season.hits[0].std() / players**0.5)


def test_a_held_out_truth_leaves_out_the_rows_that_were_seen():
    controls = np.zeros((50, 2))
    controls[[1, 4, 7]] = 50
    split = np.array([1, 4, 7, 1])
    assert loaders.prostate_sample(controls, split).mean == [3]
    assert loaders.prostate_sample(controls, split, hold_out=True).mean == [0]


@pytest.mark.parametrize("name", ["digits", "tissues", "lecturers"])
def test_seen_and_held_out_observations_make_up_the_whole(name):
    sample = real_data.draw(name, 0)
    whole = real_data.DATA_SETS[name]()[0].values
    rest = np.isfinite(whole).sum(axis=0) - len(sample.data)
    total = sample.data.sum(axis=0) + rest * sample.mean
    np.testing.assert_allclose(total, np.nansum(whole, axis=0))
    assert not np.array_equal(sample.data, real_data.draw(name, 1).data)
