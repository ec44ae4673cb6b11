"""`cjkseg nightly`: brings an output folder up to date, as a config describes."""

import argparse
import dataclasses
import json

from cjkseg_beam.batch.planning import WorkPlan
from cjkseg_beam.jobs.nightly import Night, inputs_gone, plan_night
from cjkseg_beam.jobs.nightly_adapt import describe_trial
from cjkseg_beam.jobs.nightly_config import read_config
from cjkseg_beam.jobs.runner import pipeline_options, use_credentials_in
from cjkseg_beam.jobs.segment import counted, describe

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", help="as pipelines/nightly.toml")
    parser.add_argument("--dry-run", action="store_true", help="list the work, and change nothing")
    parser.add_argument("--confirm-deletions", action="store_true", help="go ahead even past max_deleted")
    parser.add_argument("--json", action="store_true", help="print JSON: the run's summary, or the work")


def _print_work(plan: WorkPlan, as_json: bool) -> None:
    gone = inputs_gone(plan)
    if as_json:
        print(json.dumps({"segment": plan.reasons, "inputs_gone": gone}, indent=2))
        return
    for url, reason in plan.reasons.items():
        print(f"segment  {url}  ({reason})")
    for url, fate in gone.items():
        print(f"{'keep   ' if fate == 'kept' else 'delete '}  the output of {url}  (gone)")
    pending = len(plan.pending())
    done = len(plan.ledger.parts) - pending
    print(f"Dry run: {counted(pending, 'file')} to write, {done:,} up to date. Nothing was changed.")


def run(args: argparse.Namespace) -> None:
    use_credentials_in(args.beam_args)  # The config may be in a bucket too.
    config = read_config(args.config)
    if args.confirm_deletions:
        config = dataclasses.replace(config, max_deleted=1)
    options = pipeline_options([*config.beam_options, *args.beam_args])
    night = Night(config, options)
    if args.dry_run:
        _print_work(plan_night(config, options), args.json)
        return
    night.run()
    summary = night.summary
    if args.json:
        print(json.dumps(summary, indent=2))
        return
    if summary["status"] == "unchanged":
        print(f"Nothing to do: {config.output} is up to date.")
    else:
        print(describe(summary, config.output))
    for trial in summary["adaptation"]:
        print(f"{'Adapted    ' if trial['adopted'] else 'Not adapted'} to {describe_trial(trial)}")
    for fate, count in summary["inputs_gone"].items():
        if count:
            print(f"Gone        {counted(count, 'input')}, whose output is {fate}")
    if repeats := summary["repeats"]:
        print(f"Left out    {counted(len(repeats), 'input')}, whose rows the output has already")
    if lost := summary["lost"]:
        rows = counted(sum(each["rows"] for each in lost), "row")
        print(f"Lost        {rows} in {counted(len(lost), 'output file')} that something else removed")
    if found := summary["new_words"]:
        print(f"New words   {found['count']:,} in {found['file']}")
    print(f"Summary     {night.summary_url}")
