"""Two tiny word/TAG corpora for tests and a first run offline. A model wrote and labelled them."""
