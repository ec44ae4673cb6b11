"""Describes a model's lineage: the recipe that built it, its teacher, and each time that it was adapted."""

from collections.abc import Mapping, Sequence
from typing import Any

Step = Mapping[str, Any]
_DIGEST_SHOWN = 12


def describe_adaptation(step: Step) -> str:
    """Say what a model was adapted to in one step."""
    inputs = []
    if "raw_characters" in step:
        inputs.append(f"{step['raw_characters']:,} characters of raw text")
    if count := step.get("corrections"):
        inputs.append(f"{count:,} correction{'s' * (count != 1)}")
    return f"adapted to {' and '.join(inputs)}"


def _teaching_facts(step: Step) -> list[tuple[str, str]]:
    taught = f"{step['words']:,} words in {step['sentences']:,} sentences; {step['set_aside']:,} set aside"
    facts = [("teacher", f"{step['teacher']} ({step['version']})"), ("taught", taught)]
    if "agreement" in step:
        score = f"F1 {100 * step['agreement']:.2f} on {step['held_out_words']:,} held-out words"
        facts.append(("agreement", score))
    return facts


def describe_lineage(steps: Sequence[Step]) -> list[tuple[str, str]]:
    """List the facts of a lineage as names and values, oldest first."""
    facts = []
    for step in steps:
        if step.get("step") == "build":
            facts += [
                ("recipe", f"{step['recipe']}: {step['summary']}"),
                ("word standard", step["word_standard"]),
            ]
            facts += [("source", f"{name}: {terms}") for name, terms in step["sources"]]
            facts += [("left out", f"{name}: {why}") for name, why in step.get("left_out", {}).items()]
            if "size" in step:
                facts.append(("size", f"{step['size']:g} of the recipe's generated text"))
        elif step.get("step") == "teach":
            facts += _teaching_facts(step)
        elif step.get("step") == "adapt":
            facts.append(("lineage", f"model {step['from'][:_DIGEST_SHOWN]} {describe_adaptation(step)}"))
    return facts


def format_facts(facts: Sequence[tuple[str, str]]) -> str:
    """Lay names and values out in two columns."""
    return "\n".join(f"{name + ':':17}{value}" for name, value in facts)
