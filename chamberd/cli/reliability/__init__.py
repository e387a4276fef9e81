"""The commands that plan, analyse and predict. Each imports its maths only when it runs."""

import typer

from chamberd.cli.reliability import (
    analyze_command,
    coverage_command,
    outliers_command,
    plan_commands,
    predict_command,
    review_command,
)


def register(app: typer.Typer) -> None:
    app.add_typer(plan_commands.plan, name="plan")
    for command in (
        analyze_command.analyze,
        review_command.review,
        outliers_command.outliers,
        predict_command.predict,
        coverage_command.coverage,
    ):
        app.command()(command)
