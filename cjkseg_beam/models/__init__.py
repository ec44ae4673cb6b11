"""A trained model: its file, its lineage, the recipes of the ready ones, and its adaptation."""
