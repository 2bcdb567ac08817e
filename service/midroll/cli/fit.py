"""`midroll fit`: the paper's hidden Markov model of a recording, by EM."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.table import Column, Table

from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, command_line, console, print_json, warn
from midroll.cli.paper_options import (
    RatesOption,
    RewardOption,
    SeedOption,
    listed,
    numbers,
    read_counts,
    working,
)
from midroll.common.errors import InvalidError
from midroll.common.files import check_writable, write_atomically

if TYPE_CHECKING:
    from midroll.model.policy import Model
    from midroll.paper.fitting.fit import Fit
    from midroll.paper.fitting.residuals import Diagnosis


class Emission(StrEnum):
    POISSON = "poisson"
    CATEGORICAL = "categorical"


class Criterion(StrEnum):
    BIC = "bic"
    AIC = "aic"


@with_read_options
def command(
    history: HistoryArgument,
    options: ReadOptions,
    states: Annotated[str, typer.Option(help="A number of states, or a range to try.")] = "2-12",
    emission: Annotated[Emission, typer.Option(help="How counts arise.")] = Emission.POISSON,
    cuts: Annotated[
        str | None,
        typer.Option(
            metavar="500,2000",
            help="For categorical: where a count's size passes into the next symbol. "
            "Default: whole numbers up to 15 are symbols, and others are cut into thirds.",
        ),
    ] = None,
    criterion: Annotated[Criterion, typer.Option(help="Chooses the states.")] = Criterion.BIC,
    restarts: Annotated[int, typer.Option(min=1, max=1000, help="Starts of EM.")] = 10,
    reward: RewardOption = None,
    rates: RatesOption = None,
    tick_seconds: Annotated[
        float | None, typer.Option(help="The model's tick. Default: the file's spacing, else 60.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Write the model.")] = None,
    qq_plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the pseudo-residuals, as .png, .svg or .pdf."),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit the paper's hidden Markov model to a recording, by EM."""
    from midroll.model.policy_files import write_model
    from midroll.paper import plots
    from midroll.paper.fitting import fit
    from midroll.paper.fitting.residuals import diagnose
    from midroll.paper.rewards import check_reward, with_reward

    poisson = emission is Emission.POISSON
    cut_points = numbers("--cuts", cuts)
    rewards, shares = numbers("--reward", reward), numbers("--rates", rates)
    check_reward(rewards, shares, poisson=poisson)
    wanted = _state_counts(states, rewards or (shares if len(shares or []) > 1 else None))
    if poisson and cut_points:
        raise InvalidError("--cuts make symbols, so they need --emission categorical.")
    if tick_seconds is not None:
        fit.check_tick(tick_seconds)
    for path in filter(None, [out, qq_plot]):
        check_writable(path)
    if qq_plot:
        plots.check_format(qq_plot)

    series = read_counts(history, options, may_be_signed=not poisson, tick_seconds=tick_seconds)
    tick = fit.check_tick(series.tick_seconds or 60)
    if poisson:
        sample = fit.poisson_sample(series.values)
    else:
        sample = fit.categorical_sample(series.values, cut_points)
    tried = fit.supported_states(sample, wanted)
    if tried != wanted:
        print_notes([f"These counts support no more than {tried[-1]} states."])
    with working("Fitting") as progress:
        fits = fit.fit_each(sample, tried, restarts=restarts, seed=seed, progress=progress)
    best = min(fits, key=lambda each: getattr(each, criterion))
    model = with_reward(fit.as_model(sample, best, tick, command_line()), rewards, shares)
    diagnosis = diagnose(sample.observations, best.parameters, seed)
    if out:
        write_model(out, model)
    if qq_plot:
        write_atomically(qq_plot, plots.encoded(plots.qq_plot(diagnosis), qq_plot))

    for warning in _warnings(fits, best, diagnosis, poisson=poisson):
        warn(warning)
    if as_json:
        print_json(_result(fits, best, model, diagnosis) | {"criterion": criterion.value})
    else:
        _print(fits, best, model, diagnosis, criterion)
        for path in filter(None, [out, qq_plot]):
            console().print(f"Wrote {path}.")


