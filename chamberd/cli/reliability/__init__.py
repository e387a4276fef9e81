"""The commands `plan`, `analyze`, `review` and `predict`. Each imports its maths only when it runs."""

import typer

from chamberd.cli.reliability import commands, plan_commands


def register(app: typer.Typer) -> None:
    app.add_typer(plan_commands.plan, name="plan")
    for command in (commands.analyze, commands.review, commands.predict):
        app.command()(command)
