import pickle

import numpy as np

from cjkseg_beam.counts.tables import count_rows, merge_counts


def test_a_merged_table_takes_no_more_than_its_own_size_between_workers():
    table = merge_counts([count_rows(key=np.arange(200_000, dtype=np.uint64))] * 2)
    assert len(pickle.dumps(table)) < 1.01 * table.nbytes