def _state_counts(text: str, for_each_state: list[float] | None) -> list[int]:
    """The numbers of states to try. A reward or rate for each state settles it."""
    from midroll.model.document import MAX_STATES

    match = re.fullmatch(r"\s*(\d{1,3})(?:\s*-\s*(\d{1,3}))?\s*", text)
    least, most = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not 1 <= least <= most <= MAX_STATES:
        raise InvalidError(
            f"--states: give a number from 1 to {MAX_STATES} or a range such as 2-12, not {text!r}."
        )
    if for_each_state is None:
        return list(range(least, most + 1))
    if not least <= len(for_each_state) <= most:
        raise InvalidError(
            f"--reward or --rates covers {len(for_each_state)} states, but --states is {text}."
        )
    return [len(for_each_state)]


def _warnings(
    fits: list["Fit"], best: "Fit", diagnosis: "Diagnosis", *, poisson: bool
) -> list[str]:
    warnings = []
    if diagnosis.faults:
        name = "Poisson" if poisson else "the categorical model"
        advice = " `midroll train` makes a policy that does not assume it." if poisson else ""
        warnings.append(f"{name} fits these counts badly: {'; '.join(diagnosis.faults)}.{advice}")
    if len(fits) > 2 and best is fits[-1]:
        warnings.append(f"{best.states} states is the most that was tried; more may score better.")
    if not best.converged:
        warnings.append("EM was still improving, slowly, when it reached its limit of iterations.")
    return warnings


def _result(fits: list["Fit"], best: "Fit", model: "Model", found: "Diagnosis") -> dict[str, Any]:
    def scores(fit: "Fit") -> dict[str, Any]:
        return {key: getattr(fit, key) for key in ("states", "log_likelihood", "aic", "bic")}

    return scores(best) | {
        "counts": best.counts,
        "candidates": [scores(fit) for fit in fits],
        "residuals": {
            key: getattr(found, key) for key in ("deviation", "outliers", "autocorrelation")
        },
        "fits_well": not found.faults,
        "model": model.model_dump(exclude_none=True),
    }


def _print(
    fits: list["Fit"], best: "Fit", model: "Model", diagnosis: "Diagnosis", criterion: Criterion
) -> None:
    from midroll.model.emissions import Categorical, Poisson

    headers = ("States", "Log-likelihood", "AIC", "BIC")
    table = Table(*(Column(text, justify="right") for text in headers), "", box=box.SIMPLE_HEAD)
    lowest = {name.name: min(fits, key=lambda fit: getattr(fit, name)) for name in Criterion}
    for fit in fits:
        wins = " and ".join(name for name, winner in lowest.items() if winner is fit)
        scores = (f"{fit.log_likelihood:.3f}", f"{fit.aic:.1f}", f"{fit.bic:.1f}")
        table.add_row(str(fit.states), *scores, wins and f"lowest {wins}")
    show = console().print
    show(table)
    show(f"States: {best.states}, chosen by {criterion.name} on {best.counts:,} counts.")
    if isinstance(model.emission, Poisson):
        show(f"Means: {listed(model.emission.means)}")
    elif isinstance(model.emission, Categorical):
        if model.emission.cuts:
            show(f"Cuts: {listed(model.emission.cuts)}")
        for state, row in enumerate(model.emission.probabilities):
            show(f"Symbols in state {state}: {listed(row, '.3f')}")
    show(f"Reward: {listed(model.reward)}")
    show(f"Chance of staying a tick: {listed(model.transition_matrix.diagonal(), '.3f')}")
    show(
        f"Pseudo-residuals: deviation {diagnosis.deviation:.2f}, "
        f"autocorrelation {diagnosis.autocorrelation:.2f}, {diagnosis.outliers:.1%} beyond 3. "
        + ("The model fits badly." if diagnosis.faults else "They show no fault in the model.")
    )
