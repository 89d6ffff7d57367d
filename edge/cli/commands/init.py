"""`windmast init`: write the commented sample configuration."""

from pathlib import Path

import click

from drivers.errors import InputError

SAMPLE = Path(__file__).parents[1] / "windmast.toml"


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, path_type=Path), default="windmast.toml")
def command(file: Path) -> None:
    """Write a commented configuration to FILE: windmast.toml by default, - for standard output.

    A file that exists is never overwritten.
    """
    text = SAMPLE.read_text("utf-8")
    if str(file) == "-":
        click.echo(text, nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as written:
            written.write(text)
    except FileExistsError as error:
        raise InputError(f"{file}: already exists, and was left alone; name a new file.") from error
    except OSError as error:
        raise InputError(
            f"{file}: cannot be written ({error.strerror}); check its folder and your permission."
        ) from error
    click.echo(
        f"Wrote {file}. Add your sensors with `windmast probe >> {file}`, and set\n"
        f"their heights and the site's id. Then start logging with `windmast run --config {file}`.",
        err=True,
    )
