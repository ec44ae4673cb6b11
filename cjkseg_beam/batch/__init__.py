"""Segmenting whole files so that no row is lost or doubled, whatever fails and whatever runs twice.

The driver splits the inputs into parts, each with one output file (`planning`). The plan takes over the
output folder (`publishing.begin`), workers write the parts (`worker`), and the manifest comes last
(`publishing.finish`). Beam only distributes the parts: see `transforms/segment_files.py`.
"""
