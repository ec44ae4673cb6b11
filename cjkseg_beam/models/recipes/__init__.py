"""The recipes of the ready models: their sources, and the text that they generate for a teacher."""
