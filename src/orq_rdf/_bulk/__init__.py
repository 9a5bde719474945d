"""Loading in partitions, for data that outgrows memory. Start reading at `loading.py`."""
