"""Options that several commands share."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cjkseg_beam.segmenter_spec import SegmenterSpec


def add_segmenter_options(parser: argparse.ArgumentParser) -> None:
    """The options that change how a model cuts."""
    parser.add_argument(
        "--user-dict",
        metavar="FILE",
        action="append",
        help="words that always come out whole: a list, a jieba dictionary or MeCab CSV; may be repeated",
    )
    parser.add_argument("--user-dict-encoding", metavar="NAME", help="instead of detecting it")
    parser.add_argument(
        "--allow-cuts-in",
        metavar="CLASSES",
        action="extend",
        type=lambda names: names.split(","),
        default=[],
        help="what the model may cut inside, with commas between: numbers, letters, addresses",
    )


def segmenter_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """What `add_segmenter_options` read, as keywords for `Segmenter.load`."""
    from cjkseg_beam.text.constraints import other_classes

    return {
        "user_dict": args.user_dict,
        "user_dict_encoding": args.user_dict_encoding,
        "keep_whole": other_classes(args.allow_cuts_in),
    }


def segmenter_spec(args: argparse.Namespace) -> "SegmenterSpec":
    """The checked segmenter that `args.model` and `add_segmenter_options` describe."""
    from cjkseg_beam.segmenter_spec import SegmenterSpec

    return SegmenterSpec.resolve(args.model, **segmenter_arguments(args))
