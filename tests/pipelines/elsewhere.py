"""A runner for --runner, whose workers do not have all of the driver's disk."""

import os

from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from cjkseg_beam.analysis.scoring import vocabulary
from cjkseg_beam.segmenter import spec as segmenter_spec


class ElsewhereRunner(FnApiRunner):
    """Runs the job without the folder `private`, and with none of the driver's models in memory."""

    def run_pipeline(self, pipeline, options):
        segmenter_spec._loaded.clear()
        vocabulary._read.cache_clear()
        os.rename("private", "hidden")
        try:
            return super().run_pipeline(pipeline, options)
        finally:
            os.rename("hidden", "private")
