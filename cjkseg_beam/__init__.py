"""Chinese and Japanese word segmentation for Apache Beam. Importing this does not import Beam."""
