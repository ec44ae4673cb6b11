"""Disks and object stores. Other packages use them through `records.storage`."""
