"""The commands by the question that they answer, each with an example."""

from typing import Any

from typer.core import TyperGroup

QUESTIONS = {
    "Start here": {
        "report": "report chikungunya",
        "examples": "examples sir",
        "explain": "explain chikungunya",
    },
    "Can it spread, and when?": {
        "r0": "r0 chikungunya --set trough=0.2",
        "risk": "risk climate --introduce I=1 --cases 10",
    },
    "What happens then?": {
        "simulate": 'simulate chikungunya --until 2006-12-31 --every "4 weeks"',
        "final-size": "final-size school_holidays",
        "endemic": "endemic measles",
    },
    "What do my data say?": {
        "data": "data chikungunya_simulated.csv",
        "forecast": "forecast winters_simulated.csv --by region",
        "fit": 'fit chikungunya chikungunya_simulated.csv --observe "E -> I" --free peak_bites=0.5:2',
        "invert": "invert sir --for R0=1:3 --final-size 0.5",
    },
    "What would change it?": {
        "compare": "compare flu_choices",
        "control": "control climate --reduce per_person --season --introduce I=1",
        "sensitivity": "sensitivity chikungunya",
        "sweep": "sweep climate --vary warming=0:4:5 --get season_length --introduce I=1",
    },
}
EXAMPLES = {name: example for commands in QUESTIONS.values() for name, example in commands.items()}


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for question, names in QUESTIONS.items():
            formatter.write(f"\n{question}\n")
            with formatter.indentation():
                formatter.write_dl(
                    [(f"{x:<11}", self.commands[x].help or "") for x in names if x in self.commands]
                )
