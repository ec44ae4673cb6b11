"""Checks Beam's flags as strictly as our own."""

import argparse

from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.jobs.beam_internals import optional


def flag_parser() -> argparse.ArgumentParser | None:
    """Build one parser for all of Beam's flags, which raises rather than exits. None if Beam has changed."""
    with optional("a misspelt option is ignored rather than refused"):
        parser = pipeline_options._BeamArgumentParser(allow_abbrev=False, exit_on_error=False, add_help=False)
        for group in {str(group): group for group in PipelineOptions.__subclasses__()}.values():
            group._add_argparse_args(parser)
        return parser
    return None
