"""`midroll detect`: find where a series changes, by stopping once."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json
from midroll.cli.paper_options import USUAL_DISCOUNT, SeedOption, listed, read_counts, working


@with_read_options
def command(
    history: HistoryArgument,
    model: Annotated[Path, typer.Option(help="A model whose reward is high after the change.")],
    options: ReadOptions,
    discount: Annotated[
        float | None,
        typer.Option(
            help=f"Higher waits for more evidence. Default: the policy's, else {USUAL_DISCOUNT}."
        ),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Detect a change: the first tick of each broadcast at which one stop is optimal."""
    import numpy as np

    from midroll.model.emissions import Categorical
    from midroll.model.policy import Policy
    from midroll.model.policy_files import read_model
    from midroll.paper.detection import detect
    from midroll.paper.problem import Problem
    from midroll.paper.solvers.value_iteration import value_iteration

    audience = read_model(model)
    if discount is None:
        discount = (audience.discount if isinstance(audience, Policy) else None) or USUAL_DISCOUNT
    problem = Problem.of(audience, ads=1, discount=discount)
    print_notes(audience.renormalised())
    series = read_counts(
        history,
        options,
        may_be_signed=isinstance(audience.emission, Categorical) and bool(audience.emission.cuts),
        tick_seconds=audience.tick_seconds if "tick_seconds" in audience.model_fields_set else None,
    )
    found: list[dict[str, Any]] = []
    with working("Detecting") as progress:
        values = value_iteration(problem, np.random.default_rng(seed))
        for i, counts in enumerate(series.values):
            entry: dict[str, Any] = {
                "channel": series.channels[i],
                "broadcast": series.broadcasts[i],
            }
            entry |= dict.fromkeys(["tick", "at", "count", "belief"])
            detection = detect(audience, values, counts)
            if (stop := detection.stop) is not None:
                belief = detection.beliefs[stop, audience.engagement_order].tolist()
                entry |= {"tick": stop + 1, "count": float(counts[stop]), "belief": belief}
                if series.starts and series.tick_seconds:
                    at = datetime.fromtimestamp(series.starts[i] + stop * series.tick_seconds, UTC)
                    entry["at"] = at.isoformat().replace("+00:00", "Z")
            found.append(entry)
            progress(len(found) / len(series.values))
    if as_json:
        print_json({"discount": discount, "detections": found})
        return
    for entry in found:
        name = "{channel}, broadcast {broadcast}: ".format(**entry) if len(found) > 1 else ""
        console().print(name + _sentence(entry))


def _sentence(entry: dict[str, Any]) -> str:
    if entry["tick"] is None:
        return "No change detected."
    when = f" ({entry['at']})" if entry["at"] else ""
    return (
        f"Change detected at tick {entry['tick']}{when}, on a count of {entry['count']:.10g}. "
        f"Belief, most engaged first: {listed(entry['belief'], '.3f')}."
    )
