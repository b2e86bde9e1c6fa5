"""An array with no surface, from a run to its export."""

import numpy as np

from controller import export_record, run
from sim_devices import simulate

ARRAY = {"surface": None, "feedback": "readings", "method": None}


def test_an_arrays_sounded_channel_is_replayed_exported_and_simulated_again(tmp_path):
    with simulate("paper", ARRAY) as bench:
        run(bench, "sound", out=tmp_path / "run")
        true = bench.direct
    export_record(tmp_path / "run", tmp_path / "h.npz")
    with simulate("paper", ARRAY | {"simulation.channel_file": tmp_path / "h.npz"}) as bench:
        np.testing.assert_allclose(abs(np.vdot(bench.direct, true)), np.vdot(true, true).real, 0.02)
