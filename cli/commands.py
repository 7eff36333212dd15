"""The table of commands, in the order of `--help`."""

from typing import Annotated

import typer
from typer import Option

from . import generate, link, listing, looking, replay, studies, traces

app = typer.Typer(
    help="Generate wireless channel traces, and replay them through channel-allocation protocols.",
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib import metadata

        print("slotwave", metadata.version("slotwave"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


app.command("list")(listing.list_)
app.command("generate")(generate.generate)
app.command("info")(looking.info)
app.command("replay")(replay.replay)
app.command("plot")(looking.plot)
app.command("check")(replay.check)
app.command("link")(link.link)
app.command("import")(traces.import_)
app.command("export")(looking.export)
app.command("tune")(studies.tune)
app.command("sweep")(studies.sweep)
app.command("repeat")(studies.repeat)
app.command("reproduce")(studies.reproduce)
