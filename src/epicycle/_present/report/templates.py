"""Pages from their templates."""

import jinja2


def filled(template: str, **values: object) -> str:
    """Everything is escaped but the pictures, which are built as XML trees."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)
