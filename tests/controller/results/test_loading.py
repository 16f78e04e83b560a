import numpy as np
import pandas as pd
import pytest

import underlay
from tests.controller.sharing.report.folders import made_up
from underlay.results.captures import KeptCapture
from underlay.results.folder import ResultsFolder


def test_pandas_takes_the_results_in_one_line(tmp_path):
    table = pd.DataFrame(underlay.load(made_up(tmp_path, {"secondary.links": 2}, failed=[1])))
    written = pd.read_csv(tmp_path / "results.csv")
    assert list(table) == list(written)
    for column in ("link", "primary.waveform", "status", "evm_db"):
        pd.testing.assert_series_equal(table[column], written[column])


def test_captures_come_back_by_name(tmp_path):
    samples = np.arange(12, dtype=np.complex64).reshape(2, 6) / 16
    entry = underlay.load(made_up(tmp_path)).points[0]
    with ResultsFolder.reopen(tmp_path) as folder:
        capture = KeptCapture("point0-su2", samples, 5e6, 2.48e9, "made up", 0)
        folder.add(entry.model_copy(update={"captures": [capture.name]}), [capture])
    captures = underlay.load(str(tmp_path)).captures
    assert list(captures) == ["point0-su2"]
    assert captures["point0-su2"].sample_rate_hz == 5e6
    np.testing.assert_array_equal(captures["point0-su2"].samples, samples)


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(underlay.InputError, match="not a results folder"):
        underlay.load(tmp_path)
