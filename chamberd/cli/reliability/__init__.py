"""The commands `plan`, `analyze`, `review`, `predict` and `coverage`. Each imports its maths only when it runs."""

import typer

from chamberd.cli.reliability import analyze_command, coverage_command, plan_commands, predict_command, review_command


def register(app: typer.Typer) -> None:
    app.add_typer(plan_commands.plan, name="plan")
    for command in (analyze_command.analyze, review_command.review, predict_command.predict, coverage_command.coverage):
        app.command()(command)
