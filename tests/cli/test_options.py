"""A command line becomes a command's typed options, or an error that names the mistake."""

from pathlib import Path

import pytest

from monitor.cli import COMMANDS, build_parser, main
from monitor.cli.backtest import BacktestOptions
from monitor.cli.export import ExportOptions
from monitor.cli.fit import FitOptions, LifeColumnOptions
from monitor.cli.options import read_options
from monitor.cli.tables import TableOptions


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("export", ExportOptions(config=Path("config.toml"), file=None, step="1d")),
        ("export -c a.toml b.csv", ExportOptions(config=Path("a.toml"), file=Path("b.csv"))),
        ("backtest g", BacktestOptions(group="g", service_level=0.95, warm_up=8, json=False)),
        ("backtest g --warm-up 3 --json", BacktestOptions(group="g", warm_up=3, json=True)),
        (
            "fit f --knot 2 --knot 0.5 --repair minimal --header-row 0 --where a=b",
            FitOptions(
                subject="f",
                knot=(2.0, 0.5),
                columns=LifeColumnOptions(repair="minimal"),
                table=TableOptions(header_row=0, where=("a=b",)),
            ),
        ),
    ],
)
def test_a_command_gets_typed_options(line, expected):
    arguments = build_parser().parse_args(line.split())
    assert read_options(arguments.command.options, arguments) == expected


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit", "required: GROUP_OR_FILE"),
        ("fit f --knots 1 --knot 2", "--knot: not allowed with argument --knots"),
        ("import f --end a --duration b", "--duration: not allowed with argument --end"),
        ("import f --date-order ydm", "--date-order: invalid choice: 'ydm'"),
        ("rejected --limit=-1", "--limit: must be a whole number"),
        ("send stock seal --value many", "--value: invalid float value: 'many'"),
        ("status --js", "unrecognized arguments: --js"),
        ("events --format csv", "relmon events: error: unrecognized arguments: --format csv; did"),
        ("assets --format=json", "; did you mean --json?"),
        ("assets --group pumps", "--group; give GROUP without a flag"),
        ("void --id a", "--id; give ID without a flag"),
        ("import f --colst x", "; did you mean --cost?"),
        ("events pumps \x1b[2J", "unrecognized arguments: pumps \\x1b[2J\n"),
    ],
)
def test_a_mistake_is_named(line, words, capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(line.split())
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command.name, "--help"])
    assert command.summary in " ".join(capsys.readouterr().out.split())
